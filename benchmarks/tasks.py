"""What is done inside each new process. A task imports what it needs, so that this is timed."""

import pickle
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.peers import Job

Options = dict[str, Any]
_MOST_DRAWS = 8000


def _model(name: str) -> Any:
    return import_module(f"toolkit.{name}")


def _timed_fit(name: str, data: Any, options: Options, seed: int) -> tuple[Any, float, float]:
    """A fit, its wall seconds, and the CPU seconds between reading the table and checking it."""
    from unittest.mock import patch

    from toolkit.core.inference import fitting

    spent = []
    run_on = fitting.run_on

    def timed(*arguments: Any) -> Any:
        before, result = time.process_time(), run_on(*arguments)
        spent.append(time.process_time() - before)
        return result

    with patch.object(fitting, "run_on", timed):
        began = time.perf_counter()
        fit = _model(name).fit(data, **options, seed=seed, progress=False)
        return fit, time.perf_counter() - began, spent[0]


def import_toolkit() -> float:
    """Seconds to import the package."""
    before = time.perf_counter()
    import_module("toolkit")
    return time.perf_counter() - before


def first_fit(name: str, data: Any, options: Options, seed: int) -> tuple[float, bool]:
    """When a fit was ready, and whether it had converged. One that is nearly there runs on."""
    fit = _model(name).fit(data, **options, max_draws=_MOST_DRAWS, seed=seed, progress=False)
    return time.time(), fit.converged


def warm_fits(program: str, seeds: list[int]) -> list[dict[str, Any]]:
    """A default fit for each seed, after a short one that loads the compiled code."""
    from benchmarks.cases import TIMED

    case = TIMED[program]
    name, (data, options) = case.model, case.make()
    _model(name).fit(data, **options, draws=20, chains=1, seed=0, progress=False)
    results = []
    for seed in seeds:
        fit, wall, cpu = _timed_fit(name, data, options, seed)
        posterior = fit.posterior[case.quantities(fit)]
        kept = {"posterior": posterior, "table": fit.data, "options": fit.options}
        results.append({**kept, "wall": wall, "cpu": cpu})
    return results


def _resident_megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def fit_cost(name: str, data: Any, options: Options, primer: tuple[Any, Options]) -> dict[str, Any]:
    """A fit's CPU time, and its peak memory above that of the loaded code (Linux only).

    A very short fit to ``primer`` does the imports and loads the compiled code.
    """
    _model(name).fit(primer[0], **primer[1] | {"draws": 10}, seed=0, progress=False)
    baseline = _resident_megabytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    fit_model, before = _model(name).fit, time.process_time()
    fit = fit_model(data, **options, seed=1, progress=False)
    return {
        "cpu": time.process_time() - before,
        "megabytes": _resident_megabytes("VmHWM") - baseline,
        "draws": fit.options["draws"] * fit.options["chains"],
        "ess": float(fit.diagnostics["ess_bulk"].min()),
        "r_hat": float(fit.diagnostics["r_hat"].max()),
    }


def peer_missing(engine: str) -> str | None:
    """Why an engine cannot run, if it cannot."""
    return import_module(f"benchmarks.peers.{engine}").missing()


def peer_sample(job: Job) -> Any:
    """Run a peer."""
    return import_module(f"benchmarks.peers.{job.peer.engine}").sample(job)


if __name__ == "__main__":
    message = Path(sys.argv[1])
    task, arguments = pickle.loads(message.read_bytes())
    message.write_bytes(pickle.dumps(globals()[task](*arguments)))
