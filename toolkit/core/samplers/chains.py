"""Run several chains: one random stream each, a progress bar, and a prompt stop on Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from joblib import cpu_count
from numpy.random import Generator

from toolkit.core.arguments import flag, whole_number
from toolkit.core.arrays import Array
from toolkit.core.environment import seed_shift
from toolkit.core.errors import DataError
from toolkit.core.samplers.progress import progress_bar

Result = TypeVar("Result")
Tick = Callable[[int], object]  # a chain calls this with the number of steps that it has just made

# More would run for hours, and gain nothing.
_MOST_WARMUP = 10_000_000
_MOST_CHAINS = 10_000
_WAIT_SECONDS = 0.1  # short, because Windows delivers Ctrl-C only between waits


def settle_seed(seed: int | None) -> int:
    """Return the seed, making one up if there is none so that the run can be repeated."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    return whole_number("seed", seed, 0)


def seeded(seed: int | None) -> Generator:
    """A random stream for simulating data, from a user's seed."""
    return np.random.default_rng(settle_seed(seed))


def sampling_stream(seed: int | None, *purpose: int) -> Generator:
    """A random stream for a sampler, or for work on its draws, from a user's seed.

    Streams with one seed and different purposes are independent. Tests can shift all of these
    streams, which stands in for another processor, while simulated data stay the same.
    """
    return np.random.default_rng([settle_seed(seed) + seed_shift(), *purpose])


def _require_at_most(name: str, asked: int, most: int) -> None:
    if asked > most:
        raise DataError(f"{name} is {asked:,}, and the limit is {most:,}. Ask for less.")


@dataclass(frozen=True)
class Run:
    """How long to sample, and from which seed.

    Each chain makes ``warmup`` steps of tuning, and then keeps ``draws`` draws. Chains that have
    nearly converged may run on as far as ``max_draws``.
    """

    draws: int
    warmup: int
    chains: int
    seed: int
    progress: bool
    max_draws: int | None = None

    @classmethod
    def checked(
        cls,
        draws: int,
        warmup: int,
        chains: int,
        seed: int | None,
        progress: bool,
        max_draws: int | None = None,
    ) -> "Run":
        """Check a user's arguments."""
        run = cls(
            whole_number("draws", draws, 1),
            whole_number("warmup", warmup, 0),
            whole_number("chains", chains, 1),
            settle_seed(seed),
            flag("progress", progress),
            None if max_draws is None else whole_number("max_draws", max_draws, 1),
        )
        _require_at_most("warmup", run.warmup, _MOST_WARMUP)
        _require_at_most("chains", run.chains, _MOST_CHAINS)
        if run.max_draws is not None and run.max_draws < run.draws:
            raise ValueError(f"max_draws is {max_draws:,}, but must be at least draws: {draws:,}.")
        return run

    @property
    def kept(self) -> int:
        """The draws of all chains together."""
        return self.chains * self.draws

    @property
    def steps(self) -> int:
        """The steps of all chains together, warm-up included."""
        return self.chains * (self.warmup + self.draws)

    def streams(self) -> list[Generator]:
        """One independent random stream for each chain."""
        return sampling_stream(self.seed).spawn(self.chains)

    @staticmethod
    def number_of(stream: Generator) -> int:
        """Which chain one of those streams belongs to."""
        seeds = stream.bit_generator.seed_seq
        assert isinstance(seeds, np.random.SeedSequence)
        return seeds.spawn_key[-1]

    def spare_stream(self) -> Generator:
        """A stream that no chain uses, for work before or after sampling."""
        return sampling_stream(self.seed)


class _Stopped(Exception):
    """Raised inside a chain when another has failed or the user has interrupted."""


def run_chains(
    chain: Callable[[Generator, Tick], Result],
    run: Run,
    *,
    steps: int | None = None,
    threads: bool = True,
) -> list[Result]:
    """Call ``chain(rng, tick)`` once for each chain, and return the results in order.

    Parameters
    ----------
    chain
        Runs one chain, and calls ``tick(n)`` after every ``n`` steps. Ticks move the progress
        bar and are where a chain can be stopped, so make several a second.
    steps
        What one chain's ticks add up to. Default: ``warmup + draws``.
    threads
        Run chains side by side. That is faster only where they spend their time in kernels.
        The draws are the same either way.
    """
    total = run.steps if steps is None else run.chains * steps
    workers = min(run.chains, cpu_count()) if threads else 1
    stop = threading.Event()
    lock = threading.Lock()

    with progress_bar(total, "Sampling", run.progress) as bar:

        def tick(done: int) -> None:
            if stop.is_set():
                raise _Stopped
            with lock:
                bar.update(done)

        if workers == 1:
            return [chain(rng, tick) for rng in run.streams()]
        pool = ThreadPoolExecutor(workers)
        try:
            futures = [pool.submit(chain, rng, tick) for rng in run.streams()]
            running = set(futures)
            while running:
                finished, running = wait(running, _WAIT_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()  # which raises the chain's error, if it had one
            return [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)


def batches(total: int, size: int, tick: Tick) -> Iterator[tuple[int, int]]:
    """Cut ``range(total)`` into (first, stop) pieces, and tick after each has been worked on."""
    size = max(1, size)
    for first in range(0, total, size):
        stop = min(first + size, total)
        yield first, stop
        tick(stop - first)


def stack(chains: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Join the chains' arrays, name by name, along a new first axis."""
    return {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
