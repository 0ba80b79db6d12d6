"""Adaptive random-walk Metropolis, for any log density.

Metropolis needs only the ratio of the density at two points. From where it stands it proposes a
nearby point, and moves there with probability min(1, new density / old density). In the long
run it visits each region in proportion to its probability.

How long that takes depends on the proposals. So warm-up learns their *shape* from the covariance
of the points visited and their *length* from the acceptance rate. Both are then frozen, because
a chain that keeps changing its rules need not have the right distribution.

References
----------
Haario, Saksman and Tamminen (2001). An adaptive Metropolis algorithm. Bernoulli 7, 223-242.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains
from toolkit.core.samplers.naming import check_names, named_draws

LogDensity = Callable[[Array], float]

# On a normal target in d dimensions, the best steps are 2.38 / sqrt(d) standard deviations long.
# About 44% of them are then accepted if d is 1, and 23.4% if d is large.
OPTIMAL_SCALE = 2.38
_ACCEPTANCE_IN_ONE = 0.44
_ACCEPTANCE_IN_MANY = 0.234

_RESHAPE_AFTER = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)  # shares of warm-up
_TOO_FEW_STEPS = 10  # to show a shape


def step(
    log_density: LogDensity, point: Array, log_p: float, change: Array, rng: Generator
) -> tuple[Array, float, bool]:
    """Propose one ``change`` to a point whose log density is ``log_p``, and accept or reject it.

    Returns where the chain now stands, the log density there, and whether it moved.
    """
    proposal = point + change
    new_log_p = _evaluate(log_density, proposal)
    uniform = 1.0 - rng.random()  # never 0, which has no log
    if math.log(uniform) < new_log_p - log_p:
        return proposal, new_log_p, True
    return point, log_p, False


def _evaluate(log_density: LogDensity, point: Array) -> float:
    """Call the user's function on a copy of the point, and check what it returns."""
    result = np.asarray(log_density(point.copy()), dtype=float)
    if result.size != 1:
        raise ValueError(
            f"log_density must return one number, but returned {result.size}. Is a sum missing?"
        )
    log_p = result.item()
    require_usable(log_p, point)
    return log_p


def require_usable(log_p: float, point: Array) -> None:
    """Refuse a log density of NaN or plus infinity, which the Metropolis rule cannot use."""
    if not log_p < math.inf:
        raise ValueError(
            f"log_density returned {log_p} at {point}. "
            "Return -np.inf for a point that is impossible."
        )


def learn_root(visited: Array, root: Array) -> Array:
    """A matrix that turns independent normals into jumps shaped like the visited points.

    ``visited`` is (step, coordinate), and the result is the Cholesky factor of its covariance. If
    the points show no shape, the result is the old ``root``.
    """
    count, size = visited.shape
    if len(np.unique(visited, axis=0)) <= 2 * size:
        return root
    covariance = np.atleast_2d(np.cov(visited, rowvar=False))
    # A little weight on the diagonal keeps a short history from flattening a direction.
    covariance += np.diag(np.diag(covariance)) * size / count**1.5
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return root


def _chain(
    log_density: LogDensity, point: Array, run: Run, rng: Generator, tick: Tick
) -> tuple[Array, float]:
    """Run one chain. Returns its (draw, coordinate) draws, and its acceptance rate among them."""
    size = len(point)
    best_length = OPTIMAL_SCALE / math.sqrt(size)
    best_acceptance = _ACCEPTANCE_IN_MANY + (_ACCEPTANCE_IN_ONE - _ACCEPTANCE_IN_MANY) / size
    reshape_at = {int(run.warmup * share) for share in _RESHAPE_AFTER}

    root = np.eye(size)
    length = best_length
    last_reshaped = 0
    log_p = _evaluate(log_density, point)
    visited = np.empty((run.warmup + run.draws, size))
    moves = 0
    for iteration in range(len(visited)):
        change = length * (root @ rng.standard_normal(size))
        point, log_p, moved = step(log_density, point, log_p, change, rng)
        visited[iteration] = point
        if iteration >= run.warmup:
            moves += moved
        elif iteration in reshape_at and iteration > _TOO_FEW_STEPS:
            later_half = visited[iteration // 2 : iteration + 1]
            learned = learn_root(later_half, root)
            if learned is not root:
                root = learned
                length = best_length
                last_reshaped = iteration
        else:
            # Robbins-Monro adaptation: longer after a move, shorter after a refusal, and by less
            # and less as the steps since the last change of shape add up.
            steps_since = iteration - last_reshaped + 1
            length *= math.exp((moved - best_acceptance) / steps_since**0.5)
        tick(1)
    return visited[run.warmup :], moves / run.draws


def metropolis(
    log_density: LogDensity,
    start: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    draws: int = 5000,
    warmup: int = 2000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Draw from a distribution, given its log density up to a constant.

    Parameters
    ----------
    log_density
        Takes a vector and returns one number: ``-np.inf`` where the point is impossible.
    start
        A possible point, or one row for each chain. Starts that lie far apart make R-hat a
        sterner test.
    names
        A name for each coordinate.
    draws, warmup, chains
        Steps kept from each chain, steps of tuning before those, and the number of chains.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    xarray.Dataset
        One variable for each name, or else ``x`` with a ``coordinate`` dimension. Each chain's
        acceptance rate is in ``attrs["acceptance"]``. Pass it to :func:`toolkit.summarise`.

    Examples
    --------
    >>> draws = metropolis(lambda x: -0.5 * x[0] ** 2, start=[0.0], names=["z"], seed=1)
    """
    run = Run.checked(draws, warmup, chains, seed, progress)
    starts = np.atleast_2d(np.asarray(start, dtype=float))
    if starts.ndim != 2 or len(starts) not in (1, run.chains) or not starts.size:
        raise ValueError(f"start must be one point, or {run.chains} rows: one for each chain.")
    size = starts.shape[1]
    check_names(names, size)
    require_memory(run.kept, size, working=run.steps * size)
    for point in starts:
        if not np.isfinite(point).all() or _evaluate(log_density, point) == -math.inf:
            raise ValueError(f"The density is zero at the start, {point}. Choose a possible point.")

    starts = np.broadcast_to(starts, (run.chains, size))

    def chain(rng: Generator, tick: Tick) -> tuple[Array, float]:
        return _chain(log_density, starts[run.number_of(rng)], run, rng, tick)

    paths, acceptance = zip(*run_chains(chain, run, threads=False), strict=True)
    return named_draws(np.stack(paths), names, list(acceptance), run)
