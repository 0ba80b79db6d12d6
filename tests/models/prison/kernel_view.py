"""The compiled density at a random point. See tests/models/kernel_views.py."""

from scipy.special import expit

from tests.models.kernel_views import log_jacobian
from toolkit.prison.design import Design as PrisonDesign
from toolkit.prison.kernels import moves as prison_moves
from toolkit.prison.kernels import state as prison_state


def view(fit, rng):
    design = PrisonDesign.of(fit)
    chain = prison_state.start(design, fit.priors, rng)
    setup = prison_state.Setup.of(design, fit.priors, chain)
    drift, p_report, total = design.blank(1, 1), design.blank(1, 1), 0.0
    if design.general:  # its update adds this prior itself
        total += fit.priors.reporting_intercept.logpdf(chain.coefficients[0, 2])
    for number, facility in enumerate(design.facilities):
        weeks, lags = chain.weeks[facility.rows], chain.lags[number]
        weeks["drift"] += rng.normal(size=len(weeks))
        prison_moves.find_reporting(weeks)
        prison_moves.refresh(weeks, lags)
        total += prison_moves.log_density(weeks, chain.coefficients[number], lags, setup)
        total -= log_jacobian(lambda noise, at=weeks["line"]: expit(at + noise), weeks["noise"])
        drift[..., number, design.span(facility)] = weeks["drift"]
        p_report[..., number, design.span(facility)] = expit(weeks["line"] + weeks["noise"])
    arrays = {"coefficients": chain.coefficients[None, None], "persistence": chain.lags[None, None]}
    arrays |= {"drift": drift, "p_report": p_report, "true_cases": drift, "p_case": drift}
    return design.label(arrays).isel(chain=0, draw=0), total
