"""The updates of the general form's sampler, and where its chains start."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from toolkit.core.arrays import Array
from toolkit.core.errors import DataError
from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.laplace import Mode, find_mode_by_differences, with_curvature
from toolkit.core.samplers.proposals import accept, adapt_step

from .general_areas import CASES, LOG_P, PEOPLE, PREVALENCE, STATE_ROWS, Z_GAP, Z_RATE
from .general_density import (
    ETA,
    FOUND_SD,
    MU,
    NAMES,
    SD,
    SPECIFICITY,
    Target,
    log_density_at,
    place_areas,
    survey_of_region,
    totals,
)

_TAILS = 6.0  # degrees of freedom of the independence proposal
_WALKS, _STRIDE = 0.15, 1.5


class Chain(NamedTuple):
    """Where a chain stands, room for a proposal, and the proposals' shape and lengths."""

    point: Array
    values: Array
    areas: Array
    log_p: Array  # of length one
    new_point: Array
    new_values: Array
    trial: Array
    shape: tuple[Array, ...]  # a centre, a square root of the covariance, and its inverse
    mirror: Array  # 1 or -1 for each coordinate: the shape describes the point times this
    steps: Array  # one for each area, and then that of the shared parameters


@inner_kernel
def update_areas(chain: Chain, target: Target, gain: float, rng: Generator) -> None:
    """Mix fresh normal draws into each area's whitened pair, and decide on each alone."""
    areas, trial, steps, people = chain.areas, chain.trial, chain.steps, target.areas[PEOPLE]
    # Where nearly all are found, an area's tail is longer than a normal's, and that proposal would
    # be stuck in it. So now and then take a plain random walk instead.
    walk = rng.random() < _WALKS
    for i in range(len(people)):
        kept, step = (1.0, _STRIDE) if walk else (math.sqrt(1.0 - steps[i] ** 2), steps[i])
        for row in (Z_RATE, Z_GAP):
            trial[row, i] = kept * areas[row, i] + step * rng.standard_normal()
    place_areas(chain.values, target, trial)
    residents, infected, _ = totals(people, areas)
    surveyed = survey_of_region(infected / residents, chain.values, target)
    for i in range(len(people)):
        new_infected = infected + people[i] * (trial[PREVALENCE, i] - areas[PREVALENCE, i])
        new_surveyed = survey_of_region(new_infected / residents, chain.values, target)
        change = trial[LOG_P, i] - areas[LOG_P, i] + new_surveyed - surveyed
        # The proposal would leave a standard normal as it is, so that is taken out of the ratio.
        squares = trial[Z_RATE, i] ** 2 + trial[Z_GAP, i] ** 2
        squares -= areas[Z_RATE, i] ** 2 + areas[Z_GAP, i] ** 2
        accepted = accept(change + (0.0 if walk else squares / 2), rng)
        if accepted:
            infected, surveyed = new_infected, new_surveyed
            chain.log_p[0] += change
            for row in range(LOG_P + 1):
                areas[row, i] = trial[row, i]
        if not walk:
            steps[i] = min(1.0, adapt_step(steps[i], accepted, gain, 0.4))
    overwrite(trial[Z_RATE], areas[Z_RATE])
    overwrite(trial[Z_GAP], areas[Z_GAP])


@inner_kernel
def _move_if_accepted(chain: Chain, target: Target, correction: float, rng: Generator) -> bool:
    log_p = log_density_at(chain.new_point, target, chain.new_values, chain.trial)
    if not accept(log_p - chain.log_p[0] + correction, rng):
        return False
    chain.log_p[0] = log_p
    overwrite(chain.point, chain.new_point)
    overwrite(chain.values, chain.new_values)
    for row in range(PREVALENCE, LOG_P + 1):
        overwrite(chain.areas[row], chain.trial[row])
    return True


@inner_kernel
def update_shared(chain: Chain, target: Target, afresh: bool, gain: float, rng: Generator) -> None:
    """A random walk, or an independence proposal from a t. The whitened areas stay as they are."""
    new, (centre, root, inverse) = chain.new_point, chain.shape
    # A short step of the walk gets out of a tight corner.
    step, correction = chain.steps[-1] * (0.3 + 1.4 * rng.random()), 0.0
    if afresh:
        step = math.sqrt(_TAILS / 2 / rng.standard_gamma(_TAILS / 2))
    for i in range(len(new)):
        new[i] = centre[i] if afresh else chain.mirror[i] * chain.point[i]
    before = after = _TAILS
    for j in range(len(new)):
        change, standard = step * rng.standard_normal(), 0.0
        for i in range(len(new)):
            new[i] += root[i, j] * change
            standard += inverse[j, i] * (chain.mirror[i] * chain.point[i] - centre[i])
        before, after = before + standard * standard, after + change * change
    if afresh:
        correction = (_TAILS + len(new)) / 2 * math.log(after / before)
    for i in range(len(new)):
        new[i] *= chain.mirror[i]
    accepted = _move_if_accepted(chain, target, correction, rng)
    if not afresh:
        chain.steps[-1] = adapt_step(chain.steps[-1], accepted, gain, 0.25)


@inner_kernel
def _negate(values: Array, target: Target, swap: bool) -> None:
    if target.trade >= 0:
        values[target.trade] *= -1.0
    if swap:
        values[MU], values[FOUND_SD] = -values[MU], -values[FOUND_SD]


@inner_kernel
def reflect(chain: Chain, target: Target, rng: Generator) -> None:
    """Try a mirror image that gives the same reported rates, and mirror the proposals with it.

    One has the opposite trade between deprivation's two effects. The other, which needs the share
    infected to be near the share found, has those two swapped altogether.
    """
    swap = target.crowded and rng.random() < 0.5
    if rng.random() < 0.5 or not (swap or target.trade >= 0):
        return
    overwrite(chain.new_point, chain.point)
    _negate(chain.new_point, target, swap)
    for i in range(chain.areas.shape[1] * swap):
        chain.trial[Z_GAP, i] *= -1.0
    if _move_if_accepted(chain, target, 0.0, rng):
        _negate(chain.mirror, target, swap)
        overwrite(chain.areas[Z_GAP], chain.trial[Z_GAP])
    overwrite(chain.trial[Z_GAP], chain.areas[Z_GAP])


def reshaped(chain: Chain, centre: Array, root: Array) -> Chain:
    """The chain, with proposals of this centre and shape."""
    return chain._replace(shape=(centre.copy(), root.copy(), np.linalg.inv(root)))


def find_start(target: Target, priors: Any) -> Mode:
    """Laplace's approximation for the shared parameters, with the areas where they are expected."""
    values, areas = np.empty(len(NAMES)), np.zeros((STATE_ROWS, target.areas.shape[1]))
    rates = (target.areas[CASES] + 0.5) / (target.areas[PEOPLE] + 1)
    rate, point = float(np.median(rates)), np.zeros(len(NAMES))
    point[ETA], point[SD] = logit(rate), np.log(rates).std() + 0.05
    point[SPECIFICITY:] = -logit(rates.min() / 2), 2.0, 0.0

    def log_density(points: Array) -> Array:
        return np.array([log_density_at(each, target, values, areas) for each in points])

    # A survey's positives could be false, which makes a second mode. So try several shares found,
    # and also that the areas differ mostly in that share.
    modes, believed = [], expit(priors.found_intercept.mean)
    for found, angle in ((believed, -0.5), (believed, 1), (0.8, -0.5), (0.1, -0.5), (0.01, -0.5)):
        point[FOUND_SD] = angle
        found = np.clip(found, rate**0.8, max(0.99, rate**0.8))
        point[MU] = logit(rate / found) - logit(found)
        mode = Mode(point[target.free], 0.1 * np.eye(len(target.free)), -np.inf)
        for _ in range(2):
            mode = find_mode_by_differences(log_density, mode.point, mode.root)
        modes.append(mode)
    highest = max(each.log_density for each in modes)
    if not highest > -1e99:
        raise DataError("These data are impossible under the priors. Check the priors' scales.")
    rivals = [with_curvature(log_density, each) for each in modes if each.log_density > highest - 3]
    return max(rivals, key=lambda each: each.log_evidence)


def start(target: Target, mode: Mode, rng: Generator) -> Chain:
    """A random first state about that mode."""
    values, areas = np.empty(len(NAMES)), np.zeros((STATE_ROWS, target.areas.shape[1]))
    offset = mode.root @ rng.standard_normal(len(mode.point))
    lowest = mode.log_density - 3 * len(offset)
    while (log_p := log_density_at(mode.point + offset, target, values, areas)) < lowest:
        offset /= 2
    steps = np.r_[np.full(areas.shape[1], 0.9), 0.5]
    room = np.empty(len(offset)), values.copy(), areas.copy()
    here = mode.point + offset, values, areas, np.array([log_p])
    chain = Chain(*here, *room, (), np.ones(len(offset)), steps)
    return reshaped(chain, mode.point, mode.root)
