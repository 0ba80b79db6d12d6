"""The same five models in other software, each written to be as fast as we could make it.

A peer imports nothing from the toolkit, so it can run in another environment, and its agreement
with our draws is independent evidence. Each engine has ``missing()``, which says why it cannot
run, and ``sample(job)``.

Two models have no JAGS version:

- svi2rt, because JAGS has no solver for differential equations.
- betabinomial. JAGS's ``mix`` module has the distribution, but the graph has over 120,000 nodes,
  and JAGS is slow even to initialise it. It would then move strongly correlated coefficients one
  at a time, working out nearly the whole graph again at each try.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

CHAINS = 4
PROGRAMS = Path(__file__).parent / "programs"


class Peer(NamedTuple):
    """An engine, and each chain's budget of iterations. Only nutpie reads ``low_rank``."""

    engine: str
    warmup: int
    draws: int
    low_rank: bool = False

    @property
    def name(self) -> str:
        """What the tables call it."""
        if self.engine == "nutpie":
            return f"PyMC, nutpie ({'low-rank' if self.low_rank else 'diagonal'})"
        return {"jags": "JAGS", "stan": "Stan"}[self.engine]


PEERS = {
    "zipcode": (Peer("nutpie", 300, 2000), Peer("jags", 300, 4000)),
    "prison": (Peer("nutpie", 300, 1000), Peer("jags", 200, 2000)),
    "svi2rt": (Peer("stan", 200, 1000),),
    "betabinomial": (Peer("nutpie", 300, 1000, low_rank=True),),
    "pogit": (Peer("nutpie", 200, 1000), Peer("jags", 100, 300)),
}


@dataclass(frozen=True)
class Job:
    """One run of a peer. ``cache`` is a folder in which it may keep compiled code."""

    model: str
    peer: Peer
    inputs: dict[str, Any]
    quantities: list[str]
    seed: int
    cache: Path


class Sampled(NamedTuple):
    """What a peer hands back.

    Attributes
    ----------
    draws
        A (chain, draw, ...) array for each quantity.
    cpu
        CPU seconds of warm-up and sampling, over all threads and processes.
    began, ended
        ``time.time()`` at the start of warm-up and at the last draw.
    warmup_share
        The share of that time which came before the first kept draw.
    """

    draws: dict[str, Any]
    cpu: float
    began: float
    ended: float
    warmup_share: float
    version: str
    divergences: int = 0
