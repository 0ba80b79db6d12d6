"""The Metropolis moves of the default sampler, each for one facility.

A Pólya-Gamma draw for a week with many cases is large, and pins that week's drift far more
tightly than the count itself does. And the reporting probability enters the likelihood through
its log, which no Pólya-Gamma draw makes normal. These moves use the exact likelihood instead.

The parameters are hard to move while the drift stands still. So `shift_parameters` takes it
along: it keeps the drift as many sds from its conditional mean as it was. That mean is worked
out from a normal *guide* to each week's likelihood, learned in warm-up. A poor guide costs
speed, but not accuracy.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toolkit.models.prison.design import INTERCEPT, SLOPE
from toolkit.models.prison.drift import (
    Weeks,
    build_drift,
    factorise,
    find_shocks,
    persistence_score,
    standardise_drift,
)
from toolkit.models.prison.model import Vector
from toolkit.samplers.compiled import (
    accept,
    expit,
    jump,
    kernel,
    overwrite,
    softplus,
    steered,
    stride,
)
from toolkit.samplers.vector_math import softplus_in_place


class Setup(NamedTuple):
    """The priors, in a form that compiled code can read. A weight is one over a variance."""

    drift_weight: float
    noise_weight: float
    persistence: tuple[float, float]
    means: Vector
    weights: Vector


@kernel
def count_score(week: np.record, log_odds: float) -> float:
    """The negative binomial log-likelihood of a week's reported cases, up to a constant."""
    return week.cases * log_odds - week.size * softplus(log_odds)


@kernel
def score_weeks(weeks: Weeks) -> None:
    """Refresh every week's `count_score`, several at a time."""
    log_odds = np.empty(len(weeks))
    for t in range(len(weeks)):
        log_odds[t] = weeks[t].level + weeks[t].drift + weeks[t].log_report
        weeks[t].score = weeks[t].cases * log_odds[t]
    softplus_in_place(log_odds)
    for t in range(len(weeks)):
        weeks[t].score -= weeks[t].size * log_odds[t]


@kernel
def find_reporting(weeks: Weeks) -> float:
    """Refresh the log of every week's reporting probability. Returns its average fall."""
    against, fall = np.empty(len(weeks)), 0.0
    for t in range(len(weeks)):
        against[t] = -(weeks[t].line + weeks[t].noise)
    softplus_in_place(against)
    for t in range(len(weeks)):
        fall += weeks[t].log_report + against[t]
        weeks[t].log_report = -against[t]
    return fall / len(weeks)


@kernel
def rescore(weeks: Weeks, lags: Vector) -> None:
    """Refresh each week's shock and score, after a change to the whole drift."""
    find_shocks(weeks, lags)
    score_weeks(weeks)


@kernel
def renew_noise(weeks: Weeks, setup: Setup, rng: Generator) -> None:
    """Propose each week's reporting noise afresh from its prior, for the likelihood to judge."""
    sd, trial = 1.0 / math.sqrt(setup.noise_weight), np.empty_like(weeks)
    overwrite(trial, weeks)
    for week in trial:
        week.noise = sd * rng.standard_normal()
    find_reporting(trial)
    score_weeks(trial)
    for t in range(len(weeks)):
        if accept(trial[t].score - weeks[t].score, rng):
            weeks[t] = trial[t]


@kernel
def update_busy_weeks(weeks: Weeks, lags: Vector, setup: Setup, rng: Generator) -> None:
    """In each busy week move the drift, by turns alone and against the reporting noise."""
    for t in range(len(weeks)):
        week, later = weeks[t], min(len(lags), len(weeks) - 1 - t)
        if not week.busy:
            continue
        # Given all other weeks, moving this drift by d adds -tilt d - weight d^2 / 2 to the prior.
        tilt, weight = week.shock, 1.0
        for lag in range(later):
            tilt, weight = tilt - lags[lag] * weeks[t + 1 + lag].shock, weight + lags[lag] ** 2
        tilt, weight = setup.drift_weight * tilt, setup.drift_weight * weight
        start = week.drift
        for move in range(4):
            noise, log_report, score = week.noise, week.log_report, week.score
            if move % 2:  # fewer reported, of more cases: the likelihood does not notice
                noise += 2.2 * jump(rng) / math.sqrt(setup.noise_weight + weight / 3)
                log_report = -softplus(-(week.line + noise))
                change = week.log_report - log_report
            else:
                change = 2.2 * jump(rng) / math.sqrt(weight + week.information)
                score = count_score(week, week.level + week.drift + change + log_report)
            log_ratio = score - week.score - change * (tilt + weight * change / 2)
            if accept(log_ratio - setup.noise_weight * (noise**2 - week.noise**2) / 2, rng):
                week.noise, week.log_report = noise, log_report
                week.drift, week.score = week.drift + change, score
                tilt += weight * change
        week.shock += week.drift - start
        for lag in range(later):
            weeks[t + 1 + lag].shock -= lags[lag] * (week.drift - start)


@kernel
def redraw_coefficients(
    weeks: Weeks, coefficients: Vector, lags: Vector, direction: Vector, effect: Vector,
    setup: Setup, rng: Generator,
) -> None:  # fmt: skip
    """An exact draw along one direction, in which drift and noise take up the whole change.

    ``effect`` is what a unit step does to each week's level (or to its reporting line).
    """
    reporting = direction[INTERCEPT] == 0.0 and direction[SLOPE] == 0.0
    precision = pull = 0.0
    for i in range(len(direction)):
        precision += setup.weights[i] * direction[i] ** 2
        pull += setup.weights[i] * direction[i] * (setup.means[i] - coefficients[i])
    weight = setup.noise_weight if reporting else setup.drift_weight
    for t in range(len(weeks)):
        fresh = effect[t]
        for lag in range(0 if reporting else min(len(lags), t)):
            fresh -= lags[lag] * effect[t - 1 - lag]
        precision += weight * fresh**2
        pull += weight * fresh * (weeks[t].noise if reporting else weeks[t].shock)
    change = pull / precision + rng.standard_normal() / math.sqrt(precision)
    for i in range(len(direction)):
        coefficients[i] += change * direction[i]
    for t in range(len(weeks)):
        week, shift = weeks[t], change * effect[t]
        if reporting:
            week.line, week.noise = week.line + shift, week.noise - shift
        else:
            week.level, week.drift = week.level + shift, week.drift - shift
    find_shocks(weeks, lags)


@kernel
def learn_guide(weeks: Weeks, rate: float) -> None:
    """Nudge each week's guide towards the likelihood's slope and curvature where it now stands."""
    for week in weeks:
        if not week.guided:
            continue
        log_odds = week.level + week.drift + week.log_report
        p = expit(log_odds)
        curvature = week.size * p * (1.0 - p)
        week.information += rate * (curvature - week.information)
        week.guide += rate * (week.cases - week.size * p + curvature * log_odds - week.guide)


@kernel
def guided_factor(weeks: Weeks, lags: Vector, setup: Setup) -> tuple[Vector, float, float]:
    """`factorise`, with the guide in place of the Pólya-Gamma draws."""
    for week in weeks:
        week.omega = week.information
        week.pull = week.guide - week.information * (week.level + week.log_report)
    return factorise(weeks, lags, setup.drift_weight)


@kernel
def log_density(weeks: Weeks, coefficients: Vector, lags: Vector, setup: Setup) -> float:
    """The log posterior of one facility, leaving out the prior of the reporting noise."""
    total = persistence_score(lags, setup.persistence)
    for i in range(len(coefficients)):
        total -= 0.5 * setup.weights[i] * (coefficients[i] - setup.means[i]) ** 2
    for week in weeks:
        total += week.score - 0.5 * setup.drift_weight * week.shock**2
    return total


@kernel
def move_coefficients(
    weeks: Weeks, coefficients: Vector, direction: Vector, effect: Vector, change: float,
    setup: Setup,
) -> None:  # fmt: skip
    """Step along a direction. The intercept, if it is free, makes up for a change in reporting."""
    for i in range(len(direction)):
        coefficients[i] += change * direction[i]
    if direction[INTERCEPT] != 0.0 or direction[SLOPE] != 0.0:
        for t in range(len(weeks)):
            weeks[t].level += change * effect[t]
        return
    for t in range(len(weeks)):
        weeks[t].line += change * effect[t]
    fall = find_reporting(weeks)
    if setup.weights[INTERCEPT] > 0.0:
        coefficients[INTERCEPT] += fall
        for week in weeks:
            week.level += fall


@kernel
def propose_lags(lags: Vector, step: float, rng: Generator) -> Vector:
    """Move one lag, or move weight from one lag to another so that their sum is kept."""
    new, change = lags.copy(), stride(step, rng)
    first, second = int(rng.random() * len(lags)), int(rng.random() * len(lags))
    new[first] += change
    if second != first:
        new[second] -= change
    return new


@kernel
def shift_parameters(
    weeks: Weeks, coefficients: Vector, lags: Vector, directions: Vector, effects: Vector,
    steps: Vector, gain: float, setup: Setup, rng: Generator,
) -> None:  # fmt: skip
    """Step along each direction, and then in the lags, taking the drift along each time."""
    factor, _, log_volume = guided_factor(weeks, lags, setup)
    normals = standardise_drift(weeks, factor)
    # The map from normals to drift stretches space, and log_volume is its Jacobian.
    score = log_density(weeks, coefficients, lags, setup) + log_volume
    trial = np.empty_like(weeks)
    for move in range(len(directions) + 1 + len(lags)):
        k = min(move, len(directions))
        overwrite(trial, weeks)
        new, new_lags = coefficients.copy(), lags
        if k < len(directions):
            move_coefficients(trial, new, directions[k], effects[k], stride(steps[k], rng), setup)
        else:
            new_lags = propose_lags(lags, steps[k], rng)
        new_score = persistence_score(new_lags, setup.persistence)
        if new_score > -math.inf:
            factor, _, log_volume = guided_factor(trial, new_lags, setup)
            build_drift(trial, factor, normals)
            rescore(trial, new_lags)
            new_score = log_density(trial, new, new_lags, setup) + log_volume
        moved = accept(new_score - score, rng)
        steps[k] = steered(steps[k], moved, gain)
        if moved:
            score = new_score
            overwrite(weeks, trial)
            overwrite(coefficients, new)
            overwrite(lags, new_lags)


@kernel
def shake_drift(weeks: Weeks, lags: Vector, step: float, setup: Setup, rng: Generator) -> bool:
    """Propose a whole new drift, ``step`` of the way to a fresh draw under the guide."""
    factor, _, _ = guided_factor(weeks, lags, setup)
    normals, trial = standardise_drift(weeks, factor), np.empty_like(weeks)
    overwrite(trial, weeks)
    for t in range(len(weeks)):
        normals[t] = math.sqrt(1.0 - step**2) * normals[t] + step * rng.standard_normal()
    build_drift(trial, factor, normals)
    rescore(trial, lags)
    # The proposal would be exact if the guide were, so only the guide's error is left to judge.
    log_ratio = 0.0
    for t in range(len(weeks)):
        old, new = weeks[t], trial[t]
        guessed = (new.drift - old.drift) * (old.pull - old.omega * (new.drift + old.drift) / 2)
        log_ratio += new.score - old.score - guessed
    if not accept(log_ratio, rng):
        return False
    overwrite(weeks, trial)
    return True
