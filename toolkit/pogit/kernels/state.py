"""How the data, the parameters and the draws are laid out for compiled code.

The parameters are held in three ways. *Values* are on their natural scales, each in a fixed slot.
A *point* holds those that the model has, transformed so that their posterior is nearly normal.
*Standard* coordinates say how many sds a point is from where it is expected.

Here the areas are in the order of `Graph`, and not that of the table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toolkit.core.arrays import Array, Indices, Mask, views
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.packed_priors import PRIOR_FIELDS
from toolkit.core.samplers.uncompiled import record_type

from ..design import Design
from ..model import Priors
from ..options import FAMILIES
from .graph import Graph, build_graph

Records = NDArray[np.void]  # each element has named fields

POISSON, NEGBIN, ZIP = range(3)  # in the order of FAMILIES

# The moves, from the one that changes most to the one that changes least, and their labels.
JUMP, COEFFICIENTS, SCALES, STRUCTURED, UNSTRUCTURED = range(5)
MOVES = ("leap", "coefficients", "scales", "structured", "unstructured")

# The slots of the values. SPREAD is the overdispersion or the zero inflation. The terms' effects
# take the slots from EFFECTS onwards.
INTERCEPT, UNSTRUCTURED_SD, STRUCTURED_SD, DETECTION, GUESSING, SPREAD, EFFECTS = range(7)
_COEFFICIENT_SLOTS = {
    "guessing": GUESSING,
    "overdispersion": SPREAD,
    "zero_inflation": SPREAD,
    "detection_intercept": DETECTION,
}
_SCALE_SLOTS = {
    "incidence_intercept": INTERCEPT,
    "unstructured_sd": UNSTRUCTURED_SD,
    "structured_sd": STRUCTURED_SD,
}

# One coordinate of a point: its slot, whether it is held as a cube root, and its prior.
_PARAMETER = record_type([("slot", np.int64), ("cubed", np.int64), *PRIOR_FIELDS])
# The fields of the records that each area has.
_AREA_RATES = ("found", "missed", "level", "fixed")
_PSEUDO_OBSERVATION = ("centre", "precision", "sharpness", "blur")
_AREA = (
    "whitened_structured",
    "whitened_unstructured",
    "precision",  # of the pseudo-observation, at the present overdispersion
    "gap",  # the effect that would put the area at its pseudo-observation
    "weight",  # the precision with which that gap speaks of the structured effect
    "expected",  # the structured effect's mean, given the pseudo-observations
    "share",  # how much of any change in the sum over its connected part falls on this area
    "structured",
    "unstructured",
    "shift",  # the intercept and both effects together
    "residual",  # the true log-likelihood, less that of the pseudo-observation
)


class Counts(NamedTuple):
    """The data. Area ``i`` has the rows from ``first_row[i]`` up to ``first_row[i + 1]``."""

    family: int
    cases: Array
    population: Array
    terms: Array  # (term, row)
    weights: Array  # how much each row says about its area's level
    first_row: Indices
    totals: Array  # each area's cases
    tally: Array  # (distinct count, 2): the count, and the number of rows that have it


class Target(NamedTuple):
    """All that the log density depends on.

    Attributes
    ----------
    parameters
        One record for each coordinate of a point. The *coefficients* come first. The *scales*
        begin at ``first_scale``: they are the intercept of incidence and the two sds, which can
        change without a pass over the rows.
    pseudo
        Each area's pseudo-observation of its log total. Its mean is ``centre``. Overdispersion
        blurs it, so ``precision`` is divided by ``sharpness + blur * overdispersion``.
    """

    counts: Counts
    graph: Graph
    parameters: Records
    first_scale: int
    on_incidence: Mask  # (model, term)
    log_model_prior: Array
    pseudo: Records


class Rates(NamedTuple):
    """Each row's expected cases, found and missed, before the intercept and the areas' effects.

    An area's record has the sums of those as ``found`` and ``missed``. Its ``level`` is the log of
    a weighted sum of those found, and ``fixed`` is the part of the log-likelihood that its effects
    do not touch.
    """

    everything: Array  # the other fields are views of this, so that one copy moves them all
    found: Array
    missed: Array
    areas: Records


class State(NamedTuple):
    """A model, a point and whitened effects, with what ``log_density_at`` works out from them."""

    everything: Array  # as in `Rates`
    model: Array  # of length one
    standard: Array
    point: Array
    values: Array
    marginal: Array  # of length one: the log density without the residuals
    factor: Array  # the Cholesky factor of the structured effects' precision
    scratch: Array  # room for one number for each area
    areas: Records


class Chain(NamedTuple):
    """Where a chain stands, and room for a proposal."""

    now: State
    rates: Rates
    trial: State
    trial_rates: Rates
    log_density: Array  # of length one
    steps: Array  # the step size of each move


class Kept(NamedTuple):
    """The draws. Each field is (chain, draw, ...), and the areas are back in the table's order."""

    model: Indices
    point: Array
    values: Array
    found: Array  # the expected cases that are reported, over the whole table
    missed: Array  # and those that are not
    structured: Array
    unstructured: Array
    missed_mean: Array  # the Poisson mean of each area's missed cases
    acceptance: Array  # of each move


def _floats(fields: tuple[str, ...]) -> np.dtype:
    """The type of a record whose fields are all floats."""
    return record_type([(name, float) for name in fields])


def coordinates(design: Design) -> list[tuple[str, int]]:
    """For each coordinate of a point: its posterior variable, and its slot among the values."""
    listed = [(name, slot) for name, slot in _COEFFICIENT_SLOTS.items() if name in design.scalars]
    listed += [(term.effect, slot) for slot, term in enumerate(design.terms, EFFECTS)]
    listed += [(name, slot) for name, slot in _SCALE_SLOTS.items() if name in design.scalars]
    return listed


def named_values(design: Design, values: Array) -> dict[str, Array]:
    """Split (..., slot) values into the posterior's variables."""
    slots = _COEFFICIENT_SLOTS | _SCALE_SLOTS
    named = {name: values[..., slots[name]] for name in design.scalars}
    first = EFFECTS
    for name, size in design.effects.items():
        named[name] = values[..., first : first + size]
        first += size
    return named


def build_target(design: Design, priors: Priors) -> Target:
    """The target, with rough pseudo-observations."""
    graph = build_graph(design.laplacian)
    counts = _build_counts(design, graph)

    parameters = []
    for name, slot in coordinates(design):
        prior = pack(getattr(priors, name))
        cubed = prior.low > -math.inf and slot != STRUCTURED_SD  # which is held as an angle
        parameters.append((slot, cubed, *prior))

    pseudo = np.zeros(len(counts.totals), _floats(_PSEUDO_OBSERVATION))
    pseudo["precision"] = counts.totals + 0.5  # the half is for areas with no cases
    pseudo["centre"] = np.log(counts.totals + 0.5)
    pseudo["sharpness"] = 1.0
    if counts.family == NEGBIN:
        pseudo["blur"] = counts.totals / np.diff(counts.first_row)

    models = design.models()
    chance = priors.incidence_probability
    return Target(
        counts=counts,
        graph=graph,
        parameters=np.array(parameters, _PARAMETER),
        first_scale=coordinates(design).index(("incidence_intercept", INTERCEPT)),
        on_incidence=design.sides(models),
        log_model_prior=np.log(np.where(models, chance, 1 - chance)).sum(axis=1),
        pseudo=pseudo,
    )


def _build_counts(design: Design, graph: Graph) -> Counts:
    area = np.argsort(graph.order)[design.area]
    rows = np.argsort(area, kind="stable")
    cases = design.cases[rows].astype(float)
    return Counts(
        family=FAMILIES.index(design.options.family),
        cases=cases,
        population=design.population[rows],
        terms=np.ascontiguousarray(design.matrix[:, rows]),
        weights=np.ones(len(rows)),
        first_row=np.searchsorted(area[rows], np.arange(len(graph.order) + 1)),
        totals=np.bincount(area[rows], weights=cases),
        tally=np.column_stack(np.unique(cases, return_counts=True)),
    )


def blank(target: Target, model: int) -> tuple[State, Rates]:
    """Room for the density to work in. The point and the whitened effects are at 0."""
    size = len(target.parameters)
    slots = EFFECTS + len(target.counts.terms)
    entries = len(target.graph.row)
    areas = len(target.pseudo)
    rows = len(target.counts.cases)
    # Each number is the length of one field, after `everything`.
    state = State._make(views(1, size, size, slots, 1, entries, areas, areas * len(_AREA)))
    rates = Rates._make(views(rows, rows, areas * len(_AREA_RATES)))
    state.model[0] = model
    state.values[STRUCTURED_SD] = 1.0  # with no map every area is an island, and any value will do
    return (
        state._replace(areas=state.areas.view(_floats(_AREA))),
        rates._replace(areas=rates.areas.view(_floats(_AREA_RATES))),
    )


def blank_draws(target: Target, chains: int, draws: int) -> Kept:
    """Room for the draws."""
    by_area = (chains, draws, len(target.pseudo))
    return Kept(
        model=np.zeros((chains, draws), np.int64),
        point=np.zeros((chains, draws, len(target.parameters))),
        values=np.zeros((chains, draws, EFFECTS + len(target.counts.terms))),
        found=np.zeros((chains, draws)),
        missed=np.zeros((chains, draws)),
        structured=np.zeros(by_area),
        unstructured=np.zeros(by_area),
        missed_mean=np.zeros(by_area),
        acceptance=np.zeros((chains, draws, len(MOVES))),
    )
