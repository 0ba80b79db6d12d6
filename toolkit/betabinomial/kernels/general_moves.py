"""The general form's Metropolis updates, and where its chains start."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import logit

from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.packed_priors import log_prior
from toolkit.core.samplers.proposals import accept, bactrian

from .cell import precision_term
from .general_density import (
    CASES,
    PRECISIONS,
    SCALES,
    TERMS,
    TESTS,
    State,
    Target,
    blank,
    evaluate,
    find_curve,
    log_density,
    log_prior_of_testing,
)
from .general_hamiltonian import Curvature, information

_BENDS = (2, 3, -1)  # the shared coefficients that no region's own line can stand in for
_RIDGE = 0.05  # keeps a line defined where a region has one day, or no outbreak


@inner_kernel
def _add_line(state: State, region: int, constant: float, linear: float) -> None:
    """Add so much of the first two terms to a region's curve of tests."""
    state.own[region, 2] += constant - linear
    state.own[region, 3] += 2 * linear


@inner_kernel
def update_testing(
    target: Target, curvature: Curvature, now: State, trial: State, prior_sd: float, rng: Generator
) -> None:
    """Each region's slope of testing, with its own line making up for as much as it can."""
    overwrite(trial.everything, now.everything)
    signal, weighed = np.empty(TERMS), np.empty(TERMS)
    for r in range(len(now.testing)):
        find_curve(target, now, CASES, r, signal)
        gram, bend = curvature.curves[TESTS, r], 0.0
        for i in range(TERMS):
            weighed[i] = 0.0
            for j in range(TERMS):
                weighed[i] += gram[i, j] * signal[j]
            bend += weighed[i] * signal[i]
        a, b, d = gram[0, 0] + _RIDGE, gram[0, 1], gram[1, 1] + _RIDGE
        constant = (d * weighed[0] - b * weighed[1]) / (a * d - b * b)
        linear = (a * weighed[1] - b * weighed[0]) / (a * d - b * b)
        bend = max(bend - constant * weighed[0] - linear * weighed[1], 0.0)
        step = 2.2 * bactrian(rng) / math.sqrt(bend + prior_sd**-2) * 0.3 ** (rng.random() < 0.3)
        trial.testing[r] = abs(now.testing[r] + step)
        change = trial.testing[r] - now.testing[r]
        _add_line(trial, r, -change * constant, -change * linear)
    evaluate(target, trial, TESTS)
    for r in range(len(now.testing)):
        log_ratio = trial.log_p[TESTS, r] + log_prior_of_testing(target, trial, r)
        if accept(log_ratio - now.log_p[TESTS, r] - log_prior_of_testing(target, now, r), rng):
            now.testing[r], now.log_p[TESTS, r] = trial.testing[r], trial.log_p[TESTS, r]
            overwrite(now.own[r], trial.own[r])
            overwrite(now.slope[TESTS, r], trial.slope[TESTS, r])


@inner_kernel
def _decide(target: Target, now: State, trial: State, log_ratio: float, rng: Generator) -> bool:
    moved = accept(log_ratio + log_density(target, trial) - log_density(target, now), rng)
    if moved:
        overwrite(now.everything, trial.everything)
    return moved


@inner_kernel
def _decide_on_cases(
    target: Target, now: State, trial: State, log_jacobian: float, rng: Generator
) -> bool:
    """Let each region's own line keep its curve of tests as it was, so that only cases count."""
    old, new = np.empty(TERMS), np.empty(TERMS)
    for r in range(len(now.testing)):
        find_curve(target, now, TESTS, r, old)
        find_curve(target, trial, TESTS, r, new)
        _add_line(trial, r, old[0] - new[0], old[1] - new[1])
    evaluate(target, trial, CASES)
    return _decide(target, now, trial, log_jacobian, rng)


@inner_kernel
def update_bends(target: Target, now: State, trial: State, change: float, rng: Generator) -> bool:
    """Along a ridge: the signal bends more, and every region's testing follows it less."""
    overwrite(trial.everything, now.everything)
    for i in _BENDS:
        trial.shared[i] *= math.exp(change)
    trial.shared[0] -= (trial.shared[-1] - now.shared[-1]) * target.terms[-1].mean()
    for r in range(len(now.testing)):
        trial.testing[r] *= math.exp(-change)
    return _decide_on_cases(target, now, trial, (len(_BENDS) - len(now.testing)) * change, rng)


@inner_kernel
def centred_update(target: Target, now: State, which: int, rng: Generator) -> None:
    """One of the two sds, with the regions' effects held. It needs no pass over the cells."""
    squares, regions = 0.0, len(now.own)
    for r in range(regions):
        squares += now.own[r, which] ** 2
    for _ in range(6):
        old, change = now.scales[which], 2.2 * bactrian(rng) / math.sqrt(2.0 * regions)
        new, prior = old * math.exp(change), target.priors[which]
        log_ratio = (1 - regions) * change - squares / 2 * (new**-2 - old**-2)
        if accept(log_ratio + log_prior(prior, new) - log_prior(prior, old), rng):
            now.scales[which] = new


@inner_kernel
def noncentred_update(
    target: Target, curvature: Curvature, now: State, trial: State, which: int, change: float,
    rng: Generator,
) -> bool:  # fmt: skip
    """The same sd, with its effects stretched to match, and the other effects making up for it."""
    overwrite(trial.everything, now.everything)
    other, stretch = 1 - which, abs(1.0 + change / now.scales[which])
    trial.scales[which] *= stretch
    for r in range(len(now.own)):
        local, rise = curvature.local[r, 0], (stretch - 1.0) * now.own[r, which]
        trial.own[r, which] += rise
        trial.own[r, other] -= rise * local[0, 1] / (local[other, other] + now.scales[other] ** -2)
    return _decide_on_cases(target, now, trial, len(now.own) * math.log(stretch), rng)


@inner_kernel
def update_precision(
    target: Target, now: State, trial: State, outcome: int, change: float, rng: Generator
) -> bool:
    """The precision of cases or of tests, on the log scale."""
    overwrite(trial.everything, now.everything)
    at, trials = PRECISIONS + outcome, target.tallies[outcome]
    trial.scales[at] *= math.exp(change)
    evaluate(target, trial, outcome)
    rest = precision_term(trials, trial.scales[at])[0] - precision_term(trials, now.scales[at])[0]
    return _decide(target, now, trial, rest + change, rng)


def start(target: Target, priors: Any, rng: Generator) -> tuple[State, Curvature]:
    """A random first state, with each region at about its overall shares."""
    state, (count, trials) = blank(target), target.counts.swapaxes(0, 1)
    totals = np.add.reduceat(target.counts, target.first[:-1], axis=2)
    levels = logit((totals[:, 0] + 0.5) / (totals[:, 1] + 1)) + rng.normal(
        0, 0.05, totals[:, 0].shape
    )
    regions = len(state.testing)
    state.shared[0], state.shared[-1] = levels[CASES].mean(), rng.uniform(0.01, 0.1)
    state.testing[:] = priors.testing.quantile(rng.uniform(0.1, 0.5, regions))
    state.own[:, 0] = levels[CASES] - state.shared[0]
    state.own[:, 1] = rng.normal(0, 0.1, regions)
    state.own[:, 2] = levels[TESTS] - state.testing * levels[CASES]
    state.scales[:PRECISIONS] = [
        getattr(priors, name).quantile(rng.uniform(0.3, 0.7)) for name in SCALES[:PRECISIONS]
    ]
    # Counts that vary by about half their mean: loose enough to let the curves find the data.
    state.scales[PRECISIONS:] = 4 * (trials.sum(axis=1) + 1) / (count.sum(axis=1) + 1)
    for outcome in (CASES, TESTS):
        evaluate(target, state, outcome)
    return state, Curvature.of(target, information(target, state))
