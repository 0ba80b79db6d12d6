"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np
from scipy.special import log_expit

from tests.models.kernel_views import log_jacobian
from toolkit.betabinomial import general_sampler
from toolkit.betabinomial.kernels import coordinates
from toolkit.betabinomial.kernels import density as betabinomial_density
from toolkit.betabinomial.kernels import general_density as general_regions
from toolkit.betabinomial.kernels.cell import precision_term
from toolkit.betabinomial.panel import Panel


def general_view(fit, rng):
    k = general_regions
    target = k.Target.of(Panel.of(fit.data, fit.options["covariates"], True), fit.priors)
    state = k.blank(target)
    state.everything[:] = rng.normal(0, 0.5, len(state.everything))
    state.scales[:], state.shared[-1] = rng.gamma(3, [0.2, 0.2, 30, 90]), rng.random()
    state.testing[:] = rng.random(len(state.testing))
    total = 0.0
    for outcome in (k.CASES, k.TESTS):
        k.evaluate(target, state, outcome)
        total += precision_term(target.tallies[outcome], state.scales[k.PRECISIONS + outcome])[0]
    named = general_sampler.named(*(part.reshape(1, -1) for part in state[1:5]))
    return {name: x[0] for name, x in named.items()}, total + k.log_density(target, state)


def view(fit, rng):
    if "form" in fit.options:
        return general_view(fit, rng)
    options, panel = fit.options, Panel.of(fit.data, fit.options["covariates"])
    weight = options["scale_weight"] * options["scale_prior"]
    target = betabinomial_density.make_target(
        panel, fit.priors, options["link"], weight, options["jacobian"]
    )
    space, at = coordinates.make_space(target), target.design.shape[1]
    space.widths[space.widths > 0] = 0.7
    x = rng.normal(0, 0.5, len(space.values) + target.logit_link)
    x[at : at + 3] += [-4, 5, 4]

    def log_length(point):  # the spare coordinate of the logit link
        coefficients = point[:at].copy()
        coefficients[4] = 0.7 * -log_expit(-point[4])
        coefficients[0] -= target.typical_world * coefficients[4]
        return np.log(np.mean((target.design @ coefficients) ** 2)) / 2

    def natural(point):
        coordinates.log_density_at(point, target, space, np.empty(len(point)))
        return np.r_[space.values, [log_length(point)] * target.logit_link]

    total = -log_jacobian(natural, x) + coordinates.log_density_at(x, target, space, x.copy())
    if target.logit_link:  # any term in that coordinate alone leaves the posterior as it is
        total += 0.5 * (log_length(x) / 0.1) ** 2 - at * log_length(x)
    named = betabinomial_density.named(space.values[None].copy(), target, rng)
    parameters = {name: values[0] for name, values in named.items()}
    # The kernel has testing_rate integrated out, so put back the density of the value drawn.
    shape, rate = target.rate_prior
    shape, rate = shape + len(parameters["testing"]), rate + parameters["testing"].sum()
    drawn = parameters["testing_rate"]
    return parameters, total + shape * np.log(rate) + (shape - 1) * np.log(drawn) - rate * drawn
