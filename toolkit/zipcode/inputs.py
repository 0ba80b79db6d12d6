"""The table that the ZIP-code model reads."""

from toolkit.core.data.covariates import refuse_constant
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, Table
from toolkit.core.inference.forms import TO_GENERAL, Columns

from .options import Options
from .survey import HOW_TO_COUNT, SURVEY_COUNTS

_SMALLEST_AREAS = 0.1  # the share of areas that are small enough to suggest leaving out


def read(data: Source, columns: Columns, options: Options) -> Table:
    """Read and check a table with one row for each area."""
    headers = dict(columns or {})
    if options.surveyed:
        for name in SURVEY_COUNTS:
            headers.pop(name, None)  # that header is in the survey, and not in this table
    table = read_table(data, _schema(options), keys=["zip"], columns=headers)
    _refuse_more_cases_than_people(table)
    if "deprivation" in table.frame:
        if options.general:
            remedy = "Leave that column out."
        else:
            remedy = "Use prevalence_model='uniform', or --prevalence-model uniform."
        refuse_constant(table, ["deprivation"], remedy)
    return table


def _schema(options: Options) -> list[Column]:
    """The columns to look for."""
    schema = [
        Column("zip", "postcode"),
        Column("cases", "count", out_of="population"),
        Column("population", "size"),
    ]
    if options.regression:
        deprivation = Column(
            "deprivation",
            "number",
            required=not options.general,
            advice=(
                "Without it, use form='general' (--form general), or prevalence_model='uniform'."
            ),
            otherwise=TO_GENERAL,
        )
        schema.append(deprivation)
    return schema


def _refuse_more_cases_than_people(table: Table) -> None:
    """Refuse such areas. If they are all among the smallest, say how to leave them out."""
    population = table.frame["population"]
    too_many = table.frame["cases"] > population
    if not too_many.any():
        return
    problem = "is more than the area's population"
    largest = population[too_many].max()
    if largest < population.quantile(_SMALLEST_AREAS):
        lead = f"{HOW_TO_COUNT} To leave out areas as small as that, use"
        table.ask(too_many, "cases", problem, lead, where=f"{table.header('population')}>{largest}")
    else:
        table.refuse(too_many, "cases", problem, HOW_TO_COUNT)
