"""Four of the models in PyMC, with the toolkit's default priors.

Each is written in the coordinates that suit NUTS, and without the constants in its likelihood.
nutpie starts a chain up to 1 away from each ``initval``, on the unconstrained scale.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

Array = Any  # a NumPy array or a PyTensor variable


def _logit(probability: Array) -> Array:
    return np.log(probability / (1 - probability))


def _record(**quantities: Array) -> None:
    for name, value in quantities.items():
        pm.Deterministic(name, value)


def zipcode(cases: Array, population: Array, deprivation: Array) -> None:
    """Sample each area's reported rate, which the data pin down, and solve for its prevalence.

    That straightens the thin curve on which prevalence and sensitivity lie.
    """
    intercept = pm.Normal("intercept", -3.5, 0.5)
    effect = pm.Normal("effect", 0.04, 0.04)
    precision = pm.Gamma("precision", 1, 0.1)
    lowest = (cases / population).min()
    specificity = pm.Beta("specificity", 100, 3.02, initval=1 - lowest / 5)
    sensitivity = pm.Beta("sensitivity", 14.022, 9.681, shape=len(cases))
    error = pm.Flat("error", shape=len(cases))
    rate_odds = _logit(cases / population) + error / np.sqrt(cases)
    gain = sensitivity - (1 - specificity)
    prevalence = (pt.sigmoid(rate_odds) - (1 - specificity)) / gain
    log_infected, log_healthy = pt.log(prevalence), pt.log1p(-prevalence)
    own_effect = log_infected - log_healthy - intercept - effect * deprivation
    pm.Potential(
        "areas",
        # The binomial, with one more case and one more non-case for the Jacobian of the logit.
        (cases + 1) * rate_odds
        - (population + 2) * pt.softplus(rate_odds)
        + 0.5 * (pt.log(precision) - precision * own_effect**2)
        - (log_infected + log_healthy + pt.log(gain)),
    )
    _record(prevalence=prevalence, city_prevalence=prevalence @ (population / population.sum()))


def prison(cases: Array, level: Array, thousands: Array, occupancy: Array) -> None:
    """Sum the true cases out, and sample the shocks, since one week's count says little."""
    facilities, weeks = cases.shape
    # Weeks go down the first axis, so that a shift in time copies one block of memory.
    cases, level, thousands, occupancy = (x.T.copy() for x in (cases, level, thousands, occupancy))
    persistence = pm.Uniform("persistence", -1, 1, shape=facilities)
    pm.Potential("persistence_prior", -0.5 * persistence**2)
    effect = pm.Normal("reporting_effect", shape=(facilities, 2))
    drift = pm.Normal("shock", shape=(weeks, facilities))
    noise = pm.Normal("noise", shape=(weeks, facilities))
    # The AR(1) recursion without a scan: each pass doubles the number of shocks summed.
    reach, carried = 1, persistence
    while reach < weeks:
        drift = pt.inc_subtensor(drift[reach:], carried * drift[:-reach])
        reach, carried = 2 * reach, carried**2
    report_odds = effect[:, 0] * thousands + effect[:, 1] * occupancy + noise
    log_mean = level + drift - pt.log1p(pt.exp(-report_odds))
    pm.Potential("cases", cases * log_mean - (cases + 1) * pt.softplus(log_mean))
    _record(mean_p_case=pt.sigmoid(level + drift).mean(axis=0))


def _rising(start: Array, steps: Array) -> Array:
    """The sum of the logs of rising factorials, leaving out those with no steps."""
    some = np.flatnonzero(steps)
    start = start if len(some) == len(steps) else start[some]
    return (pt.gammaln(start + steps[some]) - pt.gammaln(start)).sum()


def _beta_binomial(successes: Array, trials: Array, log_odds: Array, precision: Array) -> Array:
    share = pt.sigmoid(log_odds)
    sizes, repeats = np.unique(trials, return_counts=True)
    return (
        _rising(precision * share, successes)
        + _rising(precision * (1 - share), trials - successes)
        - (repeats * (pt.gammaln(precision + sizes) - pt.gammaln(precision))).sum()
    )


def betabinomial(
    tests: Array, cases: Array, population: Array, design: Array, prior_sd: Array
) -> None:
    """Sample what the data identify: coefficients times ``finding``, and testing over it.

    ``finding`` is then a scale in their priors and leaves the likelihood. ``spread`` is nearly a
    second intercept, so the first coordinate is the sum of the two on a typical day.
    """
    (regions, days, terms), tested = design.shape, np.flatnonzero(tests)
    typical_world = np.average(design[..., 4], weights=tests > 0)
    finding = pm.Exponential("finding", 0.1, initval=0.5)
    free = pm.Flat("free", shape=terms - 1) / 10
    spread = pm.HalfFlat("finding_x_spread", initval=0.05)
    products = pt.concatenate([[free[0] - typical_world * spread], free[1:4], [spread], free[4:]])
    pm.Potential("coefficients", pm.logp(pm.Normal.dist(0, prior_sd * finding), products))
    testing_rate = pm.Exponential("finding_x_testing_rate", 0.1 / finding, initval=1.0)
    testing = pm.Exponential("testing", testing_rate, shape=regions, initval=np.ones(regions))
    typical_odds = _logit(np.median(tests / population[:, None]))
    test_intercept = pm.Normal("test_intercept", 0, 10, initval=typical_odds)
    test_precision = pm.Exponential("test_precision", 0.01)
    case_precision = pm.Exponential("case_precision", 0.01)

    signal = design.reshape(-1, terms) @ products
    test_odds = test_intercept + (testing[:, None] * signal.reshape((regions, days))).ravel()
    case_odds = _logit(0.1) + signal[tested]
    tests, cases, residents = tests.ravel(), cases.ravel(), np.repeat(population, days)
    pm.Potential("tests", _beta_binomial(tests, residents, test_odds, test_precision))
    pm.Potential("cases", _beta_binomial(cases[tested], tests[tested], case_odds, case_precision))
    middle = (terms + 5) // 2
    _record(
        baseline=products[0] / finding,
        trend=products[1:4] / finding,
        spread=spread / finding,
        constant_effect=products[5:middle] / finding,
        time_effect=products[middle:] / finding,
        finding_x_constant_effect=products[5:middle],
        finding_x_time_effect=products[middle:],
    )


def pogit(
    cases: Array,
    population: Array,
    incidence: Array,
    detection: Array,
    patterns: Array,
    pattern_variance: Array,
) -> None:
    """Sample each area's expected total, and integrate the structured effect out.

    The counts then split into a Poisson total and a multinomial over the days, which share no
    parameter. The two area effects add up to a normal that is diagonal in the Laplacian's
    eigenvectors. On a map of this size, that costs less than a sparse ICAR and has no funnel.
    """

    def line(terms: Array, effects: Array) -> Array:
        return (terms.reshape(cases.size, -1) @ effects).reshape(cases.shape)

    incidence_intercept = pm.Normal("incidence_intercept", -8, 5)
    incidence_effect = pm.Normal("incidence_effect", shape=incidence.shape[-1] - 3)
    trend = pm.Normal("trend", shape=3)
    detection_intercept = pm.Normal("detection_intercept", 1, 0.5, initval=0.0)
    detection_effect = pm.Normal("detection_effect", shape=detection.shape[-1])
    guessing = pm.Beta("guessing", 1, 9)
    structured_sd = pm.HalfNormal("structured_sd")
    unstructured_sd = pm.HalfNormal("unstructured_sd")
    totals = cases.sum(axis=1)
    log_total = np.log(totals + 0.5) + pm.Flat("error", shape=len(totals)) / np.sqrt(totals + 1)

    effects = pt.concatenate([incidence_effect, trend])
    arising = population * pt.exp(line(incidence, effects))
    odds = detection_intercept + line(detection, detection_effect)
    detected = guessing / 2 + (1 - guessing) * pt.sigmoid(odds)
    area_level = log_total - pt.log((arising * detected).sum(axis=1))
    sd = pt.sqrt(unstructured_sd**2 + structured_sd**2 * pattern_variance)
    rotated = (area_level - incidence_intercept) @ patterns
    pm.Potential("areas", pm.logp(pm.Normal.dist(0, sd), rotated))
    pm.Potential(
        "cases",
        np.tensordot(cases, incidence) @ effects
        + (cases * pt.log(detected)).sum()
        + (totals * area_level - pt.exp(log_total)).sum(),
    )
    missed = pt.exp(area_level) * arising.sum(axis=1) - pt.exp(log_total)
    _record(expected_unreported=missed.sum())
