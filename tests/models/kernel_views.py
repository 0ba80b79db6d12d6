"""Each compiled kernel at a random point: the parameters there, and what the kernel makes of them.

A view returns the parameters by name, and the kernel's log density with the Jacobian of its own
coordinates taken out. Jacobians come from finite differences, and not from the kernels' algebra.
"""

import numpy as np
from scipy.special import expit, log_expit

from toolkit.betabinomial import general_sampler
from toolkit.betabinomial.kernels import coordinates
from toolkit.betabinomial.kernels import density as betabinomial_density
from toolkit.betabinomial.kernels import general_density as general_regions
from toolkit.betabinomial.kernels.cell import precision_term
from toolkit.betabinomial.panel import Panel
from toolkit.core.samplers.compiled import kernel
from toolkit.pogit.design import Design as PogitDesign
from toolkit.pogit.kernels import density as pogit_density
from toolkit.pogit.kernels.likelihood import EFFECTS
from toolkit.prison.design import Design as PrisonDesign
from toolkit.prison.kernels import moves as prison_moves
from toolkit.prison.kernels import state as prison_state
from toolkit.svi2rt.inputs import Assumptions
from toolkit.svi2rt.kernels import density as svi2rt_density
from toolkit.svi2rt.solver import Course, completed, draw_parameters, quantities
from toolkit.zipcode.inputs import Survey
from toolkit.zipcode.kernels import general_areas, general_density
from toolkit.zipcode.kernels import moves as zipcode_moves
from toolkit.zipcode.kernels import state as zipcode_state
from toolkit.zipcode.kernels.general_moves import find_start


def jacobian(function, x, step=1e-5):
    return np.array([function(x + d) - function(x - d) for d in step * np.eye(len(x))]).T / 2 / step


def log_jacobian(function, x):
    return np.linalg.slogdet(jacobian(function, x))[1]


compiled_ratio = kernel(zipcode_moves.log_acceptance_ratio)


def general_zipcode(fit, rng):
    target = general_density.Target.of(fit.data, fit.priors, Survey.of(fit.data, fit.options))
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


def zipcode(fit, rng):
    if "found" in fit.options:
        return general_zipcode(fit, rng)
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


def prison(fit, rng):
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


def svi2rt(fit, rng):
    assumed = Assumptions.of(fit)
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


def general_betabinomial(fit, rng):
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


def betabinomial(fit, rng):
    if "form" in fit.options:
        return general_betabinomial(fit, rng)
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


def pogit(fit, rng):
    design = PogitDesign(fit.data, fit.options)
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
