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
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator, RandomState
from numpy.typing import ArrayLike
from scipy.stats import chi2

from toolkit.core.arrays import Array, Mask
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains
from toolkit.core.samplers.naming import check_names, named_draws, numbered
from toolkit.core.samplers.random_walk import require_usable
from toolkit.core.samplers.thinning import thinning_for

LogDensity = Callable[[Array], Array]  # takes (walker, coordinate), and gives a number for each

# The crowd must be large enough to point in every direction.
_FEWEST_WALKERS = 32
_WALKERS_PER_COORDINATE = 4

_STAGES = 8  # of warm-up, each of which learns from the one before
_JUMP_VARIATION = 0.1  # the relative sd of the length of a differential evolution move
_INDEPENDENCE_WEIGHT = 2.0  # independence proposals for each differential evolution move
_DEGREES_OF_FREEDOM = 8  # few, so that the independence proposal has wider tails than the target
_POINTS_PER_COORDINATE = 4  # the fewest different points that can show the target's shape
_STRANDED_TAIL = 0.001  # the chance that a walker on a normal target is taken for stranded

MEMORY = 0.2  # the autocorrelation to aim for between one kept position and the next
_MOST_THINNING = 80  # steps between kept positions, at that aim
_LAG = 12  # steps over which the autocorrelation is measured


class Ensemble(NamedTuple):
    """One ensemble's draws, and what it recorded about itself."""

    draws: Array  # (draw, coordinate)
    acceptance: Array  # for each walker, the share of steps after warm-up at which it moved
    rescued: int  # how often warm-up moved a stranded walker
    thinning: int  # steps between kept positions


class IndependenceProposal:
    """A proposal that ignores where a walker is: a multivariate t shaped like ``points``."""

    def __init__(self, points: Array) -> None:
        self.centre = points.mean(axis=0)
        covariance = np.atleast_2d(np.cov(points, rowvar=False))
        self.root = np.linalg.cholesky(covariance)
        self.inverse_root = np.linalg.inv(self.root)

    def log_density(self, points: Array) -> Array:
        """The proposal's own log density, up to a constant."""
        standardised = (points - self.centre) @ self.inverse_root.T
        return log_t_density(standardised, _DEGREES_OF_FREEDOM)

    def __call__(self, points: Array, random: RandomState) -> tuple[Array, Array]:
        """New points, and the log of the Hastings ratio for each.

        That ratio makes up for proposing some places more often than others.
        """
        chi_squared = random.chisquare(_DEGREES_OF_FREEDOM, (len(points), 1))
        normal = random.standard_normal(points.shape)
        standardised = np.sqrt(_DEGREES_OF_FREEDOM / chi_squared) * normal
        new = self.centre + standardised @ self.root.T
        return new, self.log_density(points) - self.log_density(new)


def log_t_density(points: Array, degrees_of_freedom: int) -> Array:
    """The log density of a standard multivariate t at each row, up to a constant."""
    squared_distance = np.square(points).sum(axis=1)
    power = (degrees_of_freedom + points.shape[1]) / 2
    return -power * np.log1p(squared_distance / degrees_of_freedom)


def walkers_for(size: int) -> int:
    """How many walkers to use in this many dimensions."""
    return max(_FEWEST_WALKERS, _WALKERS_PER_COORDINATE * size)


def _guarded(log_density: LogDensity) -> LogDensity:
    """The same density, with its results checked and the walkers safe from changes in place."""

    def checked(points: Array) -> Array:
        log_p = np.asarray(log_density(points.copy()), dtype=float)
        if log_p.shape != (len(points),):
            raise ValueError(
                f"log_density must return one number for each point, but {len(points)} points "
                f"gave the shape {log_p.shape}."
            )
        highest = log_p.argmax()  # which finds a NaN too
        require_usable(log_p[highest], points[highest])
        return log_p

    return checked


def _best_starts(log_density: LogDensity, candidates: Array) -> tuple[Array, Array]:
    """The highest candidates, one for each walker, and their log densities."""
    size = candidates.shape[1]
    walkers = walkers_for(size)
    log_p = log_density(candidates)
    possible = np.isfinite(log_p).sum()
    if possible < walkers:
        raise ValueError(
            f"The {walkers} walkers each need a start where the density is above zero, but only "
            f"{possible} of the {len(candidates)} starting points are. Give more, or better ones."
        )
    best = np.argsort(-log_p, kind="stable")[:walkers]
    points = candidates[best]
    offsets = points - points[0]
    scale = np.abs(offsets).max(axis=0)
    if not scale.all() or np.linalg.matrix_rank(offsets / scale) < size:
        raise ValueError(
            "The starting points lie on one line or plane, which walkers can never leave. "
            "Scatter them in every coordinate."
        )
    return points, log_p[best]


def _walk(
    log_density: LogDensity,
    points: Array,
    log_p: Array,
    proposal: IndependenceProposal | None,
    rng: Generator,
) -> Iterator[tuple[Array, Array]]:
    """Let emcee step for as long as it is asked to. Yields positions and log densities."""
    import emcee  # slow to import

    class Sampler(emcee.EnsembleSampler):
        def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
            """Leave out emcee's checks of the result, which are slow and already made."""
            return log_density(coords), None

    moves = [(emcee.moves.DEMove(sigma=_JUMP_VARIATION), 1.0)]
    if proposal is not None:
        moves.append((emcee.moves.MHMove(proposal), _INDEPENDENCE_WEIGHT))
    walkers, size = points.shape
    sampler = Sampler(walkers, size, log_density, moves=moves)
    # Left alone, emcee copies NumPy's global state. It ignores a seed, and wants a whole state.
    random_state = RandomState(rng.integers(2**32, size=4)).get_state()
    start = emcee.State(points, log_prob=log_p, random_state=random_state)
    for state in sampler.sample(start, iterations=None, store=False, skip_initial_state_check=True):
        yield state.coords.copy(), state.log_prob.copy()


def stranded(log_p: Array, size: int) -> Mask:
    """The walkers that lie lower than one in a thousand would on a normal target.

    On such a target, twice the fall in log density from the peak is chi-squared with ``size``
    degrees of freedom. So a typical walker lies ``size / 2`` below the peak.
    """
    furthest_fall = (chi2.isf(_STRANDED_TAIL, size) - size) / 2
    return log_p < np.median(log_p) - furthest_fall


def _fit_proposal(visited: Array) -> IndependenceProposal | None:
    """A proposal shaped like (step, walker, coordinate) positions, or None if too few differ."""
    size = visited.shape[-1]
    points = visited.reshape(-1, size)
    if len(np.unique(points[:, 0])) < _POINTS_PER_COORDINATE * size:
        return None
    try:
        return IndependenceProposal(points)
    except np.linalg.LinAlgError:
        return None


class _WarmedUp(NamedTuple):
    """Where warm-up left the walkers, and what it settled."""

    points: Array
    log_p: Array
    proposal: IndependenceProposal | None
    rescued: int
    thinning: int


def _warm_up(
    log_density: LogDensity,
    candidates: Array,
    warmup: int,
    memory: float,
    rng: Generator,
    tick: Tick,
) -> _WarmedUp:
    """Walk in stages. After each, rescue stranded walkers and fit the proposal again."""
    points, log_p = _best_starts(log_density, candidates)
    walkers, size = points.shape
    proposal = None
    rescued = 0
    thinning = 1
    stages = [len(part) for part in np.array_split(range(warmup), _STAGES) if len(part)]
    for stage, steps in enumerate(stages, start=1):
        visited = np.empty((steps, walkers, size))
        visited_log_p = np.empty((steps, walkers))
        walk = _walk(log_density, points, log_p, proposal, rng)
        for step in range(steps):
            points, log_p = next(walk)
            visited[step] = points
            visited_log_p[step] = log_p
            tick(1)
        if stage == len(stages):  # the last stage only measures, and lets the rescued settle
            thinning = thinning_for(visited, min(_LAG, steps // 2), memory)
            break

        # Each stranded walker goes to where some other walker stood, late in this stage.
        lost = stranded(log_p, size)
        hosts = rng.choice(np.flatnonzero(~lost), lost.sum())
        moments = rng.integers(steps // 2, steps, len(hosts))
        points[lost] = visited[moments, hosts]
        log_p[lost] = visited_log_p[moments, hosts]
        rescued += len(hosts)
        proposal = _fit_proposal(visited[steps // 3 :, ~lost])
    most_thinning = round(_MOST_THINNING * math.log(memory) / math.log(MEMORY))
    return _WarmedUp(points, log_p, proposal, rescued, min(thinning, most_thinning))


def as_one_chain(kept: Array, draws: int) -> Array:
    """Lay (step, walker, coordinate) out as one chain that the usual diagnostics can judge.

    Each walker's positions stay together, so that the effective sample size sees their
    autocorrelation. The early half of the run comes first, so that R-hat sees any drift.
    """
    size = kept.shape[2]
    halves = [half.swapaxes(0, 1).reshape(-1, size) for half in np.array_split(kept, 2)]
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

    ``log_density`` takes one row for each walker, and returns one number for each. ``memory`` is
    the autocorrelation to aim for between one kept position and the next.
    """
    log_density = _guarded(log_density)
    points, log_p, proposal, rescued, thinning = _warm_up(
        log_density, candidates, run.warmup, memory, rng, tick
    )
    walkers, size = points.shape
    kept = np.empty((math.ceil(run.draws / walkers), walkers, size))
    moves = np.zeros(walkers)
    walk = _walk(log_density, points, log_p, proposal, rng)
    for row in range(len(kept)):
        for _ in range(thinning):
            before = points
            points, log_p = next(walk)
            moves += (points != before).any(axis=1)
        kept[row] = points
        tick(min(walkers, run.draws - row * walkers))
    acceptance = moves / (len(kept) * thinning)
    return Ensemble(as_one_chain(kept, run.draws), acceptance, rescued, thinning)


def ensemble_statistics(ensembles: Sequence[Ensemble]) -> xr.Dataset:
    """Each walker's ``acceptance``, and each ensemble's ``rescued`` and ``thinning``."""
    statistics = {
        "acceptance": (("chain", "walker"), [each.acceptance for each in ensembles]),
        "rescued": ("chain", [each.rescued for each in ensembles]),
        "thinning": ("chain", [each.thinning for each in ensembles]),
    }
    return numbered(xr.Dataset(statistics))


def _checked_starts(start: ArrayLike) -> Array:
    problem = "start must hold many points, one to a row, and only finite numbers."
    try:
        starts = np.asarray(start, dtype=float)
    except (TypeError, ValueError):  # text, or rows of different lengths
        raise ValueError(problem) from None
    if starts.ndim != 2 or not starts.size or not np.isfinite(starts).all():
        raise ValueError(problem)
    return starts


def ensemble(
    log_density: Callable[[Array], ArrayLike],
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
    rows, size = starts.shape
    walkers = walkers_for(size)
    needed = run.chains * walkers
    if rows < needed:
        raise ValueError(f"start has {rows} rows, but needs one for each walker: {needed}.")
    check_names(names, size)
    require_memory(run.kept, size, working=run.warmup * walkers * size / 2)
    shares = np.array_split(run.spare_stream().permutation(starts), run.chains)

    def for_rows(points: Array) -> Array:
        if vectorised:
            return np.asarray(log_density(points))
        return np.squeeze(np.array([log_density(point) for point in points]))

    def chain(rng: Generator, tick: Tick) -> Ensemble:
        return run_ensemble(for_rows, shares[run.number_of(rng)], run, rng, tick)

    ensembles = run_chains(chain, run, threads=False)
    points = np.stack([each.draws for each in ensembles])
    acceptance = [float(each.acceptance.mean()) for each in ensembles]
    return named_draws(points, names, acceptance, run)
