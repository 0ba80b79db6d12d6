"""The beta-binomial model: its priors and its equations.

Each region has a hidden infection rate. Its log-odds follow one curve, which starts with the
region's first reported case and is shifted and tilted by the region's covariates:

    log_odds = baseline + trend(elapsed) + spread * world
               + constant_effect * covariate + time_effect * covariate * elapsed

Infection drives both how many people are tested and how many of the tests are positive:

    tests ~ BetaBinomial(population, expit(test_intercept + testing[region] * signal))
    cases ~ BetaBinomial(tests,      expit(logit(base_positivity) + finding * signal))

The *signal* is the log-odds under the logit link, and the rate itself under the rate link.

This is the paper's form. In the general one each region has a curve of its own: see ``general.py``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from numpy.polynomial.legendre import legval
from scipy import stats
from scipy.special import expit, log_expit, logit

from toolkit.core.arguments import proportion
from toolkit.core.arrays import Array
from toolkit.core.inference.density import Parameters, plain_density
from toolkit.core.inference.distributions import (
    Distribution,
    Exponential,
    Gamma,
    HalfNormal,
    Normal,
)
from toolkit.core.inference.priors import (
    POSITIVE,
    PriorSet,
    every_prior,
    prior,
    refuse_priors,
    with_defaults,
)

from . import general
from .options import Options

DEGREE = 3  # of the polynomial in time
EFFECTS = ("constant_effect", "time_effect")
PRODUCTS = ("finding_x_constant_effect", "finding_x_time_effect")
_GAMMA_LIKE = (Exponential, Gamma, HalfNormal)  # they reach from 0 to infinity, as the sampler does


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Priors(PriorSet):
    """The priors of the beta-binomial model. The defaults are the paper's, or its code's.

    Attributes
    ----------
    baseline : Normal
        alpha_1, the intercept of the log-odds of infection.
    trend : Normal
        beta_I, each of the three Legendre coefficients of the epidemic curve.
    spread : Exponential, Gamma or HalfNormal
        beta_O, the rise in log-odds once every region has an outbreak.
    constant_effect, time_effect : Normal
        beta_S1 and beta_S2: what one unit of a covariate adds to the log-odds from the start,
        and what more it adds over the length of the data.
    test_intercept : Normal
        alpha_2, the log-odds of being tested on a day when the signal is zero.
    finding : Exponential, Gamma or HalfNormal
        beta_a, how steeply the log-odds of a positive test rise with the signal.
    testing_rate : Exponential or Gamma
        sigma_q, the rate of the exponential prior on each region's ``testing`` (beta_qc).
    test_precision, case_precision : Exponential, Gamma or HalfNormal
        phi_q and phi_a. The higher they are, the closer the counts are to binomial.
    base_positivity : float
        expit(alpha_3), the share of tests that are positive when the signal is zero: at an
        infection rate of 0 under the rate link, but of one half under the logit link. It is
        fixed, not estimated.
    level_sd, growth_sd
        General form: how much regions differ in their level and in their growth.
    test_growth : Normal
        General form: each region's rise in the log-odds of being tested, whatever the signal does.
    testing
        General form: each region's slope of testing. It replaces ``testing_rate``.

    Notes
    -----
    The general form has no ``finding`` or ``base_positivity``, and a ``test_intercept`` for each
    region. Its ``test_precision`` is Gamma(0.3, 1e-8) and its ``case_precision`` Gamma(0.3, 1e-6),
    unless you set them.
    """

    baseline: Normal = prior(Normal(0, 10), families=(Normal,))
    trend: Normal = prior(Normal(0, 5), families=(Normal,))
    spread: Distribution = prior(HalfNormal(1), within=POSITIVE, families=_GAMMA_LIKE)
    constant_effect: Normal = prior(Normal(0, 2), families=(Normal,))
    time_effect: Normal = prior(Normal(0, 2), families=(Normal,))
    test_intercept: Normal = prior(Normal(0, 10), families=(Normal,))
    finding: Distribution = prior(Exponential(0.1), within=POSITIVE, families=_GAMMA_LIKE)
    testing_rate: Distribution = prior(
        Exponential(0.1), within=POSITIVE, families=(Exponential, Gamma)
    )
    test_precision: Distribution = prior(Exponential(0.01), within=POSITIVE, families=_GAMMA_LIKE)
    case_precision: Distribution = prior(Exponential(0.01), within=POSITIVE, families=_GAMMA_LIKE)
    base_positivity: float = 0.1
    level_sd: Distribution = prior(HalfNormal(1), within=POSITIVE)
    growth_sd: Distribution = prior(HalfNormal(2), within=POSITIVE)
    test_growth: Normal = prior(Normal(0, 5), families=(Normal,))
    testing: Distribution = prior(Exponential(1), within=POSITIVE)
    _GENERAL_ONLY = general.ONLY_GENERAL

    def _converted(self) -> dict[str, float]:
        share = proportion("base_positivity", self.base_positivity, "Give 0.1 for 10%.")
        return {"base_positivity": share}


def in_form(priors: Priors, options: Options) -> Priors:
    """The user's own priors, and for the rest the defaults of the form that was asked for."""
    if not options.general:
        return with_defaults(priors, {})
    refuse_priors(priors, general.INSTEAD)
    return with_defaults(priors, general.DEFAULTS)


def unused_priors(options: Options) -> tuple[str, ...]:
    """The names of the priors that have no part in the model with these options."""
    of_other_form = general.ONLY_PAPER if options.general else general.ONLY_GENERAL
    return of_other_form if options.covariates else of_other_form + EFFECTS


def distributions(priors: Priors, options: Options) -> dict[str, Distribution]:
    """The prior distributions that do have a part, by name."""
    return {
        name: distribution
        for name, distribution in every_prior(priors).items()
        if isinstance(distribution, Distribution) and name not in unused_priors(options)
    }


def days_in_a_row(data: pd.DataFrame) -> int:
    """The usual gap between a region's rows: 7 for weekly counts."""
    gaps = data.groupby("region")["date"].diff().dt.days.dropna()
    return int(gaps.mode().min()) if len(gaps) else 1


def clocks(data: pd.DataFrame, options: Options) -> tuple[Array, Array]:
    """``elapsed`` and ``world``, for each row.

    The first is the time since the region's first case, as a share of the data's length. The second
    is the share of regions that have had a case before that day.
    """
    day = (data["date"] - data["date"].min()).dt.days
    first_case = day.where(data["cases"] > 0).groupby(data["region"]).min()  # NaN if there is none
    days_since = (day - data["region"].map(first_case)).clip(lower=0).fillna(0)
    length = day.max() + (days_in_a_row(data) if options.general else 1)
    has_started = first_case.to_numpy() < day.to_numpy()[:, None]  # (row, region)
    return days_since.to_numpy() / length, has_started.mean(axis=1)


def beta_binomial(count: pd.Series, trials: pd.Series, log_odds: Array, precision: Array) -> Array:
    """The log probability of each count, given the log-odds of its mean and its precision."""
    a = precision * expit(log_odds)
    b = precision * expit(-log_odds)
    return stats.betabinom.logpmf(count, trials, a, b)


def log_scale_prior(tested: Array, infected: Array, jacobian: bool) -> Array:
    """Eq. 17, "about as many are tested as are infected", from the log-odds of each in each row.

    ``jacobian`` adds the term of Eq. 18.
    """
    log_ratio = log_expit(tested) - log_expit(infected)
    total = -0.5 * log_ratio**2
    if jacobian:
        total += log_expit(-tested) + log_expit(-infected)
    return total


@plain_density(Priors, Options, unit="region", time="date")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Priors | None = None,
    *,
    form: str | None = None,
    covariates: Sequence[str] = (),
    link: str = "logit",
    scale_prior: bool = False,
    scale_weight: float = 1.0,
    jacobian: bool = True,
) -> float:
    """The log of prior times likelihood."""
    options = Options(form=form, covariates=covariates, link=link, scale_prior=scale_prior)
    priors = in_form(priors or Priors(), options)
    region, _ = pd.factorize(data["region"])
    elapsed, world = clocks(data, options)

    # The hidden log-odds of infection, in each row.
    infected = legval(2 * elapsed - 1, [parameters["baseline"], *parameters["trend"]])
    infected += parameters["spread"] * world
    if options.covariates:
        measured = data[list(options.covariates)].to_numpy()
        infected += measured @ parameters["constant_effect"]
        infected += measured @ parameters["time_effect"] * elapsed

    # They drive the log-odds of being tested, and those of testing positive.
    if options.general:
        infected += parameters["region_level"][region]
        infected += parameters["region_growth"][region] * elapsed
        tested = parameters["test_intercept"][region] + parameters["testing"][region] * infected
        tested += parameters["test_growth"][region] * elapsed
        positive = infected
        total = general.log_prior_of_regions(parameters)
    else:
        signal = infected if link == "logit" else expit(infected)
        tested = parameters["test_intercept"] + parameters["testing"][region] * signal
        positive = logit(priors.base_positivity) + parameters["finding"] * signal
        total = stats.expon.logpdf(parameters["testing"], 0, 1 / parameters["testing_rate"]).sum()

    # The two counts, and then the priors.
    tests = beta_binomial(data["tests"], data["population"], tested, parameters["test_precision"])
    cases = beta_binomial(data["cases"], data["tests"], positive, parameters["case_precision"])
    total += tests.sum() + cases.sum()
    for name, distribution in distributions(priors, options).items():
        total += distribution.logpdf(parameters[name]).sum()
    if options.scale_prior:
        total += scale_weight * log_scale_prior(tested, infected, jacobian).sum()
    return total
