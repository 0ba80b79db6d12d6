"""The updates of the default sampler, each for one facility.

`noncentred_update` keeps the drift as many sds from its conditional mean as it was. That mean comes
from a Gaussian approximation to each week's likelihood, learned in warm-up. A poor approximation
costs speed, but not accuracy.
"""

import math

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import expit, kernel, overwrite, softplus
from toolkit.core.samplers.proposals import accept, adapt_or_reverse, bactrian, guided_walk
from toolkit.core.samplers.vector_math import softplus_in_place

from ..design import INTERCEPT, SLOPE
from .precision import (
    factorise,
    find_innovations,
    log_prior_of_lags,
    precision_sampler,
    whiten_drift,
)
from .state import Setup, Weeks


@kernel
def count_log_likelihood(week: np.record, log_odds: float) -> float:
    """The negative binomial log-likelihood of a week's reported cases, up to a constant."""
    return week.cases * log_odds - week.trials * softplus(log_odds)


@kernel
def refresh_likelihoods(weeks: Weeks) -> None:
    """Refresh every week's `count_log_likelihood`, several at a time."""
    log_odds = np.empty(len(weeks))
    for t in range(len(weeks)):
        log_odds[t] = weeks[t].level + weeks[t].drift + weeks[t].log_report
        weeks[t].log_p = weeks[t].cases * log_odds[t]
    softplus_in_place(log_odds)
    for t in range(len(weeks)):
        weeks[t].log_p -= weeks[t].trials * log_odds[t]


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
def refresh(weeks: Weeks, lags: Array) -> None:
    """Refresh each week's innovation and log_p, after a change to the whole drift."""
    find_innovations(weeks, lags)
    refresh_likelihoods(weeks)


@kernel
def independence_update_of_noise(weeks: Weeks, setup: Setup, rng: Generator) -> None:
    """Propose each week's reporting noise afresh from its prior, so only the likelihood counts."""
    sd, trial = 1.0 / math.sqrt(setup.noise_weight), np.empty_like(weeks)
    overwrite(trial, weeks)
    for week in trial:
        week.noise = sd * rng.standard_normal()
    find_reporting(trial)
    refresh_likelihoods(trial)
    for t in range(len(weeks)):
        if accept(trial[t].log_p - weeks[t].log_p, rng):
            weeks[t] = trial[t]


@kernel
def update_busy_weeks(weeks: Weeks, lags: Array, setup: Setup, rng: Generator) -> None:
    """In each busy week move the drift, by turns alone and against the reporting noise."""
    for t in range(len(weeks)):
        week, later = weeks[t], min(len(lags), len(weeks) - 1 - t)
        if not week.busy:
            continue
        # Given all other weeks, moving this drift by d adds -tilt d - weight d^2 / 2 to the prior.
        tilt, weight = week.innovation, 1.0
        for lag in range(later):
            tilt, weight = tilt - lags[lag] * weeks[t + 1 + lag].innovation, weight + lags[lag] ** 2
        tilt, weight = setup.drift_weight * tilt, setup.drift_weight * weight
        start = week.drift
        for move in range(4):
            noise, log_report, log_p = week.noise, week.log_report, week.log_p
            if move % 2:  # fewer reported, of more cases: the likelihood does not notice
                noise += 2.2 * bactrian(rng) / math.sqrt(setup.noise_weight + weight / 3)
                log_report = -softplus(-(week.line + noise))
                change = week.log_report - log_report
            else:
                change = 2.2 * bactrian(rng) / math.sqrt(weight + week.information)
                log_p = count_log_likelihood(week, week.level + week.drift + change + log_report)
            log_ratio = log_p - week.log_p - change * (tilt + weight * change / 2)
            if accept(log_ratio - setup.noise_weight * (noise**2 - week.noise**2) / 2, rng):
                week.noise, week.log_report = noise, log_report
                week.drift, week.log_p = week.drift + change, log_p
                tilt += weight * change
        week.innovation += week.drift - start
        for lag in range(later):
            weeks[t + 1 + lag].innovation -= lags[lag] * (week.drift - start)


@kernel
def centred_gibbs(
    weeks: Weeks, coefficients: Array, lags: Array, direction: Array, effect: Array,
    setup: Setup, rng: Generator,
) -> None:  # fmt: skip
    """An exact draw along one direction, in which drift and noise take up the whole change.

    ``effect`` is what a unit step does to each week's level (or to its reporting line).
    """
    reporting = direction[INTERCEPT] == 0.0 and direction[SLOPE] == 0.0
    precision = canonical_mean = 0.0
    for i in range(len(direction)):
        precision += setup.weights[i] * direction[i] ** 2
        canonical_mean += setup.weights[i] * direction[i] * (setup.means[i] - coefficients[i])
    weight = setup.noise_weight if reporting else setup.drift_weight
    for t in range(len(weeks)):
        fresh = effect[t]
        for lag in range(0 if reporting else min(len(lags), t)):
            fresh -= lags[lag] * effect[t - 1 - lag]
        precision += weight * fresh**2
        canonical_mean += weight * fresh * (weeks[t].noise if reporting else weeks[t].innovation)
    change = canonical_mean / precision + rng.standard_normal() / math.sqrt(precision)
    for i in range(len(direction)):
        coefficients[i] += change * direction[i]
    for t in range(len(weeks)):
        week, shift = weeks[t], change * effect[t]
        if reporting:
            week.line, week.noise = week.line + shift, week.noise - shift
        else:
            week.level, week.drift = week.level + shift, week.drift - shift
    find_innovations(weeks, lags)


@kernel
def adapt_approximation(weeks: Weeks, rate: float) -> None:
    """Nudge each week's approximation towards the likelihood's present slope and curvature."""
    for week in weeks:
        if not week.approximated:
            continue
        log_odds = week.level + week.drift + week.log_report
        p = expit(log_odds)
        curvature = week.trials * p * (1.0 - p)
        week.information += rate * (curvature - week.information)
        week.linear += rate * (week.cases - week.trials * p + curvature * log_odds - week.linear)


@kernel
def approximate_factor(weeks: Weeks, lags: Array, setup: Setup) -> tuple[Array, float, float]:
    """`factorise`, with the Gaussian approximation in place of the Pólya-Gamma draws."""
    for week in weeks:
        week.omega = week.information
        week.canonical_mean = week.linear - week.information * (week.level + week.log_report)
    return factorise(weeks, lags, setup.drift_weight)


@kernel
def log_density(weeks: Weeks, coefficients: Array, lags: Array, setup: Setup) -> float:
    """The log posterior of one facility, up to a constant."""
    total = log_prior_of_lags(lags, setup.persistence)
    for i in range(len(coefficients)):
        total -= 0.5 * setup.weights[i] * (coefficients[i] - setup.means[i]) ** 2
    for week in weeks:
        total += week.log_p - 0.5 * setup.drift_weight * week.innovation**2
        total -= 0.5 * setup.noise_weight * week.noise**2
    return total


@kernel
def move_coefficients(
    weeks: Weeks, coefficients: Array, direction: Array, effect: Array, change: float,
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
def propose_lags(lags: Array, step: float, rng: Generator) -> Array:
    """Move one lag, or move weight from one lag to another so that their sum is kept."""
    new, change = lags.copy(), guided_walk(step, rng)
    first, second = int(rng.random() * len(lags)), int(rng.random() * len(lags))
    new[first] += change
    if second != first:
        new[second] -= change
    return new


@kernel
def collapsed_update_of_drift(
    weeks: Weeks, lags: Array, step: float, setup: Setup, rng: Generator
) -> bool:
    """Given omega: update the persistence with the drift integrated out, then draw the drift."""
    for week in weeks:
        week.canonical_mean = (
            week.cases - week.trials / 2 - week.omega * (week.level + week.log_report)
        )
    new = propose_lags(lags, step, rng)
    factor, old_log_p, _ = factorise(weeks, lags, setup.drift_weight)
    new_factor, new_log_p, _ = factorise(weeks, new, setup.drift_weight)
    old_log_p += log_prior_of_lags(lags, setup.persistence)
    moved = accept(new_log_p + log_prior_of_lags(new, setup.persistence) - old_log_p, rng)
    if moved:
        overwrite(lags, new)
    normals = np.zeros(len(weeks))
    for t in range(len(weeks)):
        normals[t] = rng.standard_normal()
    precision_sampler(weeks, new_factor if moved else factor, normals)
    refresh(weeks, lags)
    return moved


@kernel
def noncentred_update(
    weeks: Weeks, coefficients: Array, lags: Array, directions: Array, effects: Array,
    steps: Array, gain: float, setup: Setup, rng: Generator,
) -> None:  # fmt: skip
    """Step along each direction, and then in the lags, taking the drift along each time."""
    factor, _, log_jacobian = approximate_factor(weeks, lags, setup)
    normals = whiten_drift(weeks, factor)
    # The map from normals to drift stretches space, so it has a Jacobian.
    log_p = log_density(weeks, coefficients, lags, setup) + log_jacobian
    trial = np.empty_like(weeks)
    for move in range(len(directions) + 1 + len(lags)):
        k = min(move, len(directions))
        overwrite(trial, weeks)
        new, new_lags = coefficients.copy(), lags
        if k < len(directions):
            move_coefficients(
                trial, new, directions[k], effects[k], guided_walk(steps[k], rng), setup
            )
        else:
            new_lags = propose_lags(lags, steps[k], rng)
        new_log_p = log_prior_of_lags(new_lags, setup.persistence)
        if new_log_p > -math.inf:
            factor, _, log_jacobian = approximate_factor(trial, new_lags, setup)
            precision_sampler(trial, factor, normals)
            refresh(trial, new_lags)
            new_log_p = log_density(trial, new, new_lags, setup) + log_jacobian
        moved = accept(new_log_p - log_p, rng)
        steps[k] = adapt_or_reverse(steps[k], moved, gain)
        if moved:
            log_p = new_log_p
            overwrite(weeks, trial)
            overwrite(coefficients, new)
            overwrite(lags, new_lags)


@kernel
def crank_nicolson(weeks: Weeks, lags: Array, step: float, setup: Setup, rng: Generator) -> bool:
    """Propose a whole new drift, ``step`` of the way to a draw from the approximation."""
    factor, _, _ = approximate_factor(weeks, lags, setup)
    normals, trial = whiten_drift(weeks, factor), np.empty_like(weeks)
    overwrite(trial, weeks)
    for t in range(len(weeks)):
        normals[t] = math.sqrt(1.0 - step**2) * normals[t] + step * rng.standard_normal()
    precision_sampler(trial, factor, normals)
    refresh(trial, lags)
    # The proposal would be exact if the approximation were, so only its error is left in the ratio.
    log_ratio = 0.0
    for t in range(len(weeks)):
        old, new = weeks[t], trial[t]
        guessed = (new.drift - old.drift) * (
            old.canonical_mean - old.omega * (new.drift + old.drift) / 2
        )
        log_ratio += new.log_p - old.log_p - guessed
    if not accept(log_ratio, rng):
        return False
    overwrite(weeks, trial)
    return True
