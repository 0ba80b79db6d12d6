"""Results as Markdown."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from scipy.stats import norm

from benchmarks.measure import Result, gaps

_FALSE_ALARMS = 0.001  # the chance that a correct peer is said to disagree


def figure(value: float) -> str:
    """A measurement to about three digits, with no exponent."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """A table whose headings are the rows' keys."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    return "".join(map(line, [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]))


def machine() -> str:
    """The hardware, how busy it is, and our versions."""
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    packages = ", ".join(f"{x} {version(x)}" for x in ("uncounted", "numba", "numpy", "emcee"))
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {gigabytes:.0f} GB, "
        f"{platform.system()}; load average {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {packages}."
    )


def _bounded(value: float, exact: bool) -> str:
    return figure(value) if exact else f"> {figure(value)}"


def speeds(results: Sequence[Result]) -> str:
    """A row for each sampler."""
    return table(
        [
            {
                "Sampler": result.name,
                "Chains × (warm-up + draws)": result.iterations,
                "Slowest quantity": f"`{result.ess.idxmin()}`",
                "Its ESS": figure(result.ess.min()),
                "Largest R-hat": f"{result.summary['r_hat'].max():.3f}",
                "CPU s": figure(result.cpu),
                "ESS per CPU s": figure(result.speed),
                "First ever, s": _bounded(result.first_seconds, result.converged),
                "Cached, s": _bounded(result.cached_seconds, result.converged),
                "Peak MB": figure(result.megabytes),
            }
            for result in results
        ]
    )


def disagrees(ours: Result, peer: Result) -> bool:
    """Whether a converged peer's means are further from ours than chance allows."""
    gap = gaps(ours, peer)
    return peer.converged and gap.max() > norm.isf(_FALSE_ALARMS / 2 / len(gap))


def agreement(ours: Result, peer: Result) -> str:
    """A sentence or two on whether a peer found our posterior."""
    gap = gaps(ours, peer)
    if not peer.converged:
        verdict = "did not converge in its budget, so its times are lower bounds and its ESS rough"
    else:
        verdict = "**DISAGREES** with ours" if disagrees(ours, peer) else "agrees with ours"
    divergences = f" Divergences: {peer.divergences}." if peer.divergences else ""
    return (
        f"- {peer.name} {verdict}. The widest gap among {len(gap)} means is {gap.max():.1f} Monte "
        f"Carlo errors, in `{gap.idxmax()}`.{divergences} ({peer.version})"
    )


def ratios(ours: Result, peers: Sequence[Result]) -> dict[str, str]:
    """How many times better we do than the best peer on each measure; under 1 is worse."""

    def sooner(measure: str) -> str:
        best = min(peers, key=lambda peer: getattr(peer, measure))
        ratio = getattr(best, measure) / getattr(ours, measure)
        return _bounded(ratio, best.converged) if ours.converged else "ours did not converge"

    fastest = max(peers, key=lambda peer: peer.speed)
    return {
        "Fastest peer": fastest.name,
        "ESS per CPU s, ours ÷ best": figure(ours.speed / fastest.speed),
        "First ever, best ÷ ours": sooner("first_seconds"),
        "Cached, best ÷ ours": sooner("cached_seconds"),
        "Peak memory, best ÷ ours": figure(min(peer.megabytes for peer in peers) / ours.megabytes),
    }
