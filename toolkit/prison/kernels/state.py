"""What a chain of the prison model holds, laid out for compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel, overwrite
from toolkit.core.samplers.uncompiled import record_type

Records = NDArray[np.void]

# One week of one facility. Its reported cases have the log-odds level + drift + log_report.
WEEK = record_type(
    [
        ("cases", float),  # 0 if there is no count
        ("trials", float),  # cases + shape, or 0 if there is no count
        ("level", float),
        ("drift", float),
        ("innovation", float),  # the part of the drift that earlier weeks do not explain
        ("line", float),  # the log-odds of reporting are line + noise
        ("noise", float),
        ("log_report", float),  # log(p_report)
        ("log_likelihood", float),
        # A normal likelihood for the drift g, whose log is canonical_mean g - omega g^2 / 2.
        ("omega", float),
        ("canonical_mean", float),
        # At log-odds x, the log-likelihood is about linear x - information x^2 / 2.
        ("linear", float),
        ("information", float),
        ("approximated", float),  # 1 if warm-up learns those two, and 0 if they stay at 0
        ("busy", float),  # 1 if the week has updates of its own, and 0 if not
    ]
)

# Where one facility's weeks are, and how its updates are tuned.
PLAN = record_type(
    [
        ("first", np.int64),
        ("stop", np.int64),
        ("rounds", np.int64),  # of Metropolis updates, after each Pólya-Gamma draw
        ("collapsed_step", float),
        ("noncentred_step", float),
        ("crank_nicolson_step", float),
    ]
)


class Setup(NamedTuple):
    """The priors as plain numbers. A precision is one over a variance.

    ``means`` and ``precisions`` are those of a facility's coefficients. A coefficient that the
    facility's own updates must leave alone has a precision of 0.
    """

    drift_precision: float
    noise_precision: float
    lag_mean: float
    lag_sd: float
    means: Array
    precisions: Array


class Chain(NamedTuple):
    """Every facility's unknowns, and how each is to be moved."""

    weeks: Records  # a WEEK for each row of the table
    coefficients: Array  # (facility, coefficient)
    lags: Array  # (facility, lag): the persistence
    directions: Array  # (facility, direction, coefficient): where the coefficients move
    shifts: Array  # (direction, row): what a unit step adds to a week's level, or to its line
    steps: Array  # (facility, direction)
    plans: Records  # a PLAN for each facility


class State(NamedTuple):
    """One facility's part of those unknowns. Its arrays are views of the chain's, or a copy."""

    weeks: Records
    coefficients: Array
    lags: Array


@inner_kernel
def copy_of(state: State) -> State:
    """A copy on which to try a proposal."""
    return State(state.weeks.copy(), state.coefficients.copy(), state.lags.copy())


@inner_kernel
def adopt(state: State, trial: State) -> None:
    """Write a proposal that was accepted over the state."""
    overwrite(state.weeks, trial.weeks)
    overwrite(state.coefficients, trial.coefficients)
    overwrite(state.lags, trial.lags)
