"""Random streams, and the running of several chains."""

import _thread
import signal
import threading
import time

import numpy as np
import pytest

from toolkit import DataError, ensemble, metropolis
from toolkit.core.samplers import chains, progress
from toolkit.core.samplers.chains import Run, batches, run_chains, seeded

RUN = Run(draws=10, warmup=0, chains=4, seed=1, progress=True)


def test_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    results = []
    for cores in (1, 2, 8):
        monkeypatch.setattr(chains, "cpu_count", lambda cores=cores: cores)
        results.append(run_chains(lambda rng, tick: rng.random(), RUN))
    assert results[0] == results[1] == results[2]
    assert len(set(results[0])) == 4


@pytest.mark.parametrize(
    ("sampler", "start"),
    [(metropolis, [0.0]), (ensemble, np.linspace(-2, 2, 64)[:, None])],
    ids=["metropolis", "ensemble"],
)
def test_a_shift_of_the_seed_reaches_every_random_number_of_a_sampler(monkeypatch, sampler, start):
    """A sampler that took any number from `seeded` would not move from seed 1 to seed 4."""

    def draws(seed, shift):
        monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", str(shift))
        return sampler(lambda x: -(x[0] ** 2), start, draws=64, warmup=16, chains=2, seed=seed)["x"]

    shifted = draws(seed=1, shift=3)
    assert shifted.equals(draws(seed=4, shift=0))
    assert not shifted.equals(draws(seed=1, shift=0))


def test_a_shift_of_the_seed_leaves_simulated_data_alone(monkeypatch):
    monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", "3")
    assert seeded(1).random() == np.random.default_rng(1).random()


@pytest.mark.parametrize(("name", "limit"), [("warmup", 10_000_000), ("chains", 10_000)])
def test_a_run_may_reach_each_limit_but_not_pass_it(name, limit):
    usual = {"draws": 1, "warmup": 0, "chains": 1, "seed": 1, "progress": False}
    assert getattr(Run.checked(**usual | {name: limit}), name) == limit
    with pytest.raises(DataError, match=f"{name} is {limit + 1:,}, and the limit is {limit:,}"):
        Run.checked(**usual | {name: limit + 1})


def test_batches_cover_a_length_that_they_do_not_divide():
    ticks = []
    assert list(batches(7, 3, ticks.append)) == [(0, 3), (3, 6), (6, 7)]
    assert ticks == [3, 3, 1]


@pytest.fixture
def interruptible():
    """A process that a shell starts in the background ignores Ctrl-C unless told otherwise."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("cause", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupt_or_a_failure_stops_every_chain(monkeypatch, cause):
    monkeypatch.setattr(chains, "cpu_count", lambda: 2)
    first = threading.Lock()
    finished = []
    before = set(threading.enumerate())

    def chain(rng, tick):
        if first.acquire(blocking=False):
            time.sleep(0.05)
            if cause is ZeroDivisionError:
                raise cause
            _thread.interrupt_main()
        for _ in range(2000):
            time.sleep(0.01)
            tick(1)
        finished.append(True)

    with pytest.raises(cause):
        run_chains(chain, RUN)
    for worker in set(threading.enumerate()) - before:
        if worker.name.startswith("ThreadPool"):
            worker.join()
    assert finished == []


def test_a_bar_appears_only_for_long_work(monkeypatch, capsys):
    monkeypatch.delenv("UNCOUNTED_STATIC")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 3600)
    run_chains(lambda rng, tick: tick(10), RUN)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    run_chains(lambda rng, tick: tick(10), RUN)
    assert "Sampling" in capsys.readouterr().err
