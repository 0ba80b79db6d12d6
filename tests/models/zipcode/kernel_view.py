"""The compiled density at a random point. See tests/models/kernel_views.py."""

import numpy as np
from scipy.special import expit

from tests.models.kernel_views import log_jacobian
from toolkit.core.samplers.compiled import kernel
from toolkit.zipcode import sampler
from toolkit.zipcode.kernels import general_areas, general_density
from toolkit.zipcode.kernels.general_moves import find_start
from toolkit.zipcode.kernels.tuning import start_chain
from toolkit.zipcode.options import Options

compiled_ratio = kernel(sampler.log_acceptance_ratio)


def view(fit, rng):
    options = Options.of(fit)
    if options.general:
        return general_view(fit, options.survey_rows, rng)
    return paper_view(fit, options.regression, rng)


def paper_view(fit, regression, rng):
    """The acceptance ratio of a random proposal, from a start that is always the same."""
    chain = start_chain(fit.data, fit.priors, regression, np.random.default_rng(0))
    chain.areas["log_density"] = 0.0
    count = len(fit.data)

    log_odds = rng.uniform(-4.5, -2.5, count)
    chain.new_areas["log_odds"] = log_odds
    chain.new_areas["prevalence"] = expit(log_odds)
    chain.new_areas["sensitivity"] = rng.uniform(0.3, 0.7, count)
    city = chain.new_city
    city.false_rate = rng.uniform(0, 0.02)
    if regression:
        city.intercept = rng.normal(-3.5, 0.5)
        city.effect = rng.normal(0, 0.5)
        city.precision = rng.lognormal(1, 0.5)
    parameters = {
        "prevalence": chain.new_areas["prevalence"],
        "sensitivity": chain.new_areas["sensitivity"],
        "specificity": 1 - city.false_rate,
        "intercept": city.intercept,
        "effect": city.effect,
        "precision": city.precision,
    }
    # The chain moves the log-odds and the log precision, and the rest on their own scales.
    change_of_variable = log_jacobian(expit, log_odds)
    change_of_variable += log_jacobian(np.exp, np.log([city.precision]))
    return parameters, compiled_ratio(chain) - change_of_variable


def general_view(fit, survey, rng):
    """The density near the mode of the shared parameters, with the areas at random."""
    target = general_density.Target.of(fit.data, fit.priors, survey)
    centre = find_start(target, fit.priors).point
    count = len(fit.data)
    names = [general_density.NAMES[at] for at in target.free]
    if target.on_precision:
        names[names.index("prevalence_sd")] = "precision"

    def evaluate(point):
        """The parameters as one vector, and the log density."""
        shared_point, z_rate, z_gap = np.split(point, [len(centre), len(centre) + count])
        shared = np.empty(len(general_density.NAMES))
        state = np.zeros((general_areas.STATE_ROWS, count))
        state[general_areas.Z_RATE] = z_rate
        state[general_areas.Z_GAP] = z_gap
        log_density = general_density.log_density_at(shared_point, target, shared, state)
        if target.on_precision:
            shared[general_density.SD] **= -2
        prevalence = state[general_areas.PREVALENCE]
        sensitivity = state[general_areas.SENSITIVITY]
        return np.concatenate([shared[target.free], prevalence, sensitivity]), log_density

    point = np.append(rng.normal(centre, 0.003), rng.normal(size=2 * count))
    values, log_density = evaluate(point)
    shared, prevalence, sensitivity = np.split(values, [len(names), len(names) + count])
    parameters = dict(zip(names, shared, strict=True))
    parameters.update(prevalence=prevalence, sensitivity=sensitivity)
    return parameters, log_density - log_jacobian(lambda moved: evaluate(moved)[0], point)
