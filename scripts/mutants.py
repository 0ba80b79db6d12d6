"""Plant small bugs in the toolkit at random, one at a time, and see whether the tests notice.

python -m scripts.mutants [--count 200] [--seed 1] [--seconds 20] [--jobs 2]

Cosmic Ray lists the mutants and writes each. Compiled code and annotations are left alone. The
suite is too long to run for every mutant, so it is run once to learn which tests reach each line,
and each mutant then meets up to ``--seconds`` of those. The rate is therefore a lower bound.
"""

import ast
import compileall
import json
import multiprocessing
import os
import py_compile
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from difflib import unified_diff
from functools import partial
from importlib.util import cache_from_source
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code
from coverage import CoverageData

ROOT = Path(__file__).parents[1]
RECORDS = ROOT / "_build" / "mutants"
_COMPILERS = {"kernel", "inner_kernel", "vector_kernel", "inlined", "overload", "intrinsic"}
_SLOW_TO_IMPORT = ["arviz_stats", "matplotlib.pyplot", "numba", "pandas", "scipy.stats", "xarray"]
_NOT_COPIED = shutil.ignore_patterns(".venv", ".git", "_build", ".*_cache")
_PINS_DEFAULTS = "tests/test_promises.py::test_the_public_interface_is_the_pinned_one"
_OVERHEAD = 0.05  # seconds for each test, besides its own time
# A mutant may loop for ever or ask for all the memory there is. Either counts as noticed.
_PATIENCE = 8  # times the seconds that its tests should take
_MOST_BYTES = 8 * 2**30
_PROCESSES = multiprocessing.get_context("forkserver")


class Mutant(NamedTuple):
    """The so-manieth place in a file at which one of Cosmic Ray's operators applies."""

    path: str
    line: int
    operator: str
    occurrence: int

    def source(self) -> str:
        """The file with the bug in it."""
        original = (ROOT / self.path).read_text(encoding="utf-8")
        return mutate_code(original, plugins.get_operator(self.operator)(), self.occurrence)

    def is_python(self) -> bool:
        """Whether it can be run at all. The ``**`` that unpacks a dict is taken for a power."""
        try:
            ast.parse(self.source())
        except SyntaxError:
            return False
        return True

    def change(self) -> str:
        """The lines that differ."""
        before = (ROOT / self.path).read_text(encoding="utf-8").splitlines()
        lines = unified_diff(before, self.source().splitlines(), n=0, lineterm="")
        return "\n".join(list(lines)[3:])  # without the three lines of heading


def _left_alone(tree: ast.Module) -> Iterator[ast.stmt | ast.expr]:
    """Annotations, compiled functions, and the constants that are built into those."""
    compiles = False
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            names = set(re.findall(r"\w+", " ".join(map(ast.unparse, node.decorator_list))))
            if names & _COMPILERS:
                compiles = True
                yield node
                yield from node.decorator_list
            if node.returns is not None:
                yield node.returns
        if isinstance(node, ast.arg | ast.AnnAssign) and node.annotation is not None:
            yield node.annotation
    if compiles:
        yield from (node for node in tree.body if isinstance(node, ast.Assign))


def _holds(node: ast.stmt | ast.expr, place: tuple[int, int]) -> bool:
    start = (node.lineno, node.col_offset - 1)  # a decorator begins after its @
    return start <= place <= (node.end_lineno, node.end_col_offset)


def mutants_of(path: Path) -> Iterator[Mutant]:
    """Every mutant of one file."""
    skipped = list(_left_alone(ast.parse(path.read_text(encoding="utf-8"))))
    nodes = list(ast_nodes(get_ast_from_path(path)))
    for name in plugins.operator_names():
        kind = plugins.get_operator(name)
        if kind.arguments():  # these need to be told which variable to change
            continue
        operator = kind()
        places = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, place in enumerate(places):
            if not any(_holds(node, place) for node in skipped):
                yield Mutant(path.relative_to(ROOT).as_posix(), place[0], name, occurrence)


def measure_suite() -> None:
    """Record which tests reach each line, and how long each test takes."""
    RECORDS.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", "tests"]
    command += ["-m", "not more and not shifts", f"--junitxml={RECORDS / 'times.xml'}"]
    command += ["--cov=toolkit", "--cov-context=test", "--cov-report="]
    environment = os.environ | {"COVERAGE_FILE": str(RECORDS / "coverage")}
    subprocess.run(command, cwd=ROOT, env=environment, check=True)


class Suite:
    """What :func:`measure_suite` found."""

    def __init__(self) -> None:
        self.coverage = CoverageData(str(RECORDS / "coverage"))
        self.coverage.read()
        self.seconds: dict[str, float] = {}
        for case in ElementTree.parse(RECORDS / "times.xml").iter("testcase"):
            file = case.attrib["classname"].replace(".", "/")
            self.seconds[f"{file}.py::{case.attrib['name']}"] = float(case.attrib["time"])

    def reaching(self, mutant: Mutant) -> set[str]:
        """The tests that run a mutant's line; or, if it runs only on import, any of its file."""
        by_line = self.coverage.contexts_by_lineno(str(ROOT / mutant.path))
        contexts = set(by_line.get(mutant.line, [])) - {""}
        tests = set()
        if not contexts:
            contexts = set().union(*by_line.values())
            tests.add(_PINS_DEFAULTS)
        for context in contexts:
            test, _, phase = context.rpartition("|")
            tests.add(test)
            if phase == "setup":  # a fixture, which the other tests of that file may share
                file = test.partition("::")[0]
                tests.update(other for other in self.seconds if other.startswith(file))
        return tests & self.seconds.keys()

    def chosen_for(self, mutant: Mutant, seconds: float) -> list[str]:
        """As many different tests as fit in the time, quick ones and those named alike first."""
        words = set(Path(mutant.path).with_suffix("").parts) - {"toolkit", "core"}
        cases_seen: Counter[str] = Counter()
        cost = {}
        for test in sorted(self.reaching(mutant), key=self.seconds.__getitem__):
            function = test.partition("[")[0]
            cases_seen[function] += 1
            likeness = 1 + sum(word in test for word in words)
            cost[test] = (self.seconds[test] + _OVERHEAD) * cases_seen[function] / likeness**2
        if _PINS_DEFAULTS in cost:
            cost[_PINS_DEFAULTS] = 0
        by_file = defaultdict(list)  # so that a file's fixtures are made once
        for test in sorted(cost, key=cost.__getitem__):
            if seconds > 0:
                by_file[test.partition("::")[0]].append(test)
            seconds -= self.seconds[test] + _OVERHEAD
        return [test for tests in by_file.values() for test in tests]


def _run_tests(folder: Path, tests: list[str], seconds: float) -> None:
    os.setpgrp()  # so that any process that a test leaves behind can be found
    os.chdir(folder)
    os.environ["PYTHONPATH"] = str(folder)
    sys.path.insert(0, str(folder))
    limit = round(_PATIENCE * seconds)
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    with (folder / "log").open("w") as log:
        os.dup2(log.fileno(), sys.stdout.fileno())
        os.dup2(log.fileno(), sys.stderr.fileno())
    status = pytest.main(["-x", "-q", "--tb=no", f"--basetemp={folder / 'scratch'}", *tests])
    sys.stdout.flush()
    os._exit(status)  # without waiting for idle workers


def noticed_by(mutant: Mutant, tests: list[str], seconds: float) -> str | None:
    """Run some tests on a copy of the project with one bug in it. Returns what failed, if any."""
    if not tests:
        return None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(shutil.copytree(ROOT, Path(temporary, "copy"), ignore=_NOT_COPIED))
        # Only the bytecode is changed, since a change of source would compile the kernels again.
        target = str(folder / mutant.path)
        changed = Path(temporary, "mutant.py")
        changed.write_text(mutant.source(), encoding="utf-8")
        unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
        py_compile.compile(
            str(changed), cache_from_source(target), target, True, invalidation_mode=unchecked
        )
        process = _PROCESSES.Process(target=_run_tests, args=(folder, tests, seconds))
        process.start()
        process.join()
        assert process.pid is not None
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        if process.exitcode == pytest.ExitCode.OK:
            return None
        said = (folder / "log").read_text(errors="replace").splitlines()
        failures = [line for line in said if line.startswith(("FAILED", "ERROR"))]
        return failures[0] if failures else f"exit status {process.exitcode}"


def main() -> None:
    """Print each mutant that no test noticed, and then the rates."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--measured", action="store_true", help="keep the last run of the suite")
    settings = parser.parse_args()
    if not settings.measured:
        measure_suite()
    compileall.compile_dir(ROOT / "toolkit", quiet=1)  # once, and not in every copy
    suite = Suite()
    everything = [m for path in sorted(ROOT.glob("toolkit/**/*.py")) for m in mutants_of(path)]
    random.Random(settings.seed).shuffle(everything)
    drawn = list(islice(filter(Mutant.is_python, everything), settings.count))
    tests = [suite.chosen_for(mutant, settings.seconds) for mutant in drawn]

    _PROCESSES.set_forkserver_preload(["pytest", *_SLOW_TO_IMPORT])
    tried: Counter[str] = Counter()
    noticed: Counter[str] = Counter()
    record = RECORDS / f"seed_{settings.seed}.jsonl"
    with ThreadPoolExecutor(settings.jobs) as pool, record.open("w", buffering=1) as file:
        failures = pool.map(partial(noticed_by, seconds=settings.seconds), drawn, tests)
        for mutant, failure in zip(drawn, failures, strict=True):
            kind = mutant.operator.removeprefix("core/").partition("_")[0]
            tried[kind] += 1
            noticed[kind] += failure is not None
            print(json.dumps({**mutant._asdict(), "noticed_by": failure}), file=file)
            if failure is None:
                print(f"{mutant.path}:{mutant.line}\n{mutant.change()}\n", flush=True)
    for kind, count in tried.most_common():
        print(f"{kind}: {noticed[kind]} of {count}")
    print(f"Noticed {noticed.total()} of {tried.total()}, drawn from {len(everything):,}.")


if __name__ == "__main__":
    main()
