"""The posterior, in coordinates in which it is easy to explore.

An area's cases pin down its expected total. Change a coefficient alone and every total is wrong,
so the change is rejected. The cure is to let the areas' effects follow.

Stand in a normal *pseudo-observation* for each area's likelihood. Given all the other parameters,
the effects then have a normal posterior that can be written down (`condition`). The sampler holds
the effects *whitened*: as so many sds from the mean of that normal. When a parameter moves, the
whitened effects stay and the real ones follow. So does the intercept of incidence.

This is only a change of variables. The *residual*, the true log-likelihood minus the
pseudo-observation's, stays in the density, so a poor one makes the sampler slow but never wrong:

    log density = log prior + log marginal pseudo-likelihood + residual - whitened**2 / 2
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toolkit.core.arrays import Array, views
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS, PackedPrior, log_prior
from toolkit.core.samplers.uncompiled import record_type

from ..design import Design
from ..model import Priors
from ..options import FAMILIES
from . import likelihood
from .graph import Graph, build_graph, factorise, solve_backwards, solve_forwards, sum_by_part
from .likelihood import (
    EFFECTS,
    INTERCEPT,
    LEVEL,
    SPREAD,
    STRUCTURED_SD,
    UNSTRUCTURED_SD,
    Counts,
    Rates,
    area_likelihoods,
    fill_rates,
)

# In the order of a point, which has the effects of the terms just before the intercept.
SLOTS = {
    "guessing": likelihood.GUESSING,
    "overdispersion": SPREAD,
    "zero_inflation": SPREAD,
    "detection_intercept": likelihood.DETECTION,
    "incidence_intercept": INTERCEPT,
    "unstructured_sd": UNSTRUCTURED_SD,
    "structured_sd": STRUCTURED_SD,
}
PARAMETER = record_type([("slot", "i8"), ("cubed", "i8"), *PRIOR_FIELDS])
# What a move can change, from the dearest to the cheapest. A jump changes the model too.
JUMP, COEFFICIENTS, SCALES, MAP, OWN = range(5)
# The rows of `Target.pseudo`. Overdispersion blurs a pseudo-observation: its precision is PRECISION
# over (SHARP + BLUR * overdispersion).
CENTRE, PRECISION, SHARP, BLUR = range(4)
# The rows of `State.areas`. `condition` fills the first five. GAP is the effect that would put an
# area at its pseudo-observation, TRUST the precision with which that speaks of the structured
# effect, and MEAN that effect's mean. SHIFT is the intercept and both effects together.
GAP, TRUST, MEAN, SHARE, SPARE, BLURRED = range(6)
MAP_WHITE, OWN_WHITE, STRUCTURED, UNSTRUCTURED, SHIFT, RESIDUAL = range(6, 12)


class Target(NamedTuple):
    """All that the log density depends on.

    A *point* lists the ``parameters``. Those from ``cheap`` onwards (the intercept and the two
    sds) can change without a pass over the rows.
    """

    counts: Counts
    graph: Graph
    parameters: NDArray[np.void]
    cheap: int
    sides: NDArray[np.bool_]  # (model, term)
    model_prior: Array  # on the log scale
    pseudo: Array


class State(NamedTuple):
    """A model, a point and whitened effects, with what `log_density_at` works out from them."""

    everything: Array  # the other fields are views of this, so that one copy moves them all
    model: Array  # of length one
    standard: Array  # the point, in sds from where the approximation expects it
    point: Array
    marginal: Array  # of length one: the log density without the residual
    values: Array
    factor: Array
    areas: Array


@inner_kernel
def unpack(parameters: NDArray[np.void], point: Array, values: Array) -> float:
    """Turn a point into values. Returns its log prior, leaving out the intercept's.

    A parameter with a lower bound is held as a cube root, which makes a skewed posterior look
    nearly normal. The data say how much areas differ, but little of which kind of effect is the
    cause, so the two sds lie on an arc. They are held as its radius and an angle along it.
    """
    total = radius = angle = 0.0
    for i in range(len(point)):
        parameter, value = parameters[i], point[i]
        if parameter.cubed:
            if value <= 0.0:
                return -math.inf
            total += 2 * math.log(value)
            value = value * value * value
        if parameter.slot == UNSTRUCTURED_SD and i + 1 < len(point):
            radius, angle = value, math.pi / 4 * math.erfc(-point[i + 1])
            total += math.log(radius) - point[i + 1] * point[i + 1]
            value = radius * math.cos(angle)
        elif parameter.slot == STRUCTURED_SD:
            value = 2 * radius * math.sin(angle)  # neighbours halve the spread of these effects
        if parameter.high < math.inf:
            total -= value
            value = -math.expm1(-value) * (parameter.high - parameter.low)
        if parameter.low > -math.inf:
            value += parameter.low
        values[parameter.slot] = value
        if parameter.slot != INTERCEPT:
            total += log_prior(parameter, value)
    return total


@inner_kernel
def condition(graph: Graph, precision: Array, prior: PackedPrior, state: State) -> float:
    """Find the effects' posterior under the pseudo-observations, and their marginal likelihood.

    The intercept comes in whitened, and goes out as a value. Its ``prior`` is normal.
    """
    areas, values = state.areas, state.values
    gap, trust, mean, share = areas[GAP], areas[TRUST], areas[MEAN], areas[SHARE]
    sd, spare, total = values[STRUCTURED_SD], areas[SPARE], 0.0
    for area in range(len(gap)):
        trust[area] = 1 / (1 / precision[area] + values[UNSTRUCTURED_SD] * values[UNSTRUCTURED_SD])
        share[area] = sd * sd * trust[area]
    factorise(graph, share, state.factor, spare)
    for area in range(len(gap)):
        total += math.log(trust[area] / spare[area]) / 2
        mean[area], share[area] = share[area] * gap[area], 1.0
    for vector in (mean, share):
        solve_forwards(graph, state.factor, vector)
        solve_backwards(graph, state.factor, vector)
    # Conditioning on a sum of zero moves each area by its share of the covariance with that sum.
    sum_by_part(graph, share, spare)
    for part in range(len(graph.sizes)):
        total -= math.log(spare[part]) / 2
    for area in range(len(gap)):
        share[area] /= spare[graph.part[area]]
    sum_by_part(graph, mean, spare)
    # What is left is a quadratic in the intercept.
    curvature = prior.precision
    slope = prior.centre * curvature
    for area in range(len(gap)):
        mean[area] -= share[area] * spare[graph.part[area]]
        weighted_gap = trust[area] * (gap[area] - mean[area])
        total -= weighted_gap * gap[area] / 2
        slope += weighted_gap
        curvature += trust[area] * share[area] * graph.sizes[graph.part[area]]
    whitened = values[INTERCEPT]
    intercept = values[INTERCEPT] = slope / curvature + whitened / math.sqrt(curvature)
    for area in range(len(gap)):
        gap[area] -= intercept
        mean[area] -= intercept * (1 - share[area] * graph.sizes[graph.part[area]])
    return total + (slope * slope / curvature - math.log(curvature) - whitened * whitened) / 2


@inner_kernel
def place_structured(graph: Graph, state: State) -> None:
    """Turn the map's whitened effects into structured ones, which sum to zero in each part."""
    areas, effect, sd = state.areas, state.areas[STRUCTURED], state.values[STRUCTURED_SD]
    overwrite(effect, areas[MAP_WHITE])
    solve_backwards(graph, state.factor, effect)
    sum_by_part(graph, effect, areas[SPARE])
    for area in range(len(effect)):
        centred = effect[area] - areas[SHARE, area] * areas[SPARE][graph.part[area]]
        effect[area] = areas[MEAN, area] + sd * centred


@inner_kernel
def find_residuals(counts: Counts, precision: Array, state: State, rates: Rates) -> float:
    """Place each area's own effect, and find its residual."""
    areas, sd, total = state.areas, state.values[UNSTRUCTURED_SD], 0.0
    for area in range(len(precision)):
        own = sd * sd * areas[TRUST, area] * (areas[GAP, area] - areas[STRUCTURED, area])
        own += sd * math.sqrt(areas[TRUST, area] / precision[area]) * areas[OWN_WHITE, area]
        areas[UNSTRUCTURED, area] = own
        areas[SHIFT, area] = state.values[INTERCEPT] + areas[STRUCTURED, area] + own
    area_likelihoods(counts, rates, areas[SHIFT], state.values[SPREAD], areas[RESIDUAL])
    for area in range(len(precision)):
        distance = areas[GAP, area] - areas[STRUCTURED, area] - areas[UNSTRUCTURED, area]
        areas[RESIDUAL, area] += precision[area] * distance * distance / 2
        total += areas[RESIDUAL, area]
    return total


@kernel
def log_density_at(target: Target, state: State, rates: Rates, changed: int) -> float:
    """The log density, without the whitened effects' term. It redoes only what was ``changed``."""
    model, precision = int(state.model[0]), state.areas[BLURRED]
    if changed <= SCALES:
        total = target.model_prior[model] + unpack(target.parameters, state.point, state.values)
        if not total > -math.inf:
            return -math.inf
        if changed <= COEFFICIENTS:
            fill_rates(target.counts, state.values, target.sides[model], rates)
        for area in range(len(precision)):
            state.areas[GAP, area] = target.pseudo[CENTRE, area] - rates.areas[LEVEL, area]
            blur = target.pseudo[SHARP, area] + target.pseudo[BLUR, area] * state.values[SPREAD]
            precision[area] = target.pseudo[PRECISION, area] / blur
            if blur != 1.0:
                total += math.log(blur) / 2
        prior = target.parameters[target.cheap]
        state.marginal[0] = total + condition(target.graph, precision, prior, state)
    if changed <= MAP:
        place_structured(target.graph, state)
    total = state.marginal[0] + find_residuals(target.counts, precision, state, rates)
    return total if total < math.inf else -math.inf


def parameter_slots(design: Design) -> list[tuple[str, int]]:
    """For each coordinate of a point: its posterior variable, and its position among the values."""
    effects = [name for name, size in design.effects.items() for _ in range(size)]
    scalars = [(name, slot) for name, slot in SLOTS.items() if name in design.scalars]
    cheap = scalars.index(("incidence_intercept", INTERCEPT))
    return scalars[:cheap] + [(n, EFFECTS + i) for i, n in enumerate(effects)] + scalars[cheap:]


def build_target(design: Design, priors: Priors) -> Target:
    """The target, with rough pseudo-observations."""
    graph = build_graph(design.laplacian)
    renumbered = np.argsort(graph.order)[design.area]
    rows = np.argsort(renumbered, kind="stable")
    cases = design.cases[rows].astype(float)
    totals = np.bincount(renumbered[rows], cases).astype(float)
    counts = Counts(
        FAMILIES.index(design.family),
        cases,
        design.population[rows],
        np.ascontiguousarray(design.terms[:, rows]),
        np.ones(len(cases)),
        np.searchsorted(renumbered[rows], np.arange(len(totals) + 1)),
        totals,
        np.column_stack(np.unique(cases, return_counts=True)),
    )
    slots, models, chance = parameter_slots(design), design.models(), priors.incidence_probability
    parameters = []
    for name, slot in slots:
        prior = getattr(priors, name)
        cubed = prior.support()[0] > -math.inf and slot != STRUCTURED_SD
        parameters.append((slot, cubed, *pack(prior)))
    blur = (design.family == "negbin") * totals / np.diff(counts.first)
    return Target(
        counts,
        graph,
        np.array(parameters, PARAMETER),
        slots.index(("incidence_intercept", INTERCEPT)),
        np.ascontiguousarray(design.sides(models)),
        np.log(np.where(models, chance, 1 - chance)).sum(axis=1),
        np.array([np.log(totals + 0.5), totals + 0.5, np.ones(len(totals)), blur]),
    )


def blank(target: Target, model: int) -> tuple[State, Rates]:
    """Room for `log_density_at` to work in, with the whitened effects at 0."""
    size, areas = len(target.parameters), len(target.counts.totals)
    values, entries = EFFECTS + target.sides.shape[1], len(target.graph.row)
    state = State(*views(1, size, size, 1, values, entries, (RESIDUAL + 1, areas)))
    state.model[0] = model
    state.values[STRUCTURED_SD] = 1.0  # with no map every area is an island, and any value will do
    return state, Rates(*views((2, len(target.counts.cases)), (4, areas)))
