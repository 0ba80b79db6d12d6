"""An ensemble of walkers, run by emcee, for any log density.

One Metropolis chain has to be told how far to jump, and in which directions. A crowd of walkers
can read that from itself: the difference between two of them has the right length and points
along any ridge. That is the *differential evolution* move (ter Braak, 2006).

Three things are added to plain emcee, all settled during warm-up and then left alone:

1. A walker that starts far from the rest can be *stranded*, because every jump that the crowd
   offers is too short to bring it home. Such walkers are moved to where the others have been.
2. Some steps use an *independence proposal*: a fresh draw from a t distribution fitted to the
   crowd's history. Where the target is roughly that shape, one is worth dozens of steps.
3. Only every few steps are kept, as many as it takes a walker to forget where it was.

Walkers lean on each other, so they are not independent chains. One *chain* here is one whole
ensemble, and R-hat compares ensembles.

References
----------
Foreman-Mackey, Hogg, Lang and Goodman (2013). emcee: the MCMC hammer. Publications of the
Astronomical Society of the Pacific 125, 306-312.

ter Braak (2006). A Markov chain Monte Carlo version of the genetic algorithm Differential
Evolution. Statistics and Computing 16, 239-249.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator, RandomState
from numpy.typing import ArrayLike, NDArray
from scipy.stats import chi2

from toolkit.core.arrays import Array
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains
from toolkit.core.samplers.naming import check_names, named_draws
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

LogDensity = Callable[[Array], Array]

_STAGES = 8  # of warm-up, each of which learns from the one before
_TAILS = 8  # degrees of freedom of the independence proposal
MEMORY = 0.2  # the autocorrelation to aim for between one kept position and the next
_MOST_THINNING = 80  # at that aim


class Ensemble(NamedTuple):
    """One ensemble's draws, and what it recorded about itself."""

    draws: Array
    acceptance: Array  # for each walker, the share of steps after warm-up at which it moved
    rescued: int  # how often warm-up moved a stranded walker
    thinning: int  # steps between kept positions


class IndependenceProposal:
    """A proposal that ignores where a walker is: a multivariate t shaped like ``points``."""

    def __init__(self, points: Array) -> None:
        self.centre = points.mean(axis=0)
        self.shape = np.linalg.cholesky(np.atleast_2d(np.cov(points, rowvar=False)))
        self.unshape = np.linalg.inv(self.shape)

    def log_density(self, points: Array) -> Array:
        """The proposal's own log density, up to a constant."""
        distance = np.square((points - self.centre) @ self.unshape.T).sum(axis=1)
        return -(_TAILS + len(self.centre)) / 2 * np.log1p(distance / _TAILS)

    def __call__(self, points: Array, random: RandomState) -> tuple[Array, Array]:
        """New points, and the log ratio that makes up for proposing some places more often."""
        spread = np.sqrt(_TAILS / random.chisquare(_TAILS, (len(points), 1)))
        new = self.centre + spread * random.standard_normal(points.shape) @ self.shape.T
        return new, self.log_density(points) - self.log_density(new)


def walkers_for(size: int) -> int:
    """How many walkers to use in this many dimensions."""
    return max(32, 4 * size)


def _guarded(log_density: LogDensity) -> LogDensity:
    """The same density, with its results checked and the walkers safe from changes in place."""

    def checked(points: Array) -> Array:
        values = np.asarray(log_density(points.copy()), dtype=float)
        if values.shape != (len(points),):
            raise ValueError(
                f"log_density must return one number for each point, but {len(points)} points "
                f"gave the shape {values.shape}."
            )
        if not values.max() < math.inf:
            first = np.argmin(values < math.inf)
            raise ValueError(
                f"log_density returned {values[first]} at {points[first]}. "
                "Return -np.inf for a point that is impossible."
            )
        return values

    return checked


def _best(log_density: LogDensity, candidates: Array) -> tuple[Array, Array]:
    """The highest candidates, and their log densities."""
    walkers, log_p = walkers_for(candidates.shape[1]), log_density(candidates)
    possible = int(np.isfinite(log_p).sum())
    if possible < walkers:
        raise ValueError(
            f"The {walkers} walkers each need a start where the density is above zero, but only "
            f"{possible} of the {len(candidates)} starting points are. Give more, or better ones."
        )
    best = np.argsort(-log_p, kind="stable")[:walkers]
    spread = candidates[best] - candidates[best[0]]
    scale = np.abs(spread).max(axis=0)
    if not scale.all() or np.linalg.matrix_rank(spread / scale) < candidates.shape[1]:
        raise ValueError(
            "The starting points lie on one line or plane, which walkers can never leave. "
            "Scatter them in every coordinate."
        )
    return candidates[best], log_p[best]


def _walk(
    log_density: LogDensity,
    points: Array,
    log_p: Array,
    proposal: IndependenceProposal | None,
    rng: Generator,
) -> Iterator[tuple[Array, Array]]:
    """Let emcee step for as long as it is asked to. Yields positions and log densities."""
    import emcee  # slow to import

    moves: list[tuple[Any, float]] = [(emcee.moves.DEMove(sigma=0.1), 1.0)]
    if proposal is not None:
        moves.append((emcee.moves.MHMove(proposal), 2.0))
    walkers, size = points.shape
    sampler = emcee.EnsembleSampler(walkers, size, log_density, moves=moves, vectorize=True)
    sampler.compute_log_prob = lambda rows: (log_density(rows), None)  # its own checks are slow
    # Left alone, emcee copies NumPy's global state. It ignores a seed, and wants a whole state.
    random_state = RandomState(rng.integers(2**32, size=4)).get_state()
    start = emcee.State(points, log_prob=log_p, random_state=random_state)
    for state in sampler.sample(start, iterations=None, store=False, skip_initial_state_check=True):
        yield state.coords.copy(), state.log_prob.copy()


def stranded(log_p: Array, size: int) -> NDArray[np.bool_]:
    """The walkers that lie lower than one in a thousand would on a normal target."""
    return log_p < np.median(log_p) - (chi2.isf(0.001, size) - size) / 2


def _fit_proposal(visited: Array) -> IndependenceProposal | None:
    """A proposal shaped like these positions, or None if too few differ to show a shape."""
    points = visited.reshape(-1, visited.shape[-1])
    if len(np.unique(points[:, 0])) < 4 * points.shape[1]:
        return None
    try:
        return IndependenceProposal(points)
    except np.linalg.LinAlgError:
        return None


def _thinning(visited: Array, memory: float) -> int:
    """The steps in which the slowest coordinate's autocorrelation falls to ``memory``."""
    lag = min(12, len(visited) // 2)
    if lag < 1:
        return 1
    slowest = autocorrelation(visited.swapaxes(0, 1), lag).max()
    most = round(_MOST_THINNING * math.log(memory) / math.log(MEMORY))
    return min(int(steps_needed(slowest, lag, memory)), most)


def in_order(kept: Array, draws: int) -> Array:
    """Lay (step, walker, coordinate) out as one chain that the usual diagnostics can judge.

    Each walker's positions stay together, so that the effective sample size sees their
    autocorrelation. The early half of the run comes first, so that R-hat sees any drift.
    """
    halves = [half.swapaxes(0, 1).reshape(-1, kept.shape[2]) for half in np.array_split(kept, 2)]
    return np.concatenate(halves)[:draws]


def run_ensemble(
    log_density: LogDensity,
    candidates: Array,
    run: Run,
    rng: Generator,
    tick: Tick,
    memory: float = MEMORY,
) -> Ensemble:
    """Start from the best rows of ``candidates``, warm up, and keep ``run.draws`` positions.

    ``log_density`` takes one row for each walker, and returns one number for each.
    """
    log_density = _guarded(log_density)
    points, log_p = _best(log_density, candidates)
    walkers, size = points.shape
    proposal, rescued, thinning = None, 0, 1

    stages = [len(part) for part in np.array_split(range(run.warmup), _STAGES) if len(part)]
    for stage, steps in enumerate(stages):
        visited, log_ps = np.empty((steps, walkers, size)), np.empty((steps, walkers))
        walk = _walk(log_density, points, log_p, proposal, rng)
        for step in range(steps):
            visited[step], log_ps[step] = points, log_p = next(walk)
            tick(1)
        if stage == len(stages) - 1:  # the last stage only measures, and lets the rescued settle
            thinning = _thinning(visited, memory)
            break
        lost = stranded(log_p, size)
        hosts = rng.choice(np.flatnonzero(~lost), lost.sum())
        moments = rng.integers(steps // 2, steps, lost.sum())
        points[lost], log_p[lost] = visited[moments, hosts], log_ps[moments, hosts]
        rescued += int(lost.sum())
        proposal = _fit_proposal(visited[steps // 3 :, ~lost])

    kept, moves = np.empty((math.ceil(run.draws / walkers), walkers, size)), np.zeros(walkers)
    walk = _walk(log_density, points, log_p, proposal, rng)
    for row in range(len(kept)):
        for _ in range(thinning):
            before, (points, _) = points, next(walk)
            moves += (points != before).any(axis=1)
        kept[row] = points
        tick(min(walkers, run.draws - row * walkers))
    return Ensemble(in_order(kept, run.draws), moves / (len(kept) * thinning), rescued, thinning)


def ensemble_statistics(ensembles: Sequence[Ensemble]) -> xr.Dataset:
    """Each walker's ``acceptance``, and each ensemble's ``rescued`` and ``thinning``."""
    statistics = xr.Dataset(
        {
            "acceptance": (("chain", "walker"), np.stack([e.acceptance for e in ensembles])),
            "rescued": ("chain", [e.rescued for e in ensembles]),
            "thinning": ("chain", [e.thinning for e in ensembles]),
        }
    )
    return statistics.assign_coords({dim: np.arange(n) for dim, n in statistics.sizes.items()})


def _checked_starts(start: ArrayLike) -> Array:
    try:
        starts = np.asarray(start, dtype=float)
    except (TypeError, ValueError):  # text, or rows of different lengths
        starts = np.empty(0)
    if starts.ndim != 2 or not starts.size or not np.isfinite(starts).all():
        raise ValueError("start must hold many points, one to a row, and only finite numbers.")
    return starts


def ensemble(
    log_density: Callable[[Array], Any],
    start: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    vectorised: bool = False,
    draws: int = 2000,
    warmup: int = 200,
    chains: int = 4,
    seed: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Draw from a distribution with emcee, given its log density up to a constant.

    Parameters
    ----------
    log_density
        Takes a vector and returns one number: ``-np.inf`` where the point is impossible.
    start
        Scattered points, one to a row, such as draws from the prior. They are dealt out among
        the chains, and each chain's walkers start from the best of its share. A chain needs 32
        walkers, or four for each coordinate if that is more.
    names
        A name for each coordinate.
    vectorised
        Whether ``log_density`` takes many points as rows, and returns a number for each.
    draws, warmup, chains
        Positions kept from each ensemble, steps of tuning before those, and the number of
        independent ensembles.
    seed
        The same seed gives the same draws on the same machine.
    progress
        Show a bar if sampling takes long.

    Returns
    -------
    xarray.Dataset
        One variable for each name, or else ``x`` with a ``coordinate`` dimension. Each chain's
        acceptance rate is in ``attrs["acceptance"]``. Pass it to :func:`toolkit.summarise`.

    Notes
    -----
    Warm-up takes walkers far below the rest for stranded, so it can empty a second peak that is
    much lower and wider than the first.

    Examples
    --------
    >>> start = np.random.default_rng(1).normal(0, 5, (200, 1))
    >>> draws = ensemble(lambda x: -0.5 * x[0] ** 2, start, names=["z"], draws=500, seed=1)
    """
    run = Run.checked(draws, warmup, chains, seed, progress)
    if not callable(log_density):
        raise TypeError("log_density must be a function. Pass it without calling it.")
    starts = _checked_starts(start)
    size, needed = starts.shape[1], run.chains * walkers_for(starts.shape[1])
    if len(starts) < needed:
        raise ValueError(f"start has {len(starts)} rows, but needs one for each walker: {needed}.")
    check_names(names, size)
    require_memory(run.kept, size, working=run.warmup * walkers_for(size) * size / 2)

    def one_by_one(points: Array) -> Array:
        return np.squeeze([log_density(point) for point in points])

    for_rows = log_density if vectorised else one_by_one
    shares = iter(np.array_split(run.spare_stream().permutation(starts), run.chains))
    ensembles = run_chains(
        lambda rng, tick: run_ensemble(for_rows, next(shares), run, rng, tick), run, threads=False
    )
    points = np.stack([e.draws for e in ensembles])
    return named_draws(points, names, [float(e.acceptance.mean()) for e in ensembles], run)
