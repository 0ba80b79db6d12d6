"""Run a PyMC model with nutpie."""

import os
import time
from importlib.metadata import version
from inspect import signature

from benchmarks.peers import CHAINS, Job, Sampled, not_installed


def missing() -> str | None:
    """Why this engine cannot run, if it cannot."""
    return not_installed("pymc", "nutpie")


def sample(job: Job) -> Sampled:
    """Compile through Numba, and run the chains in threads."""
    import nutpie
    import pymc

    from benchmarks.peers import pymc_models

    build = getattr(pymc_models, job.model)
    with pymc.Model() as model:
        build(**{name: job.inputs[name] for name in signature(build).parameters})
    compiled = nutpie.compile_pymc_model(model, var_names=job.quantities)
    began, cpu = time.time(), time.process_time()
    trace = nutpie.sample(
        compiled,
        draws=job.peer.draws,
        tune=job.peer.warmup,
        chains=CHAINS,
        cores=min(CHAINS, os.cpu_count() or 1),
        seed=job.seed,
        maxdepth=job.peer.tree_depth,
        low_rank_modified_mass_matrix=job.peer.correlated,
        progress_bar=False,
    )
    ended, cpu = time.time(), time.process_time() - cpu
    early, late = (int(trace[x]["n_steps"].sum()) for x in ("warmup_sample_stats", "sample_stats"))
    return Sampled(
        {name: trace["posterior"][name].to_numpy() for name in job.quantities},
        cpu,
        began,
        ended,
        warmup_share=early / (early + late),
        version=", ".join(f"{x} {version(x)}" for x in ("pymc", "nutpie", "numba")),
        divergences=int(trace["sample_stats"]["diverging"].sum()),
    )
