"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np
from scipy.special import log_expit

from tests.models.kernel_views import log_jacobian
from toolkit.betabinomial import general_sampler, sampler
from toolkit.betabinomial.kernels import density, general_density
from toolkit.betabinomial.kernels.cell import precision_term
from toolkit.betabinomial.kernels.coordinates import SPARE_SD, Space, evaluate
from toolkit.betabinomial.options import Options
from toolkit.betabinomial.panel import Panel
from toolkit.betabinomial.terms import BASELINE, SPREAD

WIDTH = 0.7  # not 1, so that a forgotten width would be seen


def view(fit, rng):
    options = Options.of(fit)
    panel = Panel.of(fit.data, options)
    if options.general:
        return general_view(general_density.Target.of(panel, fit.priors), rng)
    return paper_view(density.Target.of(panel, fit.priors, options), rng)


def random_state(target, rng):
    """A state of the general form, with every parameter inside its bounds."""
    state = general_density.State.blank(target)
    state.coefficients[:] = rng.normal(0, 0.5, len(state.coefficients))
    state.shared[general_density.SPREAD] = rng.random()
    state.sds[:] = rng.gamma(3, [0.2, 0.2])
    state.precisions[:] = rng.gamma(3, [30, 90])
    state.testing[:] = rng.random(len(state.testing))
    return state


def general_view(target, rng):
    state = random_state(target, rng)
    total = 0.0
    for outcome in general_density.OUTCOMES:
        general_density.evaluate(target, state, outcome)
        term, _ = precision_term(target.tallies[outcome], state.precisions[outcome])
        total += term
    total += general_density.log_density(target.priors, state)
    draws = general_sampler.named(state.parameters[None], len(state.testing))
    return {name: values[0] for name, values in draws.items()}, total


def paper_view(target, rng):
    at = target.layout
    space = Space.of(target)
    space.widths[space.widths > 0] = WIDTH
    point = rng.normal(0, 0.5, len(space.values) + target.logit_link)
    point[[at.test_intercept, at.test_precision, at.case_precision]] += [-4, 5, 4]

    def log_spare_size(point):
        coefficients = point[: at.coefficients].copy()
        coefficients[SPREAD] = WIDTH * -log_expit(-point[SPREAD])
        coefficients[BASELINE] -= target.typical_world * coefficients[SPREAD]
        return np.log(np.mean((coefficients @ target.design) ** 2)) / 2

    def natural(point):
        evaluate(point, target, space)
        if target.logit_link:
            return np.append(space.values, log_spare_size(point))
        return space.values.copy()

    total = -log_jacobian(natural, point)
    total += evaluate(point, target, space).log_density
    if target.logit_link:  # any term in the spare size alone leaves the posterior as it is
        spare = log_spare_size(point)
        total += 0.5 * (spare / SPARE_SD) ** 2 - at.coefficients * spare
    draws = sampler.named(space.values[None].copy(), target, rng)
    parameters = {name: values[0] for name, values in draws.items()}

    # The kernel has testing_rate integrated out, so put back the density of the value drawn.
    shape, rate = target.rate_prior
    shape += len(parameters["testing"])
    rate += parameters["testing"].sum()
    drawn = parameters["testing_rate"]
    return parameters, total + shape * np.log(rate) + (shape - 1) * np.log(drawn) - rate * drawn
