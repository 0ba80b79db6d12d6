"""Fit the prison model to a table."""

from collections.abc import Mapping, Sequence

import xarray as xr

from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import Found
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.model import Model, model_name
from toolkit.core.inference.options import defaults_by_form
from toolkit.core.samplers.chains import Run

from .analysis.predictive import log_likelihood, posterior_predictive
from .forms import General, Paper
from .model import Priors
from .options import Options
from .report import REPORT, describe
from .simulation import simulate


@defaults_by_form(Options)
def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    link: str = "linear",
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
) -> Fit[Priors]:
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
    options = Options(
        form=form,
        found=found,
        link=link,
        order=order,
        reporting=reporting,
        signal_scale=signal_scale,
        method=method,
        daily_cases=daily_cases,
        week_starts=week_starts,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return complete(MODEL, prepared, run)


@defaults_by_form(Options)
def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    link: str = "linear",
    order: int = 1,
    reporting: Sequence[str] | None = None,
    signal_scale: float = 1000.0,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and reported cases from those.

    The table gives the weeks and their wastewater; its own cases play no part. The arguments are
    those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``cases``, as one chain.
    """
    options = Options(
        form=form,
        found=found,
        link=link,
        order=order,
        reporting=reporting,
        signal_scale=signal_scale,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return draw_prior(MODEL, prepared, draws, seed)


MODEL: Model[Priors, Options] = Model(
    name=model_name(__name__),
    title="Prison model",
    keys=("facility", "week"),
    observed=("cases",),
    headline=("total_cases", "found", "slope", "persistence"),
    monitored=("mean_p_case", "intercept", "reporting_intercept", "reporting_effect"),
    priors=Priors,
    options=Options,
    form=Paper(),
    general_form=General(),
    simulate=simulate,
    fit=fit,
    prior_predictive=prior_predictive,
    posterior_predictive=posterior_predictive,
    log_likelihood=log_likelihood,
    describe=describe,
    report=REPORT,
    example={"found": [0.25, 0.5]},
)
