"""The same five models in other software.

Each paper's form is written to be as fast as we could make it. The general forms are written
plainly, in Stan alone.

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
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

CHAINS = 4
PROGRAMS = Path(__file__).parent / "programs"


class Peer(NamedTuple):
    """An engine, each chain's budget of iterations, and how NUTS is set, where it is NUTS.

    A ``correlated`` mass matrix is dense, or for nutpie low-rank. Any other is diagonal.
    """

    engine: str
    warmup: int
    draws: int
    correlated: bool = False
    tree_depth: int = 10
    acceptance: float = 0.8

    @property
    def name(self) -> str:
        """What the tables call it."""
        if self.engine == "nutpie":
            return f"PyMC, nutpie ({'low-rank' if self.correlated else 'diagonal'})"
        names = {"jags": "JAGS", "stan": "Stan, rstan", "stanli": "Stan, stanli"}
        return names.get(self.engine, "NumPyro")


def _nutpie(warmup: int, draws: int) -> list[Peer]:
    return [Peer("nutpie", warmup, draws, correlated) for correlated in (False, True)]


# By program. The first of each is stanli, which also makes the references.
PEERS = {
    "zipcode": [Peer("stanli", 300, 2000), *_nutpie(300, 2000), Peer("jags", 300, 4000)],
    "prison": [Peer("stanli", 300, 2000), *_nutpie(300, 2000), Peer("jags", 200, 600)],
    # Its trees are deep until the mass matrix has been learnt, so they are capped.
    "svi2rt": [
        Peer("stanli", 100, 1000, True, 7),
        *(Peer(engine, 200, 1000, True, 7) for engine in ("stan", "numpyro")),
    ],
    "betabinomial": [Peer("stanli", 50, 400, True, 7), *_nutpie(200, 400)],
    "pogit": [Peer("stanli", 300, 1000), *_nutpie(200, 1000), Peer("jags", 100, 200)],
    "general_zipcode": [Peer("stanli", 400, 1000)],
    "general_prison": [Peer("stanli", 300, 1000)],
    "general_svi2rt": [Peer("stanli", 100, 1000, True)],
    "general_betabinomial": [Peer("stanli", 400, 1000)],
    "general_pogit": [Peer("stanli", 300, 1000)],
}


def not_installed(*packages: str) -> str | None:
    """Which of these Python packages are absent, in words, if any is."""
    absent = [name for name in packages if find_spec(name) is None]
    return f"{' and '.join(absent)} not installed" if absent else None


@dataclass(frozen=True)
class Job:
    """One run of a peer. ``model`` names its program, and ``cache`` is for compiled code."""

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
