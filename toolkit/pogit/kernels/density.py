"""The posterior, in coordinates in which it is easy to explore.

An area's cases pin down its expected total. Change a coefficient alone and every total is wrong,
so the change is rejected. The cure is to let the areas' effects follow.

Let a normal *pseudo-observation* stand in for each area's likelihood. Given all the other
parameters, the effects then have a normal posterior that can be written down (`_condition`). The
sampler holds the effects *whitened*: as so many sds from the mean of that normal. When a parameter
moves, the whitened effects stay and the real ones follow. So does the intercept of incidence.

This is only a change of variables. The *residual*, the true log-likelihood minus the
pseudo-observation's, stays in the density, so a poor one makes the sampler slow but never wrong:

    log density = log prior + log marginal pseudo-likelihood + residual - whitened**2 / 2
"""

import math

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, kernel
from toolkit.core.samplers.packed_priors import PackedPrior, log_prior

from .graph import Graph, factorise, solve_backwards, solve_forwards, sum_by_part
from .likelihood import area_likelihoods, fill_rates
from .state import (
    COEFFICIENTS,
    INTERCEPT,
    SCALES,
    SPREAD,
    STRUCTURED_SD,
    UNSTRUCTURED_SD,
    Counts,
    Rates,
    Records,
    State,
    Target,
)


@inner_kernel
def _unpack(parameters: Records, point: Array, values: Array) -> float:
    """Turn a point into values. Returns its log prior and log Jacobian, without the intercept's.

    A parameter with a lower bound is held as a cube root, which makes a skewed posterior look
    nearly normal. The data say how much areas differ, but little of which kind of effect is the
    cause, so the two sds lie on an arc. They are held as its radius and an angle along it.
    """
    total = radius = angle = 0.0
    for i, parameter in enumerate(parameters):
        value = point[i]
        if parameter.cubed:
            if value <= 0.0:
                return -math.inf
            total += 2 * math.log(value)
            value = value**3

        if parameter.slot == UNSTRUCTURED_SD and i + 1 < len(point):  # there are two sds
            radius = value
            angle = math.pi / 4 * math.erfc(-point[i + 1])  # from 0 to a right angle
            total += math.log(radius) - point[i + 1] ** 2
            value = radius * math.cos(angle)
        elif parameter.slot == STRUCTURED_SD:
            value = 2 * radius * math.sin(angle)  # neighbours halve the spread of these effects

        if parameter.high < math.inf:  # squeeze the positive numbers into the prior's range
            total -= value
            value = -math.expm1(-value) * (parameter.high - parameter.low)
        if parameter.low > -math.inf:
            value += parameter.low

        values[parameter.slot] = value
        if parameter.slot != INTERCEPT:
            total += log_prior(parameter, value)
    return total


@inner_kernel
def _condition_structured(graph: Graph, state: State) -> float:
    """Find the structured effects' normal posterior, as if the intercept were 0.

    Returns the log determinants in the marginal likelihood of the pseudo-observations.
    """
    areas = state.areas
    for area in areas:
        area.weight = 1 / (1 / area.precision + state.values[UNSTRUCTURED_SD] ** 2)
        area.share = state.values[STRUCTURED_SD] ** 2 * area.weight  # for now, Q's added diagonal
    pivots = state.scratch
    factorise(graph, areas["share"], state.factor, pivots)

    # Two solves give the effects' mean, and each one's covariance with the sum of them all.
    total = 0.0
    for i, area in enumerate(areas):
        total += math.log(area.weight / pivots[i]) / 2
        area.expected = area.share * area.gap
        area.share = 1.0
    for vector in (areas["expected"], areas["share"]):
        solve_forwards(graph, state.factor, vector)
        solve_backwards(graph, state.factor, vector)

    # Conditioning on a sum of zero moves each area by its share of that covariance.
    sums = state.scratch
    sum_by_part(graph, areas["share"], sums)
    for part in range(len(graph.sizes)):
        total -= math.log(sums[part]) / 2
    for i, area in enumerate(areas):
        area.share /= sums[graph.part[i]]
    sum_by_part(graph, areas["expected"], sums)
    for i, area in enumerate(areas):
        area.expected -= area.share * sums[graph.part[i]]
    return total


@inner_kernel
def _condition(graph: Graph, prior: PackedPrior, state: State) -> float:
    """Find the effects' posterior under the pseudo-observations, and their marginal likelihood.

    The intercept comes in whitened, and goes out as a value. Its ``prior`` is normal.
    """
    total = _condition_structured(graph, state)

    # What is left is a quadratic in the intercept.
    curvature = prior.precision
    slope = prior.centre * curvature
    for i, area in enumerate(state.areas):
        weighted_gap = area.weight * (area.gap - area.expected)
        total -= weighted_gap * area.gap / 2
        slope += weighted_gap
        curvature += area.weight * area.share * graph.sizes[graph.part[i]]

    whitened = state.values[INTERCEPT]
    intercept = slope / curvature + whitened / math.sqrt(curvature)
    state.values[INTERCEPT] = intercept
    for i, area in enumerate(state.areas):
        area.gap -= intercept
        area.expected -= intercept * (1 - area.share * graph.sizes[graph.part[i]])
    return total + (slope**2 / curvature - math.log(curvature) - whitened**2) / 2


@inner_kernel
def _place_structured(graph: Graph, state: State) -> None:
    """Turn the whitened effects into structured ones, which sum to zero in each part."""
    for area in state.areas:
        area.structured = area.whitened_structured
    solve_backwards(graph, state.factor, state.areas["structured"])
    sums = state.scratch
    sum_by_part(graph, state.areas["structured"], sums)
    for i, area in enumerate(state.areas):
        centred = area.structured - area.share * sums[graph.part[i]]
        area.structured = area.expected + state.values[STRUCTURED_SD] * centred


@inner_kernel
def find_residuals(counts: Counts, state: State, rates: Rates) -> float:
    """Place each area's unstructured effect, and find its residual. Returns the sum of those."""
    areas = state.areas
    prior_sd = state.values[UNSTRUCTURED_SD]
    for area in areas:
        mean = prior_sd**2 * area.weight * (area.gap - area.structured)
        sd = prior_sd * math.sqrt(area.weight / area.precision)
        area.unstructured = mean + sd * area.whitened_unstructured
        area.shift = state.values[INTERCEPT] + area.structured + area.unstructured

    area_likelihoods(counts, rates, areas["shift"], state.values[SPREAD], areas["residual"])
    total = 0.0
    for area in areas:
        distance = area.gap - area.structured - area.unstructured
        area.residual += area.precision * distance * distance / 2
        total += area.residual
    return total


@kernel
def log_density_at(target: Target, state: State, rates: Rates, move: int) -> float:
    """The log density, without the whitened effects' term.

    It works out again only what this ``move`` can have changed. ``JUMP`` does everything.
    """
    model = int(state.model[0])
    if move <= SCALES:
        total = target.log_model_prior[model]
        total += _unpack(target.parameters, state.point, state.values)
        if not total > -math.inf:
            return -math.inf
        if move <= COEFFICIENTS:
            fill_rates(target.counts, state.values, target.on_incidence[model], rates)
        for i, area in enumerate(state.areas):
            pseudo = target.pseudo[i]
            area.gap = pseudo.centre - rates.areas[i].level
            widening = pseudo.sharpness + pseudo.blur * state.values[SPREAD]
            area.precision = pseudo.precision / widening
            if widening != 1.0:  # which saves a logarithm in most families
                total += math.log(widening) / 2
        intercept_prior = target.parameters[target.first_scale]
        state.marginal[0] = total + _condition(target.graph, intercept_prior, state)

    _place_structured(target.graph, state)
    total = state.marginal[0] + find_residuals(target.counts, state, rates)
    return total if total < math.inf else -math.inf  # an overflow or a NaN is refused
