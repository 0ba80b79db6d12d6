"""How a fit's time and memory grow with ten times the data. Linux only.

Both sizes are simulated, since real data would differ in more than size.
"""

import argparse
import sys
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import report
from benchmarks.cases import outbreak, regions
from benchmarks.processes import in_new_process
from toolkit import prison, svi2rt, zipcode

_SMALL, _LARGE = 1, 10
_SHORT = {"chains": 1, "draws": 500}
_REPEATS = 3
_METHOD = """\
Each row is the middle of three fits in new processes: one chain of 500 draws at each scale.
Time is the CPU time of the whole fit, warm-up and diagnostics included,
over the draws kept. Memory is the peak above that of a process which has loaded the compiled code.\
"""


def _survey(scale: int) -> Any:
    """Louisville's 29 days of testing, in 131, of 113 people each."""
    rows = 29 * scale
    days = np.arange(rows) * (max(rows, 131) - 1) // (rows - 1)
    dates = pd.Timestamp("2021-04-23") + pd.to_timedelta(days, "D")
    return svi2rt.simulate(pd.DataFrame({"date": dates, "tested": 113}), seed=1).data, {}


# Tables so many times the size of those that are timed.
_SCALED: dict[str, Any] = {
    "zipcode": lambda scale: (zipcode.simulate(46 * scale, seed=1).data, {}),
    "prison": lambda scale: (prison.simulate(14 * scale, seed=1).data, {}),
    "svi2rt": _survey,
    "betabinomial": lambda scale: regions(50 * scale),
    "pogit": lambda scale: outbreak(79 * scale, 73),
}


def _cases(model: str) -> dict[str, tuple[Any, dict[str, Any]]]:
    cases = {}
    for scale in (_SMALL, _LARGE):
        data, options = _SCALED[model](scale)
        cases[f"scale {scale}"] = data, options | _SHORT
    return cases


def _rows(model: str) -> list[dict[str, str]]:
    cases, rows, small = _cases(model), [], f"scale {_SMALL}"
    runs: dict[str, list[dict[str, Any]]] = {label: [] for label in cases}
    for _ in range(_REPEATS):  # the sizes take turns, so that a slow spell touches them all
        for label, case in cases.items():
            runs[label].append(in_new_process("fit_cost", model, *case, cases[small]).value)
    costs = {label: sorted(runs[label], key=itemgetter("cpu"))[_REPEATS // 2] for label in cases}
    for label, cost in costs.items():
        time_growth, memory_growth = (
            report.figure(cost[name] / costs[small][name])
            if label == f"scale {_LARGE}" and costs[small][name] > 0
            else ""
            for name in ("cpu", "megabytes")
        )
        rows.append(
            {
                "Case": label,
                "Rows": f"{len(cases[label][0]):,}",
                "CPU ms a draw": report.figure(1000 * cost["cpu"] / cost["draws"]),
                "Growth in time": time_growth,
                "Memory, MB": report.figure(cost["megabytes"]),
                "Growth in memory": memory_growth,
                "Lowest ESS": report.figure(cost["ess"]),
                "Largest R-hat": f"{cost['r_hat']:.3f}",
            }
        )
    return rows


def main() -> None:
    """Print each model's table as it finishes."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(_SCALED)}")
    models = parser.parse_args().models or list(_SCALED)
    if unknown := set(models) - set(_SCALED):
        parser.error(
            f"no model called {', '.join(sorted(unknown))}; there are {', '.join(_SCALED)}"
        )
    if sys.platform != "linux":
        parser.error("memory is read from /proc, so this needs Linux")
    print(f"{report.machine()}\n\n{_METHOD}\n", flush=True)
    for model in models:
        print(f"## {model}\n\n{report.table(_rows(model))}", flush=True)


if __name__ == "__main__":
    main()
