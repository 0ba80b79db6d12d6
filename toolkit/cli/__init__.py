"""The ``uncounted`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from toolkit.cli.arguments import parse
from toolkit.core.errors import ConvergenceWarning, DataError, DataWarning, ModelWarning
from toolkit.core.shell import command_line

USER_MISTAKE, INTERRUPTED = 2, 130


def _announce(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Note: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may lack a letter in some name
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = parse(words)
        from toolkit.cli import commands  # slow to import, so --help does without

        with warnings.catch_warnings():
            warnings.showwarning = _announce
            warnings.simplefilter("always", DataWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)  # the printed fit says these
            warnings.simplefilter("ignore", ModelWarning)
            return getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:  # as in `uncounted check ... | head`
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
