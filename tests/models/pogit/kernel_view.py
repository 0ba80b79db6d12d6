"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np

from tests.models.kernel_views import jacobian
from toolkit.pogit.analysis.predictive import design_of
from toolkit.pogit.kernels.density import log_density_at
from toolkit.pogit.kernels.state import JUMP, blank, build_target, named_values


def view(fit, rng):
    design = design_of(fit)
    target = build_target(design, fit.priors)
    model = rng.integers(len(design.models()))
    state, rates = blank(target, model)

    # One vector holds the point, and then the two kinds of effect.
    size = len(target.parameters)
    areas = len(state.areas)
    point = slice(size)
    structured = slice(size, size + areas)
    unstructured = slice(size + areas, None)

    def natural(whitened):
        state.point[:] = whitened[point]
        state.areas["whitened_structured"] = whitened[structured]
        state.areas["whitened_unstructured"] = whitened[unstructured]
        log_density_at(target, state, rates, JUMP)
        values = state.values[target.parameters["slot"]]
        return np.r_[values, state.areas["structured"], state.areas["unstructured"]]

    cubed = target.parameters["cubed"]
    start = np.where(cubed, rng.uniform(0.4, 0.9, size), rng.normal(0, 0.5, size))
    whitened = np.r_[start, rng.normal(size=2 * areas)]
    slopes = jacobian(natural, whitened)
    values = natural(whitened)
    total = log_density_at(target, state, rates, JUMP)

    # The Jacobian is block triangular. In each connected part, one whitened effect moves nothing.
    _, stretches, directions = np.linalg.svd(slopes[structured, structured])
    free = areas - len(target.graph.sizes)
    total -= np.sum((directions[:free] @ whitened[structured]) ** 2) / 2
    total -= np.sum(whitened[unstructured] ** 2) / 2
    total -= np.linalg.slogdet(slopes[point, point])[1]
    total -= np.log(stretches[:free]).sum()
    total -= np.log(np.diag(slopes)[unstructured]).sum()

    table_order = np.argsort(target.graph.order)
    parameters = named_values(design, state.values)
    parameters["structured_effect"] = values[structured][table_order]
    parameters["unstructured_effect"] = values[unstructured][table_order]
    parameters["in_incidence"] = design.models()[model]
    return parameters, total
