"""Fit the SVI2RT model to a serosurvey."""

from collections.abc import Mapping

import xarray as xr

from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.model import Model, Report, model_name
from toolkit.core.inference.options import defaults_by_form
from toolkit.core.samplers.chains import Run

from .analysis import concerns
from .analysis.predictive import describe, log_likelihood, posterior_predictive
from .analysis.scenarios import what_ifs
from .forms import General, Paper
from .model import PARAMETERS, Priors
from .options import PAPER_RATE, Options
from .plots.epidemic import plot_parameters, plot_predictive, plot_survey, plot_variants
from .simulation import simulate


@defaults_by_form(Options)
def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = 1.5,
    variant_seed: float = 0.001,
    start: str | None = None,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 200,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit[Priors]:
    """Estimate an epidemic's course from repeated antibody tests.

    Parameters
    ----------
    data
        A DataFrame or a file with the columns ``date``, ``tested`` and ``positive``.
    priors
        Default: ``Priors()``, which describe Louisville in April 2021.
    form
        ``"paper"``, the default, is the published model. ``"general"`` suits data of your own. It
        has no vaccine or second variant unless you give one, and its transmission may change.
    vaccination_rate
        alpha, the share of susceptible people who are vaccinated each day; 0 for no vaccine.
        Default: 0.008813, the paper's rate for the county, unless ``coverage`` is given.
    coverage
        In place of a rate, the share vaccinated by each date, as in ``{"2021-08-31": 0.64}``.
        The rate is steady between dates, and carries on after the last. A share on day 0 is of
        people already vaccinated. Shares are of those who have not been infected.
    variant_advantage
        How many times as infectious the second variant is as the first.
    variant_seed
        Cases of the second variant on day 0, for each of the first; 0 for no second variant.
    start
        Day 0, as in ``"2021-04-23"``. Default: the first date.
    columns
        Your header for any of those columns, as in ``{"positive": "IgG positive"}``.
    draws, warmup, chains
        Draws kept from each ensemble of walkers, steps of tuning before those, and the number
        of independent ensembles. Vague priors on the rates may need a warmup of 1,000.
    max_draws
        Let chains that have nearly converged run on, up to so many draws each.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    Fit
        Its posterior has the nine parameters of :class:`Priors`; ``reproduction_number``, R0 of
        the faster variant; ``ever_infected``, the share infected by the last date, including
        before day 0; and ``seroprevalence`` on each ``date`` of the survey. For daily curves,
        see :func:`trajectories`. The general form adds ``growth`` by ``period`` and
        ``vaccinated_risk``, and its rates of transmission are those of day 0.
    """
    run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
    options = Options(
        form=form,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
        start=start,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return complete(MODEL, prepared, run)


@defaults_by_form(Options)
def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = 1.5,
    variant_seed: float = 0.001,
    start: str | None = None,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and a survey's results from those.

    Parameters
    ----------
    data
        Gives the dates and the numbers tested. Its own positives play no part.
    priors, form, vaccination_rate, coverage, variant_advantage, variant_seed, start, columns, seed
        As in :func:`fit`.
    draws
        How many surveys to draw.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``positive``, as one chain.
    """
    options = Options(
        form=form,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
        start=start,
    )
    prepared = MODEL.prepare(data, columns, priors, options)
    return draw_prior(MODEL, prepared, draws, seed)


MODEL: Model[Priors, Options] = Model(
    name=model_name(__name__),
    title="SVI2RT model",
    keys=("date",),
    observed=("positive",),
    headline=("ever_infected", "reproduction_number", *PARAMETERS),
    monitored=("growth",),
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
    report=Report(
        words=concerns.WORDS,
        figures=(
            ("Positive tests, and the estimated share with antibodies", plot_survey),
            ("The share infected with each variant", plot_variants),
            ("Each parameter's posterior against its prior", plot_parameters),
            ("Positive tests against those that the fitted model predicts", plot_predictive),
        ),
        tables={"counterfactuals": what_ifs},
        answers=concerns.answers,
        assumptions=concerns.assumptions,
    ),
    example={"form": "general", "vaccination_rate": PAPER_RATE, "variant_advantage": 1.5},
    example_truth={"sensitivity": 0.9, "specificity": 0.99},
)
