"""The command line's grammar."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

from toolkit._version import __version__
from toolkit.cli.options import FILE_OPTIONS, options_of, share
from toolkit.core import models

_ASSIGNED = ["zipcode", "prison", "svi2rt", "betabinomial", "pogit"]  # in the course's order


def parse(argv: Sequence[str]) -> Namespace:
    """Read the command line."""
    return build_parser(_model_named(argv)).parse_args(argv)


def _model_named(argv: Sequence[str]) -> str | None:
    """The model, which must be known before parsing, since each has its own flags."""
    # `--out zipcode` may come before the model, so prefer a word that follows no flag.
    for before, word in pairwise(argv):
        if word in models.NAMES and not before.startswith("-"):
            return word
    return next((word for word in argv if word in models.NAMES), None)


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
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _add_fit(command("fit", "fit a model to a file, and write a report"), model)
    check = command("check", "check all that fit would, and print the table as it was understood")
    _add_check(check, model)
    _add_example(command("example", "write a simulated file to start from"))
    _add_start(command("start", "copy the chapters and exercises to a folder"))
    _add_assign(command("assign", "make graded assignments, with different data for each student"))
    _add_run(command("run", "run the notebooks that students have handed in, with no key at hand"))
    _add_mark(command("mark", "run and mark the notebooks that students have handed in"))
    return parser


# The arguments of each command.


def _add_fit(parser: ArgumentParser, model: str | None) -> None:
    add = parser.add_argument
    add("model", choices=models.NAMES)
    add("--out", type=Path, required=True, metavar="DIR", help="the results' folder")
    add("--overwrite", action="store_true", help="replace earlier results there")
    add("--strict", action="store_true", help="exit with status 4 on any concern")
    _add_inputs(parser, model)


def _add_check(parser: ArgumentParser, model: str | None) -> None:
    add = parser.add_argument
    add("model", choices=models.NAMES)
    add("--out", type=Path, metavar="FILE", help="write that table here, as CSV")
    add("--overwrite", action="store_true", help="replace an earlier file")
    _add_inputs(parser, model)


def _add_example(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", choices=models.NAMES)
    add("--out", type=Path, metavar="FILE", help="default: MODEL.csv")
    add("--overwrite", action="store_true", help="replace an earlier file")
    add("--seed", type=int, default=1, help="default: 1")


def _add_start(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR")
    add("--lab", action="store_true", help="then open the course in JupyterLab")
    add("--no-solutions", action="store_true", help="leave out the worked solutions")
    add("--no-compile", action="store_true", help="do not compile the models ahead")


def _add_assign(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("roster", type=Path, help="a table with a column called student")
    add(
        "--secret",
        type=Path,
        required=True,
        metavar="FILE",
        help="holds a phrase that only you know",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="keep it private")
    add("--column", default="student", metavar="HEADER", help="another column to take the ids from")
    add("--sheet", help=FILE_OPTIONS["sheet"].help)
    add("--encoding", help=FILE_OPTIONS["encoding"].help)
    _add_assigned_models(parser)


def _add_run(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("students", type=Path, help="the folder called students that assign wrote")
    _add_hand_ins(parser)
    add("--out", type=Path, required=True, metavar="FILE", help="the runs, as JSON")
    _add_assigned_models(parser)


def _add_mark(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assignments", type=Path, help="the folder that assign wrote")
    _add_hand_ins(parser)
    add("--out", type=Path, required=True, metavar="FILE", help="the marks, as CSV")
    add("--overwrite", action="store_true", help="replace an earlier file")
    add("--runs", type=Path, metavar="FILE", help="run nothing, and mark what `run` wrote here")
    _add_assigned_models(parser)


# Arguments that several commands share.


def _add_inputs(parser: ArgumentParser, model: str | None) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a CSV, TSV, gzip, xlsx or dbf file")
    add("--map", type=Path, metavar="FILE", help="draw the results on this map")
    add("--config", type=Path, help="a TOML file of settings; flags override it")
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=PRIOR",
        help='as in "sensitivity=Beta(6, 4)"',
    )
    _add_file_options(parser)
    if model is None:
        parser.epilog = "Name a model before --help to see its own options."
    else:
        _add_model_options(parser, model)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _add_file_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help='your header, as in "cases=Positives"',
    )
    for name, option in FILE_OPTIONS.items():
        # With SUPPRESS, a flag that was not given is absent, and so overrides no setting.
        add = partial(group.add_argument, _flag(name), default=SUPPRESS, help=option.help)
        if option.kind is bool:
            add(action=BooleanOptionalAction)
        elif option.each:
            add(action="append", metavar=option.each)
        else:
            add(type=option.kind)


def _add_model_options(parser: ArgumentParser, model: str) -> None:
    group = parser.add_argument_group(f"options of {model}")
    for name, option in options_of(models.find(model).fit).items():
        text = option.help
        if option.default not in (None, ()):
            text += f" [{option.default}]"
        text = text.replace("%", "%%")  # argparse takes a lone % for the start of a format
        add = partial(group.add_argument, _flag(name), default=SUPPRESS, help=text)
        if option.kind is bool:
            add(action=BooleanOptionalAction)
        elif option.container is dict:
            add(type=named_number, action="append", metavar="KEY=NUMBER")
        elif option.container is tuple:
            add(type=share, nargs=2, metavar=("LOW", "HIGH"))
        elif option.container is list:
            add(type=option.kind, nargs="*", action="extend", metavar="NAME")
        else:
            add(type=option.kind)


def named_number(text: str) -> tuple[str, float]:
    """Read ``KEY=NUMBER``."""
    key, _, number = text.partition("=")
    return key.strip(), float(number)


def _add_hand_ins(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "handed_in",
        type=Path,
        help="a folder or a zip: Moodle's or Canvas's download, or STUDENT/MODEL.ipynb",
    )
    for_each = "for each notebook; default: %(default)s"
    add("--time-limit", type=float, default=600, metavar="SECONDS", help=for_each)
    add("--memory-limit", type=float, default=4, metavar="GB", help=for_each)


def _add_assigned_models(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--models", nargs="+", choices=_ASSIGNED, default=_ASSIGNED, help="default: all"
    )
