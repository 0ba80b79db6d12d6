"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np
from scipy.special import expit

from tests.models.kernel_views import log_jacobian
from toolkit.core.samplers.compiled import kernel
from toolkit.zipcode.inputs import Survey
from toolkit.zipcode.kernels import general_areas, general_density
from toolkit.zipcode.kernels import moves as zipcode_moves
from toolkit.zipcode.kernels import state as zipcode_state
from toolkit.zipcode.kernels.general_moves import find_start

compiled_ratio = kernel(zipcode_moves.log_acceptance_ratio)


def general_view(fit, rng):
    target = general_density.Target.of(
        fit.data, fit.priors, Survey.of(fit.data, fit.model.options.of(fit))
    )
    centre, count = find_start(target, fit.priors).point, len(fit.data)
    names = [general_density.NAMES[at] for at in target.free]

    def evaluate(x):
        values = np.empty(len(general_density.NAMES))
        state = np.zeros((general_areas.STATE_ROWS, count))
        state[:2] = x[len(centre) :].reshape(2, count)
        log_p = general_density.log_density_at(x[: len(centre)].copy(), target, values, state)
        shared = values[target.free]
        if target.on_precision:
            shared[names.index("prevalence_sd")] **= -2
        return np.r_[shared, state[2], state[3]], log_p

    x = np.r_[centre + rng.normal(0, 0.003, len(centre)), rng.normal(size=2 * count)]
    values, log_p = evaluate(x)
    named = ["precision" if target.on_precision and n == "prevalence_sd" else n for n in names]
    parameters = dict(zip(named, values, strict=False))
    parameters["prevalence"], parameters["sensitivity"] = values[len(names) :].reshape(2, count)
    return parameters, log_p - log_jacobian(lambda x: evaluate(x)[0], x)


def view(fit, rng):
    if "found" in fit.options:
        return general_view(fit, rng)
    regression, count = fit.options["prevalence_model"] == "regression", len(fit.data)
    areas, trial, city, new, _, setup = zipcode_state.start(
        fit.data, fit.priors, regression, np.random.default_rng(0)
    )
    areas.log_p = trial.log_ratio = 0.0

    def natural(x):
        return np.r_[expit(x[:count]), x[count:-1], np.exp(x[-1])]

    x = np.r_[rng.uniform(-4.5, -2.5, count), rng.uniform(0.3, 0.7, count), rng.uniform(0, 0.02)]
    x = np.r_[x, rng.normal([-3.5, 0, 1], 0.5) if regression else [0, 0, 0]]
    values = natural(x)
    trial.log_odds, trial.prevalence, trial.sensitivity = x[:count], *values[:-4].reshape(2, -1)
    new[:] = values[-4:]
    parameters = {"prevalence": trial.prevalence, "sensitivity": trial.sensitivity}
    parameters |= {"specificity": 1 - new[0], "intercept": new[1], "effect": new[2]}
    log_ratio = compiled_ratio(areas, trial, city, new, setup)
    return parameters | {"precision": new[3]}, log_ratio - log_jacobian(natural, x)
