"""Fit the prison model to a table."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit

from toolkit.core.arguments import one_of
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.exhibits import by_share_found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete
from toolkit.core.inference.forms import Found, form_options
from toolkit.core.inference.model import Model, Prepared, Sampled, model_name
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains

from . import sampler, textbook
from .analysis import concerns
from .analysis.exhibits import alarm_levels, coming_weeks
from .analysis.predictive import describe, log_likelihood, posterior_predictive, prior_predictive
from .counts import draw_true_cases
from .design import Design
from .inputs import PAPER_LINK, link_of, name_weeks, read
from .model import Priors, in_form
from .plots.alarms import plot_action_level
from .plots.weeks import plot_cases, plot_data, plot_predictive, plot_probability
from .simulate import simulate

_SAMPLERS = {"collapsed": sampler.sample_chain, "textbook": textbook.sample_chain}
_ROWS_FOR_THREADS = 300  # with fewer, chains spend their time waiting for the interpreter
_WEEKLY = ("p_case", "p_report", "true_cases", "drift")


def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    link: str = PAPER_LINK,
    order: int = 1,
    reporting: Sequence[str] | None = None,
    signal_scale: float = 1000.0,
    method: str = "collapsed",
    daily_cases: bool = False,
    week_starts: str | None = None,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 200,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate each facility's true cases, week by week, from its wastewater and reported cases.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``facility``, ``week`` (a number or a date),
        ``cases``, ``wastewater`` and those that ``reporting`` needs. Weeks may be absent, blank
        or sampled twice, and facilities may differ in length.
    priors
        Default: ``Priors()``.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own.
    found
        A 95% belief about the share of infections that are reported, such as ``(0.10, 0.25)``, or
        a Beta. It implies the general form, which otherwise assumes 5% to 90%.
    link
        ``"linear"`` is the published model: the log-odds of a case are ``signal_scale`` times the
        wastewater. ``"log"`` estimates a line on the standardised log of the wastewater, so that
        units do not matter. The general form always has it.
    order
        How many past weeks the drift remembers.
    reporting
        The columns that bear on reporting. ``population`` is taken in thousands, and
        ``occupancy`` is ``population`` over ``capacity``. Default: those two for the linear link,
        and none for the log link, which standardises them within each facility.
    signal_scale
        The linear link's factor. 1000 suits ratios of N1 to PMMoV, and about 0.001 suits raw N1
        in copies per ml.
    method
        ``"collapsed"`` sums the true cases out. ``"textbook"`` is the paper's Gibbs sampler,
        corrected: it has the same posterior, and needs far more draws.
    daily_cases
        Each row's count is for its own day, and is to be added up. The fit's ``data`` are weekly.
    week_starts
        The day on which weeks begin, such as ``"Monday"``. Default: the commonest day among the
        rows that have a count.
    columns
        Your header for any of those columns, as in ``{"facility": "Site"}``.
    draws, warmup, chains
        Draws kept from each chain, draws of tuning before those, and the number of chains.
    max_draws
        Let chains that have nearly converged run on, up to so many draws each.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    Fit
        For each ``facility`` its posterior has ``total_cases`` and ``mean_p_case`` over all weeks,
        ``persistence`` (by ``lag``, if ``order`` is above 1), ``reporting_effect`` by
        ``covariate``, and for the log link ``intercept``, ``slope`` and ``reporting_intercept``.
        For each ``facility`` and ``week`` it has ``p_case``, ``p_report``, ``true_cases`` and
        ``drift``, which are NaN outside the facility's record. The general form adds ``found`` and
        ``reported_intercept``, and has one ``reporting_intercept`` in all.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    prepared = prepare(
        data,
        priors=priors,
        form=form,
        found=found,
        link=link,
        order=order,
        reporting=reporting,
        signal_scale=signal_scale,
        method=method,
        daily_cases=daily_cases,
        week_starts=week_starts,
        columns=columns,
    )
    return complete(MODEL, prepared, run)


def prepare(
    data: Source,
    *,
    priors: Priors | None,
    form: str | None,
    found: Found | None,
    link: str,
    order: int,
    reporting: Sequence[str] | None,
    signal_scale: float,
    method: str,
    daily_cases: bool,
    week_starts: str | None,
    columns: Mapping[str, str] | None,
) -> Prepared:
    """Read the table and check the arguments of :func:`fit`, without drawing anything."""
    priors = priors_or_default(Priors, priors)
    link = link_of(link, form, found)
    if one_of("method", method, _SAMPLERS) == "textbook" and form_options(form, found):
        raise ValueError("The textbook sampler is for the paper's form, so leave out method.")
    table = read(
        data,
        columns=columns,
        link=link,
        reporting=reporting,
        signal_scale=signal_scale,
        daily_cases=daily_cases,
        week_starts=week_starts,
    )
    design = Design(table.frame, link, order, reporting, signal_scale, form=form, found=found)
    priors = in_form(priors, design.general)
    return Prepared(
        table,
        priors,
        options=design.options | {"method": method},
        require_memory=partial(_require_memory, design),
        sample=partial(_sample, design, priors, method),
        review=partial(_note_impossible_counts, table, design, priors.shape),
    )


def _require_memory(design: Design, run: Run) -> None:
    cells = len(design.facilities) * len(design.weeks)
    require_memory(run.kept, len(_WEEKLY) * cells, rows=len(design.table))


def _sample(design: Design, priors: Priors, method: str, run: Run) -> Sampled:
    each, rows = (run.chains, run.draws, len(design.facilities)), len(design.table)
    # Chains write straight into these. Stacking their results would double the memory needed.
    parameters = {
        "coefficients": np.empty((*each, len(design.coefficient_priors(priors)[0]))),
        "persistence": np.empty((*each, design.order)),
    }
    weekly = {name: design.blank(run.chains, run.draws) for name in _WEEKLY}

    def chain(rng: Generator, tick: Tick) -> None:
        own = run.number_of(rng)
        kept = {name: array[own] for name, array in parameters.items()}
        for name in ("drift", "report_odds", "true_cases"):
            kept[name] = np.empty((run.draws, rows))
        _SAMPLERS[method](design, priors, run, kept, rng, tick)
        for number, facility in enumerate(design.facilities):
            drift, report_odds = (kept[name][:, facility.rows] for name in ("drift", "report_odds"))
            log_odds = facility.level(kept["coefficients"][:, number]) + drift
            if method == "textbook":
                infected = kept["true_cases"][:, facility.rows]
            else:
                infected = draw_true_cases(facility.cases, priors.shape, log_odds, report_odds, rng)
            results = (expit(log_odds), expit(report_odds), infected, drift)
            for name, values in zip(_WEEKLY, results, strict=True):
                weekly[name][own, :, number, design.span(facility)] = values
            tick(0)

    run_chains(chain, run, threads=method == "collapsed" and rows >= _ROWS_FOR_THREADS)
    return Sampled(design.label(parameters | weekly))


def _note_impossible_counts(
    table: Table, design: Design, shape: float, posterior: xr.Dataset
) -> None:
    if "population" not in table.frame:
        return
    p_case = posterior["p_case"].to_numpy()
    residents = table.frame["population"].to_numpy()
    highest = residents / (residents + shape)  # where the mean count is the whole population
    beyond = np.zeros(len(residents), dtype=bool)
    for number, facility in enumerate(design.facilities):
        above = p_case[:, :, number, design.span(facility)] > highest[facility.rows]
        beyond[facility.rows] = above.mean(axis=(0, 1)) > 0.5
    if beyond.any():
        remedy = " The linear link does this at a spike; use link='log'." * (design.link != "log")
        table.note(
            f"The model expects more cases than residents in {name_weeks(table, beyond)}. It has "
            f"no ceiling, so do not trust its predictions there.{remedy}"
        )


def _unused_priors(fit: Fit) -> list[str]:
    return ["intercept" if Design.of(fit).by_reports(fit.priors) else "reported_intercept"]


MODEL = Model(
    name=model_name(__name__),
    title="Prison model",
    keys=("facility", "week"),
    observed=("cases",),
    headline=("total_cases", "found", "slope", "persistence"),
    monitored=("mean_p_case", "intercept", "reporting_intercept", "reporting_effect"),
    priors=Priors,
    read=read,
    simulate=simulate,
    prepare=prepare,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    belief=concerns.belief,
    checks=concerns.checks,
    remedy=concerns.remedy,
    words=concerns.WORDS,
    answers=concerns.answers,
    assumptions=concerns.assumptions,
    tables={"share_found": by_share_found, "alarm_levels": alarm_levels, "forecast": coming_weeks},
    unused_priors=_unused_priors,
    paper_options={"link": PAPER_LINK, "reporting": ["population", "occupancy"]},
    example={"found": [0.25, 0.5]},
    figures=(
        ("Wastewater and reported cases", plot_data),
        ("The probability of at least one case, week by week", plot_probability),
        ("Reported and estimated cases", plot_cases),
        ("The chance of a case at each level of wastewater", plot_action_level),
        ("Reported cases against those that the fitted model predicts", plot_predictive),
    ),
)
