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
from typing import Any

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
from toolkit.core.inference.priors import POSITIVE, PriorSet, every_prior, prior

from . import general
from .options import Options

DEGREE = 3
EFFECTS = ("constant_effect", "time_effect")
PRODUCTS = tuple(f"finding_x_{effect}" for effect in EFFECTS)
DIMS = {
    "trend": ("term",),
    **dict.fromkeys(("testing", "test_growth", *general.OWN_EFFECTS), ("region",)),
    **dict.fromkeys(EFFECTS + PRODUCTS, ("covariate",)),
    **dict.fromkeys(("infection_rate", "tests", "cases"), ("region", "date")),
}
_REAL: dict[str, Any] = {"families": (Normal,)}
_POSITIVE: dict[str, Any] = {"within": POSITIVE, "families": (Exponential, Gamma, HalfNormal)}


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

    baseline: Normal = prior(Normal(0, 10), **_REAL)
    trend: Normal = prior(Normal(0, 5), **_REAL)
    spread: Distribution = prior(HalfNormal(1), **_POSITIVE)
    constant_effect: Normal = prior(Normal(0, 2), **_REAL)
    time_effect: Normal = prior(Normal(0, 2), **_REAL)
    test_intercept: Normal = prior(Normal(0, 10), **_REAL)
    finding: Distribution = prior(Exponential(0.1), **_POSITIVE)
    testing_rate: Distribution = prior(
        Exponential(0.1), within=POSITIVE, families=(Exponential, Gamma)
    )
    test_precision: Distribution = prior(Exponential(0.01), **_POSITIVE)
    case_precision: Distribution = prior(Exponential(0.01), **_POSITIVE)
    base_positivity: float = 0.1
    level_sd: Distribution = prior(HalfNormal(1), within=POSITIVE)
    growth_sd: Distribution = prior(HalfNormal(2), within=POSITIVE)
    test_growth: Normal = prior(Normal(0, 5), **_REAL)
    testing: Distribution = prior(Exponential(1), within=POSITIVE)
    _GENERAL_ONLY = general.ONLY_GENERAL

    def _converted(self) -> dict[str, float]:
        share = proportion("base_positivity", self.base_positivity, "Give 0.1 for 10%.")
        return {"base_positivity": share}


def priors_of(priors: Priors, is_general: bool, covariates: bool) -> dict[str, Distribution]:
    """The distributions that have a part in this form, with or without covariates."""
    absent = [*(general.ONLY_PAPER if is_general else general.ONLY_GENERAL), "base_positivity"]
    absent += EFFECTS * (not covariates)
    return {name: belief for name, belief in every_prior(priors).items() if name not in absent}


def days_in_a_row(data: pd.DataFrame) -> int:
    """The usual gap between a region's rows: 7 for weekly counts."""
    gaps = data.groupby("region")["date"].diff().dt.days.dropna()
    return int(gaps.mode().min()) if len(gaps) else 1


def log_scale_prior(tested: Array, log_odds: Array, jacobian: bool) -> Array:
    """Each cell's Eq. 17, "about as many are tested as are infected", with Eq. 18 if asked."""
    gap = log_expit(tested) - log_expit(log_odds)
    return -0.5 * gap**2 + jacobian * (log_expit(-tested) + log_expit(-log_odds))


def clocks(data: pd.DataFrame, step: int = 1) -> tuple[Array, Array]:
    """For each row: ``elapsed``, as a share of the data's length, and ``world``."""
    day = (data["date"] - data["date"].min()).dt.days
    first_case = day.where(data["cases"] > 0).groupby(data["region"]).min()
    since = (day - data["region"].map(first_case)).clip(lower=0).fillna(0).to_numpy()
    return since / (day.max() + step), (first_case.to_numpy() < day.to_numpy()[:, None]).mean(
        axis=1
    )


def beta_binomial(count: Any, trials: Any, log_odds: Array, precision: float) -> Array:
    """The log probability of a count, by its mean's log-odds and its precision."""
    a, b = precision * expit(log_odds), precision * expit(-log_odds)
    return stats.betabinom.logpmf(count, trials, a, b)


@plain_density(Priors, Options, unit="region", time="date")
def log_density(
    parameters: Parameters,
    data: pd.DataFrame,
    priors: Any = None,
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
    regions_differ, p = options.general, parameters
    priors, region = general.in_form(priors, regions_differ), pd.factorize(data["region"])[0]
    u, world = clocks(data, days_in_a_row(data) if regions_differ else 1)
    x = data[list(options.covariates)].to_numpy()

    # One hidden infection rate drives both who is tested and who is positive.
    eta = legval(2 * u - 1, [p["baseline"], *p["trend"]]) + p["spread"] * world
    if x.size:
        eta += x @ p["constant_effect"] + x @ p["time_effect"] * u
    if regions_differ:
        positive = eta + p["region_level"][region] + p["region_growth"][region] * u
        intercept, growth, slope = (p[name][region] for name in general.OWN_TESTING)
        tested, total = intercept + growth * u + slope * positive, general.log_prior_of_regions(p)
    else:
        signal = eta if link == "logit" else expit(eta)
        tested = p["test_intercept"] + p["testing"][region] * signal
        positive = logit(priors.base_positivity) + p["finding"] * signal
        total = stats.expon.logpdf(p["testing"], scale=1 / p["testing_rate"]).sum()

    # The two counts, and then the priors.
    total += beta_binomial(data["tests"], data["population"], tested, p["test_precision"]).sum()
    total += beta_binomial(data["cases"], data["tests"], positive, p["case_precision"]).sum()
    for name, belief in priors_of(priors, regions_differ, bool(x.size)).items():
        total += belief.logpdf(p[name]).sum()
    if options.scale_prior:
        total += scale_weight * log_scale_prior(tested, eta, jacobian).sum()
    return total
