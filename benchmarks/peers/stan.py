"""Run a Stan program with rstan."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.peers import CHAINS, PROGRAMS, Job, Sampled

# No -march=native: Eigen's alignment would differ from that in rstan's own library, and crash.
_FLAGS = "".join(f"CXX{standard}FLAGS = -O3 -w\n" for standard in ("", "14", "17"))


def missing() -> str | None:
    """Why this engine cannot run, if it cannot."""
    if shutil.which("Rscript") is None:
        return "R not installed"
    probe = 'for (x in c("rstan", "jsonlite")) if (system.file(package = x) == "") cat(x, "")'
    absent = subprocess.check_output(["Rscript", "-e", probe], text=True).split()
    return f"R has no {' or '.join(absent)}" if absent else None


def sample(job: Job) -> Sampled:
    """Compile, unless the cache holds the program, and run the chains in forked processes."""
    task = {
        "program": str(PROGRAMS / f"{job.model}.stan"),
        "compiled": str(job.cache / f"{job.model}.rds"),
        "data": {name: np.asarray(value).tolist() for name, value in job.inputs.items()},
        "quantities": job.quantities,
        "warmup": job.peer.warmup,
        "draws": job.peer.draws,
        "tree_depth": job.peer.tree_depth,
        "chains": CHAINS,
        "cores": min(CHAINS, os.cpu_count() or 1),
        "seed": job.seed,
    }
    with TemporaryDirectory() as temporary:
        asked, answered, flags = (Path(temporary, x) for x in ("task", "result", "Makevars"))
        asked.write_text(json.dumps(task))
        flags.write_text(_FLAGS)
        subprocess.run(
            ["Rscript", PROGRAMS / "stan.R", asked, answered],
            env=os.environ | {"R_MAKEVARS_USER": str(flags)},
            check=True,
        )
        result = json.loads(answered.read_text())
    draws = np.moveaxis(result.pop("draws"), -1, 0)
    return Sampled(dict(zip(job.quantities, draws, strict=True)), **result)
