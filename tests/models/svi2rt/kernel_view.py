"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np

from tests.models.kernel_views import log_jacobian
from toolkit.svi2rt.kernels import density as svi2rt_density
from toolkit.svi2rt.options import Options
from toolkit.svi2rt.solver import Course, completed, draw_parameters, quantities


def view(fit, rng):
    assumed = Options.of(fit)
    course, days = Course.of(assumed, fit.data["date"]), assumed.days(fit.data["date"])
    target = svi2rt_density.Target.of(fit.data, days, fit.priors, assumed.general)

    def natural(point):
        parameters = np.empty(len(point))
        svi2rt_density.to_natural(point, target, parameters)
        return parameters

    x = svi2rt_density.to_unbounded(draw_parameters(fit.priors, course, 1, rng), target)[0]
    total = svi2rt_density.log_posterior(x[None], course.setting, target)[0]
    named = quantities(completed(natural(x)[None], fit.priors, course)[0][0], course, days)
    return named, total - log_jacobian(natural, x)
