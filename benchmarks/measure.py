"""Measure one sampler on one model."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.cases import Case
from benchmarks.peers import Job, Peer
from benchmarks.peers.inputs import INPUTS
from benchmarks.processes import in_new_process
from toolkit.core.inference.diagnostics import MIN_ESS, diagnose, summarise

_SHORT_RUN = 20  # iterations of a run that is there only to time the start-up


@dataclass(frozen=True)
class Result:
    """One row of a model's table. Times are lower bounds unless it ``converged``."""

    name: str
    version: str
    summary: pd.DataFrame
    iterations: str
    cpu: float
    first_seconds: float
    cached_seconds: float
    converged: bool
    megabytes: float
    divergences: int = 0

    @property
    def ess(self) -> pd.Series:
        """Each quantity's bulk effective sample size; none for one that never moved."""
        return self.summary["ess_bulk"].fillna(0)

    @property
    def speed(self) -> float:
        """Effective draws per CPU second, for the slowest-mixing quantity."""
        return float(self.ess.min()) / self.cpu


@dataclass(frozen=True)
class Ours:
    """Our result, and what the peers need in order to fit the same thing."""

    model: str
    result: Result
    warm_seconds: float
    posterior: xr.Dataset
    inputs: dict[str, Any]


def measure_ours(case: Case, seeds: list[int]) -> Ours:
    """Fit with an empty cache, then with a full one, and then for each seed in a warm process."""
    model, (data, options) = case.model, case.make()
    with TemporaryDirectory() as temporary:
        first, cached = (
            in_new_process("first_fit", model, data, options, seeds[0], cache=Path(temporary))
            for _ in range(2)
        )
        fits = in_new_process("warm_fits", case.program, seeds, cache=Path(temporary)).value
    results = [
        Result(
            name="toolkit",
            version="",
            summary=summarise(fit["posterior"]),
            iterations="{chains} × ({warmup:,} + {draws:,})".format(**fit["options"]),
            cpu=fit["cpu"],
            first_seconds=first.value[0] - first.started,
            cached_seconds=cached.value[0] - cached.started,
            converged=cached.value[1],
            megabytes=cached.megabytes,
        )
        for fit in fits
    ]
    middle = sorted(results, key=lambda result: result.speed)[(len(results) - 1) // 2]
    inputs = INPUTS[case.program](fits[0]["table"], options)
    return Ours(
        case.program, middle, median(fit["wall"] for fit in fits), fits[0]["posterior"], inputs
    )


def label_like(ours: xr.Dataset, draws: dict[str, Any]) -> xr.Dataset:
    """Give a peer's (chain, draw, ...) arrays the labels of our posterior."""
    labelled = {
        name: (ours[name].dims, values.reshape(*values.shape[:2], *ours[name].shape[2:]))
        for name, values in draws.items()
    }
    return xr.Dataset(labelled, coords=ours.drop_vars(["chain", "draw"]).coords)


def share_needed(posterior: xr.Dataset) -> float | None:
    """The smallest share of the draws, on a ladder with 15% steps, at which they have converged."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    fewest = min(MIN_ESS // chains, draws)
    names = list(map(str, posterior.data_vars))
    for length in np.geomspace(fewest, draws, 1 + math.ceil(math.log(draws / fewest, 1.15))):
        so_far = posterior.isel(draw=slice(round(length)))
        if all(diagnose(so_far, [name])["ok"].all() for name in names):
            return round(length) / draws
    return None


def measure_peer(
    ours: Ours, peer: Peer, seed: int, python: str, cache: Path, start_ups: dict[str, float]
) -> Result:
    """Make one full run. Before an engine's first, time its start-up with an empty ``cache``.

    The peer is credited with stopping as soon as its draws had converged, and is not charged for
    checking that.
    """
    job = Job(ours.model, peer, ours.inputs, list(map(str, ours.posterior.data_vars)), seed, cache)
    if peer.engine not in start_ups:
        # Without warm-up, NUTS can take a thousand steps a draw, so there are only a few.
        short = replace(job, peer=peer._replace(warmup=_SHORT_RUN, draws=2))
        cold = in_new_process("peer_sample", short, cache=cache, python=python)
        start_ups[peer.engine] = cold.value.began - cold.started
    full = in_new_process("peer_sample", job, cache=cache, python=python)
    sampled = full.value
    posterior = label_like(ours.posterior, sampled.draws)
    needed = share_needed(posterior)
    share = sampled.warmup_share + (1 - sampled.warmup_share) * (needed or 1)
    sampling = share * (sampled.ended - sampled.began)
    return Result(
        name=peer.name,
        version=sampled.version,
        summary=summarise(posterior),
        iterations=f"{posterior.sizes['chain']} × ({peer.warmup:,} + {peer.draws:,})",
        cpu=sampled.cpu,
        first_seconds=start_ups[peer.engine] + sampling,
        cached_seconds=sampled.began - full.started + sampling,
        converged=needed is not None,
        megabytes=full.megabytes,
        divergences=sampled.divergences,
    )


def gaps(ours: Result, peer: Result) -> pd.Series:
    """The distance between the two means of each quantity, in units of their Monte Carlo error."""
    error = np.hypot(ours.summary["mcse_mean"], peer.summary["mcse_mean"])
    return ((ours.summary["mean"] - peer.summary["mean"]).abs() / error).fillna(math.inf)
