"""Inside a notebook's kernel: keep the answers on disk, in case the kernel should die.

It holds no key, since the student's code runs beside it.
"""

import ast
import json
import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from IPython.core.interactiveshell import InteractiveShell


def _number(value: object) -> float | None:
    with suppress(Exception):  # a student's object may raise anything
        number = np.asarray(value, dtype=float).item()
        if math.isfinite(number):
            return number
    return None


def record(shell: InteractiveShell, names: Sequence[str], file: str) -> None:
    """Write to the file those of the names that hold one number."""
    held = {name: _number(shell.user_ns.get(name)) for name in names}
    numbers = {name: number for name, number in held.items() if number is not None}
    draft = Path(file).with_suffix(".part")
    with suppress(OSError):
        draft.write_text(json.dumps(numbers), encoding="utf-8")
        draft.replace(file)


def call_of(function: str, names: Sequence[str], file: str) -> str:
    """Code that calls a function of this module, and leaves no name among the student's."""
    module = f"__import__('importlib').import_module({__name__!r})"
    return f"{module}.{function}(get_ipython(), {names!r}, {file!r})"


class _BetweenStatements(ast.NodeTransformer):
    """Records after each statement of a cell, so that a later one cannot lose its answer."""

    def __init__(self, recording: str) -> None:
        self.recording = recording

    def visit_Module(self, node: ast.Module) -> ast.Module:
        body = node.body[:1]
        for statement in node.body[1:]:
            body += ast.parse(self.recording).body
            body.append(statement)
        node.body = body
        return node


def install(shell: InteractiveShell, names: Sequence[str], file: str) -> None:
    """From now on, keep the answers in the file, and send what is printed nowhere."""
    shell.ast_transformers.append(_BetweenStatements(call_of("record", names, file)))
    shell.events.register("post_execute", partial(record, shell, names, file))
    # IPython's own end the kernel a moment later, so chance would decide which cells still ran.
    shell.push({"exit": sys.exit, "quit": sys.exit})
    nowhere = open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: SIM115
    sys.stdout = nowhere
    sys.stderr = nowhere
