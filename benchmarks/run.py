"""Time each model beside the same model in Stan, PyMC, NumPyro and JAGS, and print the tables.

The exit status is 1 if a sampler fails, or if a converged peer disagrees with our posterior.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import report
from benchmarks.cases import TIMED
from benchmarks.measure import Ours, Result, measure_ours, measure_peer
from benchmarks.peers import PEERS, Peer
from benchmarks.processes import TaskFailed, in_new_process
from toolkit.core.errors import DataError

say = partial(print, end="\n\n", flush=True)
_METHOD = """\
ESS is the bulk effective sample size. CPU seconds include warm-up, and leave out imports,
compiling, reading and checks. "First ever" and "Cached" are wall seconds from a new process to
R-hat at most 1.01 and ESS at least 400, with an empty and a full cache of code. Ours are timed
whole. A peer's are its measured start-up, plus the part of its one full run that it needed;
">" marks a lower bound, where it did not converge. Memory is that of the largest process, cached.\
"""


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run", description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(PEERS)}")
    parser.add_argument(
        "--quick", action="store_true", help="short runs, to check that everything works"
    )
    parser.add_argument(
        "--peer-python", default=sys.executable, help="a Python with the benchmarks extra"
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(PEERS):
        parser.error(f"no model called {', '.join(sorted(unknown))}; there are {', '.join(PEERS)}")
    return arguments


def _peers(model: str, arguments: argparse.Namespace) -> list[Peer]:
    peers = list(PEERS[model])
    if arguments.quick:
        peers = [p._replace(warmup=p.warmup // 2, draws=p.draws // 10) for p in peers]
    return peers


def _run_peers(
    ours: Ours, arguments: argparse.Namespace, cache: Path
) -> tuple[list[Result], list[str], bool]:
    """The peers' results, a note on each, and whether all that ran were sound."""
    results, notes, sound = [], [], True
    python, start_ups = arguments.peer_python, dict[str, float]()
    for peer in _peers(ours.model, arguments):
        try:
            if reason := in_new_process("peer_missing", peer.engine, python=python).value:
                notes.append(f"- {peer.name} was skipped: {reason}.")
                continue
            result = measure_peer(ours, peer, arguments.seed, python, cache, start_ups)
        except TaskFailed as error:
            notes.append(f"- {peer.name} **FAILED**.\n\n```\n{error}\n```")
            sound = False
        else:
            results.append(result)
            notes.append(report.agreement(ours.result, result))
            sound &= not report.disagrees(ours.result, result)
    return results, notes, sound


def main() -> int:
    """Run the models one at a time, and print each one's table as it finishes."""
    arguments, overview, all_sound = _arguments(), [], True
    say(report.machine())
    say(_METHOD)
    if arguments.quick:
        say("**A quick run: the peers' budgets are too small for these figures to be quoted.**")
    seconds = median(in_new_process("import_toolkit").value for _ in range(5))
    say(f"`import toolkit` takes {seconds:.3f} s (the median of five new processes).")
    seeds = [arguments.seed + repeat for repeat in range(1 if arguments.quick else 3)]
    for model in dict.fromkeys(arguments.models or PEERS):
        say(f"## {model}")
        try:
            ours = measure_ours(TIMED[model], seeds)
        except DataError as error:
            say(f"Skipped, for want of data: {error}")
            continue
        except TaskFailed as error:
            say(f"Our fit **FAILED**.\n\n```\n{error}\n```")
            all_sound = False
            continue
        with TemporaryDirectory() as cache:
            peers, notes, sound = _run_peers(ours, arguments, Path(cache))
        all_sound &= sound
        say(report.speeds([ours.result, *peers]).rstrip())
        warm = f"- Our default fit takes {report.figure(ours.warm_seconds)} s in a warm process."
        say("\n".join([warm, *notes]))
        if peers:
            overview.append({"Model": model} | report.ratios(ours.result, peers))
            say(report.table(overview[-1:]).rstrip())
    if len(overview) > 1:
        say("## Against the best peer on each measure")
        say(report.table(overview).rstrip())
    return 0 if all_sound else 1


if __name__ == "__main__":
    sys.exit(main())
