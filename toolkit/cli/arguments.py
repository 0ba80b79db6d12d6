"""The command line's grammar."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from toolkit._version import __version__
from toolkit.cli.options import options_of, share
from toolkit.core import models

_ASSIGNED = ["zipcode", "prison", "svi2rt", "betabinomial", "pogit"]
_AGAIN: dict[str, Any] = {"action": "append"}
_EITHER: dict[str, Any] = {"action": BooleanOptionalAction}
# The options of toolkit.File: each one's help, and how it is typed.
FILE_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "where": ("keep the rows with COLUMN=VALUE; also !=, >= and <=", _AGAIN | {"metavar": "TEST"}),
    "join": ("a file with the columns that this one lacks", _AGAIN | {"metavar": "FILE"}),
    "join_column": ("the header to match it on, or HERE=THERE", _AGAIN | {"metavar": "HEADER"}),
    "cumulative": ("the counts are running totals", _EITHER),
    "totals": ("drop or keep the areas that are sums of others", {}),
    "suppressed": ("omit the counts that are withheld, or take each one's midpoint", {}),
    "per": ("the counts are rates per this many: 100 for percentages", {"type": float}),
    "weeks": ("how weeks are numbered: iso or mmwr", {}),
    "week_ending": ("each count's date is the last day of its week", _EITHER),
    "date_order": ("dmy, mdy or ymd", {}),
    "date_origin": ("the day from which numbered days count, such as 1960-01-01", {}),
    "decimal": ("the decimal mark: . or ,", {}),
    "encoding": ("the text's encoding, such as cp1251", {}),
    "sheet": ("the worksheet to read", {}),
    "hidden_rows": ("drop or keep the rows that a workbook hides", {}),
}


def named_number(text: str) -> tuple[str, float]:
    """Read ``KEY=NUMBER``."""
    key, _, number = text.partition("=")
    return key.strip(), float(number)


def _add_model_options(parser: ArgumentParser, name: str) -> None:
    group = parser.add_argument_group(f"options of {name}")
    for option in options_of(models.find(name).fit).values():
        if option.name in FILE_OPTIONS:
            continue
        default = "" if option.default in (None, ()) else f" [{option.default}]"
        how: dict[str, Any] = {"type": option.kind}
        if option.kind is bool:
            how = {"action": BooleanOptionalAction}
        elif option.container is dict:
            how = {"type": named_number, "action": "append", "metavar": "KEY=NUMBER"}
        elif option.container is tuple:
            how = {"type": share, "nargs": 2, "metavar": ("LOW", "HIGH")}
        elif option.container is list:
            how |= {"nargs": "*", "action": "extend", "metavar": "NAME"}
        text = (option.help + default).replace("%", "%%")
        group.add_argument(option.flag, default=SUPPRESS, help=text, **how)


def _add_reading(parser: ArgumentParser, model: str | None) -> None:
    parser.add_argument("file", type=Path, help="a CSV, TSV, gzip, xlsx or dbf file")
    parser.add_argument("--map", type=Path, metavar="FILE", help="draw the results on this map")
    parser.add_argument("--config", type=Path, help="a TOML file of settings; flags override it")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    parser.add_argument(
        "--prior", metavar="NAME=PRIOR", help='as in "sensitivity=Beta(6, 4)"', **repeated
    )
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--column", metavar="NAME=HEADER", help='your header, as in "cases=Positives"', **repeated
    )
    for name, (text, how) in FILE_OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), default=SUPPRESS, help=text, **how)
    if model is None:
        parser.epilog = "Name a model before --help to see its own options."
    else:
        _add_model_options(parser, model)


def _add_running(parser: ArgumentParser) -> None:
    parser.add_argument(
        "handed_in",
        type=Path,
        help="a folder or a zip: Moodle's or Canvas's download, or STUDENT/MODEL.ipynb",
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        default=600,
        metavar="SECONDS",
        help="for each notebook; default: %(default)s",
    )
    parser.add_argument(
        "--memory-limit",
        type=float,
        default=4,
        metavar="GB",
        help="for each notebook; default: %(default)s",
    )


def build_parser(model: str | None) -> ArgumentParser:
    """The parser, with the flags of one model."""
    # No abbreviations: a flag added later would change what an abbreviation means.
    parser = ArgumentParser(
        "uncounted",
        description="Estimate the disease that surveillance misses.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"uncounted {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        if name in ("fit", "check", "example"):
            added.add_argument("model", choices=models.NAMES)
        return added

    fit = command("fit", "fit a model to a file, and write a report")
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="the results' folder")
    fit.add_argument("--overwrite", action="store_true", help="replace earlier results there")
    fit.add_argument("--strict", action="store_true", help="exit with status 4 on any concern")
    _add_reading(fit, model)
    check = command("check", "check all that fit would, and print the table as it was understood")
    check.add_argument("--out", type=Path, metavar="FILE", help="write that table here, as CSV")
    check.add_argument("--overwrite", action="store_true", help="replace an earlier file")
    _add_reading(check, model)
    example = command("example", "write a simulated file to start from")
    example.add_argument("--out", type=Path, metavar="FILE", help="default: MODEL.csv")
    example.add_argument("--overwrite", action="store_true", help="replace an earlier file")
    example.add_argument("--seed", type=int, default=1, help="default: 1")
    start = command("start", "copy the chapters and exercises to a folder")
    start.add_argument("folder", type=Path, metavar="DIR")
    start.add_argument("--lab", action="store_true", help="then open the course in JupyterLab")
    start.add_argument("--no-solutions", action="store_true", help="leave out the worked solutions")
    start.add_argument("--no-compile", action="store_true", help="do not compile the models ahead")
    assign = command("assign", "make graded assignments, with different data for each student")
    assign.add_argument("roster", type=Path, help="a table with a column called student")
    assign.add_argument(
        "--secret",
        type=Path,
        required=True,
        metavar="FILE",
        help="holds a phrase that only you know",
    )
    assign.add_argument("--out", type=Path, required=True, metavar="DIR", help="keep it private")
    assign.add_argument(
        "--column", default="student", metavar="HEADER", help="another column to take the ids from"
    )
    for name in ("sheet", "encoding"):
        assign.add_argument(f"--{name}", help=FILE_OPTIONS[name][0])
    run = command("run", "run the notebooks that students have handed in, with no key at hand")
    run.add_argument("students", type=Path, help="the folder called students that assign wrote")
    _add_running(run)
    run.add_argument("--out", type=Path, required=True, metavar="FILE", help="the runs, as JSON")
    mark = command("mark", "run and mark the notebooks that students have handed in")
    mark.add_argument("assignments", type=Path, help="the folder that assign wrote")
    _add_running(mark)
    mark.add_argument("--out", type=Path, required=True, metavar="FILE", help="the marks, as CSV")
    mark.add_argument("--overwrite", action="store_true", help="replace an earlier file")
    mark.add_argument(
        "--runs", type=Path, metavar="FILE", help="run nothing, and mark what `run` wrote here"
    )
    for each in (assign, run, mark):
        each.add_argument(
            "--models", nargs="+", choices=_ASSIGNED, default=_ASSIGNED, help="default: all"
        )
    return parser


def parse(argv: Sequence[str]) -> Namespace:
    """Read the command line."""
    named = [word for word in argv if word in models.NAMES]
    # `--out zipcode` may come before the model, so prefer a word that follows no flag.
    free = [b for a, b in pairwise(argv) if b in named and not a.startswith("-")]
    return build_parser(next(iter(free + named), None)).parse_args(argv)
