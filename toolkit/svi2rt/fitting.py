"""Fit the SVI2RT model to a serosurvey."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.fitting import complete
from toolkit.core.inference.model import Model, Prepared, Sampled, model_name
from toolkit.core.inference.priors import every_prior, priors_or_default
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, run_chains, seeded
from toolkit.core.samplers.ensemble import ensemble_statistics

from .analysis import concerns
from .analysis.epidemic import course_of
from .analysis.predictive import describe, log_likelihood, posterior_predictive, prior_predictive
from .analysis.scenarios import what_ifs
from .general import in_form
from .inputs import PAPER_ADVANTAGE, PAPER_RATE, PAPER_SEED, Assumptions, first_day, read
from .kernels.density import Target
from .model import PARAMETERS, PER_DATE, Priors
from .plots.epidemic import plot_parameters, plot_predictive, plot_survey, plot_variants
from .sampler import sample_chain
from .simulate import simulate
from .solver import Course, draw_parameters, estimated, quantities


def fit(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = PAPER_ADVANTAGE,
    variant_seed: float = PAPER_SEED,
    start: str | None = None,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    warmup: int = 200,
    chains: int = 4,
    max_draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Fit:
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
    prepared = prepare(
        data,
        priors=priors,
        form=form,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
        start=start,
        columns=columns,
    )
    return complete(MODEL, prepared, run)


def prepare(
    data: Source,
    *,
    priors: Priors | None,
    form: str | None,
    vaccination_rate: float | None,
    coverage: Mapping[str, float] | None,
    variant_advantage: float,
    variant_seed: float,
    start: str | None,
    columns: Mapping[str, str] | None,
) -> Prepared:
    """Read the table and check the arguments of :func:`fit`, without drawing anything."""
    priors = priors_or_default(Priors, priors)
    table = read(data, columns=columns, start=start)
    assumed = Assumptions.checked(
        first_day(table, start), vaccination_rate, coverage, variant_advantage, variant_seed, form
    )
    priors = in_form(priors, assumed.general)
    dates = table.frame["date"]
    course = Course.of(assumed, dates)
    target = Target.of(table.frame, assumed.days(dates), priors, assumed.general)
    draw_parameters(priors, course, 1, seeded(0))  # only to refuse impossible priors
    return Prepared(
        table,
        priors,
        options=assumed.options(),
        require_memory=partial(_require_memory, target),
        sample=partial(_sample, target, course, priors, dates),
    )


def _require_memory(target: Target, run: Run) -> None:
    rounds = len(target.days)
    # The figures follow every draw through each day, and warm-up keeps where its walkers went.
    working = 20 * run.kept * (target.days[-1] + 1.0) + 150 * run.warmup
    require_memory(run.kept, len(PARAMETERS) + 2 * rounds, rows=rounds, working=working)


def _sample(target: Target, course: Course, priors: Priors, dates: pd.Series, run: Run) -> Sampled:
    chain = partial(sample_chain, target, course, priors, run)
    # emcee's own bookkeeping is in Python, so threads would only queue for the interpreter.
    ensembles = run_chains(chain, run, threads=False)
    parameters = np.stack([ensemble.draws for ensemble in ensembles])
    arrays = quantities(parameters, course, target.days)
    posterior = label_draws(arrays, PER_DATE, {"date": dates})
    return Sampled(posterior, ensemble_statistics(ensembles))


def _unused_priors(fit: Fit) -> list[str]:
    used = dict(estimated(fit.priors, course_of(fit).periods))
    return [name for name in every_prior(fit.priors) if name not in used]


MODEL = Model(
    name=model_name(__name__),
    title="SVI2RT model",
    keys=("date",),
    observed=("positive",),
    headline=("ever_infected", "reproduction_number", *PARAMETERS),
    monitored=("growth",),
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
    remedy=concerns.remedy,
    words=concerns.WORDS,
    answers=concerns.answers,
    assumptions=concerns.assumptions,
    tables={"counterfactuals": what_ifs},
    unused_priors=_unused_priors,
    paper_options={
        "vaccination_rate": PAPER_RATE,
        "variant_advantage": PAPER_ADVANTAGE,
        "variant_seed": PAPER_SEED,
    },
    example={"form": "general", "vaccination_rate": PAPER_RATE, "variant_advantage": 1.5},
    example_truth={"sensitivity": 0.9, "specificity": 0.99},
    figures=(
        ("Positive tests, and the estimated share with antibodies", plot_survey),
        ("The share infected with each variant", plot_variants),
        ("Each parameter's posterior against its prior", plot_parameters),
        ("Positive tests against those that the fitted model predicts", plot_predictive),
    ),
)
