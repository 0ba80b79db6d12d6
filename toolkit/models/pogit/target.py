"""The posterior, in coordinates in which it is easy to explore.

An area's cases pin down its expected total. Change a coefficient alone and every total is wrong,
so the change is rejected. The cure is to let the areas' effects follow.

Stand in a normal curve for each area's likelihood: its *anchor*. Given all the other parameters,
the effects then have a normal posterior that can be written down (`condition`). The sampler holds
not the effects but their *noise*: how many sds they lie from the mean of that normal. When a
parameter moves, the noise stays and the effects follow (`place`).

This is only a change of variables. The *misfit*, the true log-likelihood minus the anchor's,
stays in the density, so a poor anchor makes the sampler slow but never wrong:

    log density = log prior + the anchors' log marginal likelihood + misfit - noise**2 / 2
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toolkit.inference.distributions import pack
from toolkit.models.pogit import likelihood
from toolkit.models.pogit.design import Design
from toolkit.models.pogit.graph import (
    Graph,
    Indices,
    Vector,
    build_graph,
    centre,
    factorise,
    solve_backwards,
    solve_forwards,
    sum_by_part,
)
from toolkit.models.pogit.inputs import FAMILIES
from toolkit.models.pogit.likelihood import (
    EFFECTS,
    INTERCEPT,
    LEVEL,
    SPREAD,
    STRUCTURED_SD,
    UNSTRUCTURED_SD,
    Counts,
    Rates,
    area_likelihoods,
    family_constant,
    fill_rates,
)
from toolkit.models.pogit.model import Priors
from toolkit.samplers.compiled import log_prior
from toolkit.samplers.lean import inner_kernel

SLOTS = {
    "incidence_intercept": INTERCEPT,
    "unstructured_sd": UNSTRUCTURED_SD,
    "structured_sd": STRUCTURED_SD,
    "detection_intercept": likelihood.DETECTION,
    "guessing": likelihood.GUESSING,
    "overdispersion": SPREAD,
    "zero_inflation": SPREAD,
}
PARAMETER = np.dtype(
    [("slot", "i8"), ("family", "i8"), *((name, "f8") for name in ("a", "b", "low", "high"))]
)
CENTRE, PRECISION = range(2)  # the rows of `Target.anchors`
# The rows of `Work.areas`. GAP is the effect that would put an area at its anchor's centre.
GAP, TRUST, MEAN, SHARE, STRUCTURED, UNSTRUCTURED, SHIFT, SPARE = range(8)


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
    model_prior: Vector  # on the log scale
    anchors: Vector
    weights: Vector  # how much each row says about its area's level


class Work(NamedTuple):
    """What the last call of `score` worked out on its way."""

    values: Vector
    factor: Vector
    areas: Vector
    misfit: Vector


@inner_kernel
def unpack(parameters: NDArray[np.void], point: Vector, values: Vector) -> float:
    """Turn a point into values. Returns their log prior, leaving out the intercept's.

    A parameter with a lower bound is held as a cube root, which makes a skewed posterior look
    nearly normal.
    """
    total = 0.0
    for i in range(len(point)):
        parameter, value = parameters[i], point[i]
        if parameter.low > -math.inf:
            if value <= 0.0:
                return -math.inf
            total += 2 * math.log(value)
            value = value * value * value
            if parameter.high < math.inf:
                total -= value
                value = -math.expm1(-value) * (parameter.high - parameter.low)
            value += parameter.low
        values[parameter.slot] = value
        if parameter.slot != INTERCEPT:
            total += log_prior((parameter.family, parameter.a, parameter.b), value)
    return total


@inner_kernel
def condition(graph: Graph, precision: Vector, work: Work) -> float:
    """Find the structured effects' posterior under the anchors, and their marginal likelihood."""
    gap, trust, mean, share = (
        work.areas[GAP],
        work.areas[TRUST],
        work.areas[MEAN],
        work.areas[SHARE],
    )
    sd, total = work.values[STRUCTURED_SD], 0.0
    for area in range(len(gap)):
        trust[area] = 1 / (1 / precision[area] + work.values[UNSTRUCTURED_SD] ** 2)
        share[area] = sd * sd * trust[area]
    total -= factorise(graph, share, work.factor, work.areas[SPARE])
    for area in range(len(gap)):
        mean[area], share[area] = sd * trust[area] * gap[area], 1.0
    for vector in (mean, share):
        solve_forwards(graph, work.factor, vector)
        solve_backwards(graph, work.factor, vector)
    # Conditioning on a sum of zero moves each area by its covariance with that sum.
    variance = work.areas[SPARE]
    sum_by_part(graph, share, variance)
    for area in range(len(gap)):
        share[area] /= variance[graph.part[area]]
        if variance[area] != 0.0:  # there are fewer parts than areas
            total -= math.log(variance[area]) / 2
    centre(graph, share, mean, work.areas[SPARE])
    for area in range(len(gap)):
        total += (
            math.log(trust[area]) - trust[area] * gap[area] * (gap[area] - sd * mean[area])
        ) / 2
    return total


@inner_kernel
def place(graph: Graph, precision: Vector, noise: Vector, work: Work) -> None:
    """Turn (2, area) noise into structured and unstructured effects."""
    areas, structured, sd = work.areas, work.areas[STRUCTURED], work.values[UNSTRUCTURED_SD]
    for area in range(len(structured)):
        structured[area] = noise[0, area]
    solve_backwards(graph, work.factor, structured)
    centre(graph, areas[SHARE], structured, areas[SPARE])
    for area in range(len(structured)):
        structured[area] = work.values[STRUCTURED_SD] * (areas[MEAN, area] + structured[area])
        own = sd * sd * areas[TRUST, area] * (areas[GAP, area] - structured[area])
        own += sd * math.sqrt(areas[TRUST, area] / precision[area]) * noise[1, area]
        areas[UNSTRUCTURED, area] = own
        areas[SHIFT, area] = work.values[INTERCEPT] + structured[area] + own


@inner_kernel
def measure_misfit(target: Target, noise: Vector, rates: Rates, work: Work) -> float:
    """Place the effects, and find how far each true log-likelihood lies above its anchor's."""
    areas, precision, total = work.areas, target.anchors[PRECISION], 0.0
    place(target.graph, precision, noise, work)
    area_likelihoods(target.counts, rates, areas[SHIFT], work.values[SPREAD], work.misfit)
    for area in range(len(precision)):
        distance = areas[GAP, area] - areas[STRUCTURED, area] - areas[UNSTRUCTURED, area]
        work.misfit[area] += precision[area] * distance * distance / 2
        total += work.misfit[area]
    return total


@inner_kernel
def score(
    target: Target, model: int, point: Vector, noise: Vector, rates: Rates, stale: bool, work: Work
) -> float:
    """The log density, leaving out the noise's own. If ``stale``, ``rates`` are filled afresh."""
    values, gap, precision = work.values, work.areas[GAP], target.anchors[PRECISION]
    total = target.model_prior[model] + unpack(target.parameters, point, values)
    if not total > -math.inf:
        return -math.inf
    if stale:
        fill_rates(target.counts, values, target.sides[model], target.weights, rates)
    # The intercept follows too: a point holds its distance from the areas' average gap, in
    # units that shrink as the areas become more alike.
    weighted = weight = 0.0
    for area in range(len(gap)):
        gap[area] = target.anchors[CENTRE, area] - rates.areas[LEVEL, area]
        weighted += gap[area] / (1 + 4 / precision[area])
        weight += 1 / (1 + 4 / precision[area])
    unit = math.sqrt(values[UNSTRUCTURED_SD] ** 2 + 0.25 * (len(gap) / weight - 1))
    values[INTERCEPT] = unit * values[INTERCEPT] + weighted / weight
    total += math.log(unit)
    for area in range(len(gap)):
        gap[area] -= values[INTERCEPT]
    intercept = target.parameters[target.cheap]
    total += log_prior((intercept.family, intercept.a, intercept.b), values[INTERCEPT])
    total += family_constant(target.counts, values[SPREAD])
    total += condition(target.graph, precision, work)
    total += measure_misfit(target, noise, rates, work)
    return total if total < math.inf else -math.inf


def parameter_names(design: Design) -> list[str]:
    """The posterior variable behind each coordinate of a point."""
    return [name for name, size in design.effects.items() for _ in range(size)] + design.scalars


def build_target(design: Design, priors: Priors) -> tuple[Target, Indices]:
    """The target, with rough anchors, and the original number of each of its areas."""
    graph, order = build_graph(design.laplacian)
    renumbered = np.argsort(order)[design.area]
    rows = np.argsort(renumbered, kind="stable")
    cases = design.cases[rows].astype(float)
    totals = np.bincount(renumbered[rows], cases).astype(float)
    counts = Counts(
        FAMILIES.index(design.family),
        cases,
        design.population[rows],
        np.ascontiguousarray(design.terms[:, rows]),
        np.searchsorted(renumbered[rows], np.arange(len(order) + 1)),
        totals,
        np.column_stack(np.unique(cases, return_counts=True)),
    )
    names, models = parameter_names(design), design.models()
    parameters = [
        (SLOTS.get(name, EFFECTS + i), *pack(prior), *prior.support())
        for i, name in enumerate(names)
        for prior in [getattr(priors, name)]
    ]
    chance = priors.incidence_probability
    target = Target(
        counts,
        graph,
        np.array(parameters, PARAMETER),
        names.index("incidence_intercept"),
        np.ascontiguousarray(design.sides(models)),
        np.log(np.where(models, chance, 1 - chance)).sum(axis=1),
        np.array([np.log(totals + 0.5), totals + 0.5]),
        np.ones(len(cases)),
    )
    return target, order


def new_rates(target: Target) -> Rates:
    """Room for the rates."""
    return Rates(np.zeros((2, len(target.weights))), np.zeros((4, len(target.counts.totals))))


def new_work(target: Target) -> Work:
    """Room for `score` to work in."""
    values, areas = np.zeros(EFFECTS + target.sides.shape[1]), len(target.counts.totals)
    values[STRUCTURED_SD] = 1.0  # with no map every area is an island, and any value will do
    return Work(values, np.zeros(len(target.graph.row)), np.zeros((8, areas)), np.zeros(areas))
