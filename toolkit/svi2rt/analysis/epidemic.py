"""The epidemic day by day, solved again for each posterior draw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.data.dates import as_date
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, show
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit

from ..model import PARAMETERS
from ..options import LONGEST_SPAN, Options
from ..solver import Course, compartments, reproduction_number


def course_of(fit: Fit) -> Course:
    """What a fit's transmission was steered under."""
    return Course.of(Options.of(fit), fit.data["date"])


def curves(
    parameters: xr.Dataset, assumed: Options, end: pd.Timestamp, course: Course | None = None
) -> xr.Dataset:
    """Solve for each set of parameters, from day 0 to ``end``."""
    dates, first = pd.date_range(assumed.day_zero, end, unit="ns"), parameters[PARAMETERS[0]]
    rows = np.stack([parameters[name].to_numpy() for name in PARAMETERS], axis=-1)
    if "growth" in parameters:
        rows = np.concatenate([rows, parameters["growth"].transpose(..., "period")], axis=-1)
    shares = compartments(rows, assumed.setting(), range(len(dates) + 1), course)
    if not (shares["susceptible"][..., 0] > 0).all():
        raise ValueError(
            "The initial state is impossible: rho * (1 + variant_seed) + epsilon + psi must be "
            "below 1, so that somebody is susceptible on day 0."
        )
    # The fall in S alone would count vaccinations, and miss infections of the vaccinated.
    at_risk = shares["susceptible"] + shares["vaccinated"]
    daily = {name: values[..., :-1] for name, values in shares.items()}
    daily["prevalence"] = daily["first_variant"] + daily["second_variant"]
    daily["incidence"] = np.maximum(-np.diff(at_risk), 0.0)
    return xr.Dataset(
        {name: ((*first.dims, "date"), values) for name, values in daily.items()},
        coords={**{dim: first[dim] for dim in first.dims}, "date": dates},
    )


def last_day(fit: Fit, end: Any) -> pd.Timestamp:
    """The ``end`` that was given, or else the survey's last date."""
    start = Options.of(fit).day_zero
    last = as_date("end", fit.data["date"].max() if end is None else end)
    if not 0 <= (last - start).days <= LONGEST_SPAN:
        raise ValueError(f"end must be from day 0, {show(start)}, to ten years on, not {end!r}.")
    return last


def trajectories(
    fit: Fit,
    *,
    end: str | None = None,
    population: int | None = None,
    vaccination_rate: float | None = None,
    variant_advantage: float | None = None,
    variant_seed: float | None = None,
) -> xr.Dataset:
    """The epidemic on every day, for every posterior draw.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    end
        The last date. Default: the survey's. Anything later is a forecast.
    population
        The number of residents, to get numbers of people. Default: shares.
    vaccination_rate, variant_advantage, variant_seed
        Ask what if these had been different. The fitted parameters stay as they are. A rate
        replaces the fit's whole ``coverage``, so that nobody is vaccinated before day 0. In the
        general form transmission changes as it was fitted to, and after the survey as it was last.

    Returns
    -------
    xarray.Dataset
        By ``chain``, ``draw`` and ``date``: the compartments ``susceptible``, ``vaccinated``,
        ``first_variant``, ``second_variant``, ``recovered`` and ``seroprevalence``;
        ``prevalence``, the two variants together; and ``incidence``, that day's new infections.
    """
    variant = {"variant_advantage": variant_advantage, "variant_seed": variant_seed}
    changes = {name: value for name, value in variant.items() if value is not None}
    assumed = replace(Options.of(fit), **changes)
    if vaccination_rate is not None:
        assumed = replace(assumed, vaccination_rate=vaccination_rate, coverage=None)
    shares = curves(fit.posterior, assumed, last_day(fit, end), course_of(fit))
    if population is None:
        return shares
    people = whole_number("population", population, 1)
    return (shares * people).assign_attrs(population=people)


def crossing_day(fit: Fit, *, end: str | None = None) -> xr.DataArray:
    """The days from day 0 until the second variant is as common as the first, for each draw.

    It is NaN for a draw in which that has not happened by ``end``, a date whose default is the
    survey's last.
    """
    epidemic = trajectories(fit, end=end)
    first, second = epidemic["first_variant"], epidemic["second_variant"]
    # Interpolate between days on the log scale, where the lead changes almost in a straight line.
    with np.errstate(divide="ignore", invalid="ignore"):
        lead = np.log(second.to_numpy() / first.to_numpy())
        after = (lead >= 0).argmax(axis=-1, keepdims=True)
        ahead = np.take_along_axis(lead, after, -1)
        behind = np.take_along_axis(lead, np.maximum(after - 1, 0), -1)
        day = np.where(after > 0, after - ahead / (ahead - behind), 0.0)
    crossed = np.where(ahead >= 0, day, np.nan)[..., 0]
    return fit.posterior["beta"].copy(data=crossed).rename("crossing_day")


def median_crossing(fit: Fit, end: str | None = None) -> float:
    """The median of :func:`crossing_day`: infinite unless most draws cross."""
    return float(np.median(crossing_day(fit, end=end).fillna(np.inf)))


def advantage_sweep(
    fit: Fit, advantages: Sequence[float] = (1.2, 1.5, 2.0, 2.5, 3.0)
) -> xr.Dataset:
    """What other values of the variant's advantage would do, given the fitted parameters.

    This is the paper's Table 7. It asks how another variant would have spread. To ask whether
    the estimates lean on the assumed advantage, fit again with another.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    advantages
        The values of ``variant_advantage`` to try.

    Returns
    -------
    xarray.Dataset
        For each ``advantage`` and draw, ``reproduction_number`` and the daily ``prevalence``.
    """
    fitted, sweep = Options.of(fit), []
    if np.ndim(advantages) != 1 or not len(advantages):
        raise ValueError(f"advantages must be a list such as [1.2, 1.5], not {advantages!r}.")
    for advantage in advantages:
        assumed = replace(fitted, variant_advantage=advantage)
        epidemic = curves(fit.posterior, assumed, last_day(fit, None), course_of(fit))[
            ["prevalence"]
        ]
        r0 = reproduction_number(fit.posterior, assumed.setting())
        sweep.append(epidemic.assign(reproduction_number=r0))
    return xr.concat(sweep, pd.Index(advantages, name="advantage", dtype=float))


def compare_reported(
    fit: Fit,
    data: Source,
    *,
    population: int,
    period: int = 7,
    columns: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Set the estimated infections beside the cases that were reported.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    data
        A table of ``date`` and ``cases``. Only the periods that lie wholly between day 0 and
        the survey's last date are compared.
    population
        The number of people among whom the cases were counted.
    period
        How many days each row covers, beginning on its date.
    columns
        Your header for either of those columns.

    Returns
    -------
    xarray.Dataset
        For each ``date`` the ``reported`` cases and draws of the ``estimated`` infections; and
        draws of ``share_reported``, the one total over the other.
    """
    population = whole_number("population", population, 1)
    period = whole_number("period", period, 1)
    daily = trajectories(fit, population=population)["incidence"]
    schema = [Column("date", "date"), Column("cases", "count")]
    table = read_table(data, schema, keys=["date"], columns=columns)
    days = Options.of(fit).days(table.frame["date"])
    table.refuse(
        np.append(False, np.diff(days) < period),
        "date",
        f"falls within the {period} days that the row before covers",
        "For daily counts, give period=1.",
    )
    inside = (days >= 0) & (days + period <= daily.sizes["date"])
    if not inside.any():
        first, last = map(show, daily.indexes["date"][[0, -1]])
        raise DataError(f"No period in {table.source} lies wholly between {first} and {last}.")
    estimated = daily.to_numpy()[..., days[inside, None] + np.arange(period)].sum(axis=-1)
    cases = table.frame["cases"].to_numpy()[inside]
    return xr.Dataset(
        {
            "reported": ("date", cases),
            "estimated": (daily.dims, estimated),
            "share_reported": (("chain", "draw"), cases.sum() / estimated.sum(axis=-1)),
        },
        coords={**daily.drop_vars("date").coords, "date": table.frame["date"].to_numpy()[inside]},
        attrs={"period": period},
    )
