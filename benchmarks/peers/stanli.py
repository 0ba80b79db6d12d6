"""Run a Stan program with stanli, which interprets it and so needs no compiler."""

import os
import time
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.peers import CHAINS, PROGRAMS, Job, Sampled, not_installed

_CLIMBS, _NUDGE = 3, 1e-4
_LEARNS_FROM = 150  # with a shorter warm-up, Stan keeps the mass matrix that it is given


def missing() -> str | None:
    """Why this engine cannot run, if it cannot."""
    return not_installed("stanli")


def _from_the_mode(program: Any, seed: int) -> dict[str, Any]:
    """Starts and a mass matrix from Laplace's approximation, which spares most of warm-up."""
    size, rng = program.n_unconstrained, np.random.default_rng(seed)

    def depth(point: Any) -> tuple[float, Any]:
        try:
            log_p, gradient = program.log_prob_grad(point)
        except RuntimeError:
            log_p = -np.inf
        return (-log_p, -gradient) if np.isfinite(log_p) else (1e100, np.zeros(size))

    climbs = [minimize(depth, rng.uniform(-1, 1, size), jac=True) for _ in range(_CLIMBS)]
    mode = min(climbs, key=lambda climb: climb.fun).x
    bends = np.array([depth(mode + x)[1] - depth(mode - x)[1] for x in _NUDGE * np.eye(size)])
    curvatures, axes = np.linalg.eigh((bends + bends.T) / (4 * _NUDGE))
    root = axes / np.sqrt(abs(curvatures))
    return {"inv_metric": root @ root.T, "inits": mode + rng.normal(size=(CHAINS, size)) @ root.T}


def sample(job: Job) -> Sampled:
    """Run the chains in threads, with stanli's faster arithmetic."""
    import stanli

    peer = job.peer
    program = stanli.Model(PROGRAMS / f"{job.model}.stan", job.inputs, fast_math=True)
    began, cpu = time.time(), time.process_time()
    given = (
        _from_the_mode(program, job.seed) if peer.correlated and peer.warmup < _LEARNS_FROM else {}
    )
    run = program.sample(
        **given,
        chains=CHAINS,
        parallel_chains=min(CHAINS, os.cpu_count() or 1),
        warmup=peer.warmup,
        samples=peer.draws,
        save_warmup=True,
        delta=peer.acceptance,
        max_depth=peer.tree_depth,
        metric="dense_e" if peer.correlated else "diag_e",
        init_radius=1.0,
        seed=job.seed,
        refresh=0,
    )
    ended, cpu = time.time(), time.process_time() - cpu
    steps, divergent = (
        run.sampler_stats[..., stanli.SAMPLER_COLUMNS.index(name)]
        for name in ("n_leapfrog__", "divergent__")
    )
    return Sampled(
        {x: run[x].reshape(*steps.shape, -1)[:, peer.warmup :] for x in job.quantities},
        cpu,
        began,
        ended,
        warmup_share=steps[:, : peer.warmup].sum() / steps.sum(),
        version=f"stanli {version('stanli')}",
        divergences=int(divergent[:, peer.warmup :].sum()),
    )
