import _thread
import signal
import threading
import time

import pytest

from toolkit.core.samplers import chains, progress
from toolkit.core.samplers.chains import Run, run_chains

RUN = Run(draws=10, warmup=0, chains=4, seed=1, progress=True)


def test_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    results = []
    for cores in (1, 2, 8):
        monkeypatch.setattr(chains, "cpu_count", lambda cores=cores: cores)
        results.append(run_chains(lambda rng, tick: rng.random(), RUN))
    assert results[0] == results[1] == results[2]
    assert len(set(results[0])) == 4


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
    first, finished, before = threading.Lock(), [], set(threading.enumerate())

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
