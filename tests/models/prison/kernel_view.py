"""The compiled density at a random point. See tests/models/kernel_views.py."""

from scipy.special import expit

from tests.models.kernel_views import log_jacobian
from toolkit.prison.design import Design
from toolkit.prison.kernels import density
from toolkit.prison.kernels.state import State
from toolkit.prison.kernels.tuning import start


def view(fit, rng):
    design = Design.of(fit)
    shared = 0.0
    total = 0.0
    if design.options.general:  # its update adds this prior itself
        shared = fit.priors.reporting_intercept.sample(seed=rng)
        total += fit.priors.reporting_intercept.logpdf(shared)
    chain, setup = start(design, fit.priors, rng, shared)
    drift = design.blank(1, 1)
    p_report = design.blank(1, 1)
    for number, facility in enumerate(design.facilities):
        weeks = chain.weeks[facility.rows]
        state = State(weeks, chain.coefficients[number], chain.lags[number])
        weeks["drift"] += rng.normal(size=len(weeks))
        density.refresh_reporting(weeks)
        density.refresh_innovations(weeks, state.lags)
        density.refresh_likelihoods(weeks)
        total += density.log_posterior(state, setup)
        total -= log_jacobian(lambda noise, at=weeks["line"]: expit(at + noise), weeks["noise"])
        drift[..., number, facility.span] = weeks["drift"]
        p_report[..., number, facility.span] = expit(weeks["line"] + weeks["noise"])
    # The density reads neither of the last two, which are here only to be totalled.
    weekly = {"drift": drift, "p_report": p_report, "true_cases": drift, "p_case": drift}
    draws = design.label(chain.coefficients[None, None], chain.lags[None, None], weekly)
    return draws.isel(chain=0, draw=0), total
