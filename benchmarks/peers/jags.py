"""Run a JAGS program from its command line, one process for each chain."""

import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.peers import CHAINS, PROGRAMS, Job, Sampled

Values = dict[str, Any]


def missing() -> str | None:
    """Why this engine cannot run, if it cannot."""
    return None if shutil.which("jags") else "jags not installed"


def _data(model: str, inputs: Values) -> Values:
    """The arrays among the inputs, with the subsets that a JAGS program cannot pick for itself."""
    inputs = {name: x for name, x in inputs.items() if np.ndim(x) and "rows_" not in name}
    if model == "pogit":
        affected = np.flatnonzero(inputs["cases"].sum(axis=1))
        return inputs | {"affected": affected + 1, "by_day": inputs["cases"][affected]}
    return inputs


def _starts(model: str, inputs: Values, rng: Generator) -> Values:
    """Rough starts from the data. JAGS puts the other parameters at their priors' centres."""
    nudge = rng.uniform(0.8, 1.2)
    if model == "zipcode":
        rate = inputs["cases"] / inputs["population"]
        return {"rate": rate, "specificity": 1 - nudge * rate.min() / 5}
    if model == "prison":
        return {"persistence": rng.uniform(-0.5, 0.5, len(inputs["cases"]))}
    return {
        "log_total": np.log(inputs["cases"].sum(axis=1) + 0.5),
        "detection_intercept": nudge - 1,
    }


def _dump(values: Values) -> str:
    """Arrays in R's format, which is the one that JAGS reads."""
    lines = []
    for name, value in values.items():
        text = f"c({', '.join(map(repr, np.ravel(value, order='F').tolist()))})"
        if np.ndim(value) > 1:
            text = f"structure({text}, .Dim = c{np.shape(value)})"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def _run(folder: Path, chain: int, commands: list[str]) -> str:
    """Compile the model, carry out the commands, and return what JAGS printed."""
    script = folder / f"script{chain}"
    opening = ['model in "model"', 'data in "data"', "compile"]
    opening += [f"parameters in starts{chain}", "initialize"]
    script.write_text("\n".join([*opening, *commands, "exit\n"]))
    done = subprocess.run(
        ["jags", script.name], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode or "error" in done.stderr.lower():
        raise RuntimeError(f"JAGS failed: {done.stdout[-500:]}{done.stderr}")
    return done.stdout


def _read(folder: Path, chain: int, name: str) -> Any:
    """One quantity's draws as (draw, ...). JAGS lists an array's cells column by column."""
    stem = f"{name}.{chain}."
    last_label = (folder / f"{stem}index.txt").read_text().splitlines()[-1].split()[0]
    shape = [int(size) for size in re.findall(r"\d+", last_label.partition("[")[2])]
    return np.loadtxt(folder / f"{stem}chain1.txt", usecols=1).reshape(*shape[::-1], -1).T


def _children_cpu() -> float:
    spent = os.times()
    return spent.children_user + spent.children_system


def sample(job: Job) -> Sampled:
    """Run the chains. Building the graph is timed again afterwards, and taken off the CPU time."""
    warmup, draws, rng = job.peer.warmup, job.peer.draws, np.random.default_rng(job.seed)
    with TemporaryDirectory() as temporary, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(temporary)
        shutil.copy(PROGRAMS / f"{job.model}.jags", folder / "model")
        (folder / "data").write_text(_dump(_data(job.model, job.inputs)))
        for chain in range(CHAINS):
            stream = (
                f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {rng.integers(2**30)}\n'
            )
            starts = _dump(_starts(job.model, job.inputs, rng))
            (folder / f"starts{chain}").write_text(starts + stream)

        def run_chain(chain: int) -> str:
            commands = [f"adapt {warmup}", *(f"monitor {x}" for x in job.quantities)]
            saves = [f'coda {x}, stem("{x}.{chain}.")' for x in job.quantities]
            return _run(folder, chain, [*commands, f"update {draws}", *saves])

        began, before = time.time(), _children_cpu()
        printed = list(pool.map(run_chain, range(CHAINS)))
        ended, after = time.time(), _children_cpu()
        _run(folder, 0, [])
        total = after - before
        cpu = max(total - CHAINS * (_children_cpu() - after), 0.01)
        kept = {x: np.stack([_read(folder, c, x) for c in range(CHAINS)]) for x in job.quantities}
    version = re.findall(r"JAGS [\d.]+", printed[0])[0]
    return Sampled(kept, cpu, began, ended, 1 - cpu / total * draws / (warmup + draws), version)
