"""The ``uncounted`` command.

``arguments`` reads the command line. The commands themselves are in three files, one for each kind
of user: ``analysing`` (fit, check, example), ``starting`` (start) and ``teaching`` (assign, run,
mark). Each takes the parsed arguments, and returns its exit status.
"""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from toolkit.cli.arguments import parse
from toolkit.core.errors import ConvergenceWarning, DataError, DataWarning, ModelWarning
from toolkit.core.shell import command_line

USER_MISTAKE = 2
INTERRUPTED = 130  # what a shell reports after Ctrl-C

# These files are slow to import, so only the one that is needed is imported.
_HOMES = {
    "fit": "analysing",
    "check": "analysing",
    "example": "analysing",
    "start": "starting",
    "assign": "teaching",
    "run": "teaching",
    "mark": "teaching",
}


def _print_as_note(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Note: {message}", file=sys.stderr)


def _carry_out(arguments: Namespace) -> int:
    home = import_module(f"toolkit.cli.{_HOMES[arguments.command]}")
    command = getattr(home, arguments.command)
    with warnings.catch_warnings():
        warnings.showwarning = _print_as_note
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)  # the printed fit says these
        warnings.simplefilter("ignore", ModelWarning)
        return command(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may lack a letter in some name
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _carry_out(parse(words))
    except BrokenPipeError:  # as in `uncounted check ... | head`
        # Python flushes its output as it exits, which would otherwise fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError, MemoryError) as error:
        print(f"uncounted: {str(error) or 'out of memory'}", file=sys.stderr)
        if isinstance(error, DataError) and error.flags:
            command = command_line(["uncounted", *words, *error.flags])
            print(f"That command in full:\n  {command}", file=sys.stderr)
        return USER_MISTAKE
    except KeyboardInterrupt:
        print("uncounted: interrupted.", file=sys.stderr)
        return INTERRUPTED
