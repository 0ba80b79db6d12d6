"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np

from tests.models.kernel_views import jacobian
from toolkit.pogit.design import Design as PogitDesign
from toolkit.pogit.kernels import density as pogit_density
from toolkit.pogit.kernels.likelihood import EFFECTS


def view(fit, rng):
    design = PogitDesign(fit.data, fit.model.options.of(fit))
    target, k = pogit_density.build_target(design, fit.priors), pogit_density
    model, areas, size = (
        rng.integers(len(target.sides)),
        len(target.graph.order),
        len(target.parameters),
    )
    state, rates = k.blank(target, model)
    slots, back = target.parameters["slot"], np.argsort(target.graph.order)

    def evaluate(x):
        state.point[:] = x[:size]
        state.areas[k.MAP_WHITE : k.OWN_WHITE + 1] = x[size:].reshape(2, -1)
        total = k.log_density_at(target, state, rates, k.JUMP)
        return total, np.r_[
            state.values[slots], state.areas[k.STRUCTURED : k.UNSTRUCTURED + 1].ravel()
        ]

    point = np.where(
        target.parameters["cubed"], rng.uniform(0.4, 0.9, size), rng.normal(0, 0.5, size)
    )
    x = np.r_[point, rng.normal(size=2 * areas)]
    # The map is triangular. In each connected part, one whitened effect has nothing to move.
    slopes, middle = jacobian(lambda at: evaluate(at)[1], x), slice(size, size + areas)
    _, stretches, directions = np.linalg.svd(slopes[middle, middle])
    free = areas - len(target.graph.sizes)
    total, values = evaluate(x)
    total -= (np.sum((directions[:free] @ x[middle]) ** 2) + np.sum(x[-areas:] ** 2)) / 2
    total -= np.linalg.slogdet(slopes[:size, :size])[1] + np.log(stretches[:free]).sum()
    total -= np.log(np.diag(slopes)[-areas:]).sum()
    parameters = {name: state.values[k.SLOTS[name]] for name in design.scalars}
    ends = np.cumsum(list(design.effects.values()), dtype=int)
    parameters |= dict(zip(design.effects, np.split(state.values[EFFECTS:], ends), strict=False))
    parameters |= {
        "structured_effect": values[middle][back],
        "unstructured_effect": values[-areas:][back],
    }
    return parameters | {"in_incidence": design.models()[model]}, total
