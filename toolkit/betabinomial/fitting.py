"""Fit the beta-binomial model to a table."""

from collections.abc import Mapping, Sequence

import xarray as xr

from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.model import Model, model_name
from toolkit.core.samplers.chains import Run

from .analysis.predictive import log_likelihood, posterior_predictive
from .forms import General, Paper
from .model import EFFECTS, PRODUCTS, Priors
from .options import Options
from .report import REPORT, describe
from .simulation import simulate


def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    covariates: Sequence[str] = (),
    link: str = "logit",
    scale_prior: bool = False,
    scale_weight: float = 1.0,
    jacobian: bool = True,
    cumulative: bool = False,
    bad_rows: str = "refuse",
    columns: Mapping[str, str] | None = None,
    draws: int = 800,
    warmup: int = 250,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit[Priors]:
    """Estimate what covariates do to the hidden infections behind tests and cases.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``region``, ``date``, ``tests``, ``cases`` and
        ``population``. Regions may start on different days, or miss days.
    priors
        Default: ``Priors()``.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own. Each
        region has its own level and growth there, and rows may be weeks.
    covariates
        Columns with one value for each region. They are used as given, and the default priors
        suit values of about -2 to 2.
    link
        What drives tests and cases: ``"logit"``, the log-odds of infection, or ``"rate"``, the
        infection rate itself.
    scale_prior
        Add the paper's belief that about as many people are tested as are infected: in each
        row, the log of their ratio is Normal(0, 1).
    scale_weight
        How many times the scale prior is counted in each row. One over the number of rows
        counts it once in all.
    jacobian
        Include the paper's Eq. 18 in the scale prior.
    cumulative
        The tests and cases are running totals. The fit's ``data`` are new counts, so its
        ``options`` record this as false.
    bad_rows
        What to do with a day that has a negative count or more cases than tests: ``"refuse"``
        the table, ``"drop"`` the row, or ``"clip"`` it (negative counts become 0, and cases are
        capped at tests). A running total that is dropped counts in the next.
        What was done is in the fit's ``notes``.
    columns
        Your header for any of those columns, as in ``{"region": "State"}``.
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
        Its posterior has the parameters named in :class:`Priors`; each region's ``testing``;
        ``infection_rate`` by ``region`` and ``date``; and, for each ``covariate``,
        ``finding_x_constant_effect`` and ``finding_x_time_effect``. Under the logit link the
        data identify those products, but not their factors or the size of the rate. The general
        form adds each region's ``region_level``, ``region_growth`` and ``test_growth``. Its
        ``finding`` is 1, so its ``infection_rate`` is the expected share of positive tests.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    options = Options(
        form=form,
        covariates=covariates,
        link=link,
        scale_prior=scale_prior,
        scale_weight=scale_weight,
        jacobian=jacobian,
        cumulative=cumulative,
        bad_rows=bad_rows,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return complete(MODEL, prepared, run)


def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    covariates: Sequence[str] = (),
    link: str = "logit",
    scale_prior: bool = False,
    cumulative: bool = False,
    bad_rows: str = "refuse",
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and tests and cases from those.

    The table gives the regions and days. Its own counts play no part: each draw's cases start
    that draw's clocks. The arguments are those of :func:`fit`, but ``scale_prior`` must be off.

    Returns
    -------
    xarray.Dataset
        The posterior's variables, ``tests`` and ``cases``, as one chain. The counts are NaN on
        days that a region lacks.
    """
    options = Options(
        form=form,
        covariates=covariates,
        link=link,
        scale_prior=scale_prior,
        cumulative=cumulative,
        bad_rows=bad_rows,
    )
    if options.scale_prior:
        raise ValueError(
            "The scale prior cannot be drawn from: it depends on the outbreak clocks, and so on "
            "the cases that are still to be drawn. Use scale_prior=False."
        )
    prepared = MODEL.prepare(data, columns, priors, options)
    return draw_prior(MODEL, prepared, draws, seed)


MODEL: Model[Priors, Options] = Model(
    name=model_name(__name__),
    title="Beta-binomial model",
    keys=("region", "date"),
    observed=("tests", "cases"),
    headline=(*PRODUCTS, *EFFECTS, "finding", "test_precision", "case_precision"),
    monitored=(
        "baseline",
        "trend",
        "spread",
        "test_intercept",
        "testing",
        "testing_rate",
        "level_sd",
        "growth_sd",
    ),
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
    example={"form": "general", "covariates": ["suppression"]},
)
