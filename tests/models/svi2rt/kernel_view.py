"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np

from tests.models.kernel_views import log_jacobian
from toolkit.svi2rt.analysis.epidemic import design_of
from toolkit.svi2rt.sampler import Target, log_posterior, to_natural, to_unbounded
from toolkit.svi2rt.solver import draw_free, quantities, rows_from


def view(fit, rng):
    design = design_of(fit)
    target = Target.of(fit.data, design, fit.priors)

    def natural(point):
        free, _ = to_natural(point[np.newaxis], target.packed_priors)
        return free[0]

    (point,) = to_unbounded(draw_free(fit.priors, design, 1, rng), target.packed_priors)
    (total,) = log_posterior(target, point[np.newaxis])
    (row,) = rows_from(natural(point)[np.newaxis], fit.priors, design)
    return quantities(row, design), total - log_jacobian(natural, point)
