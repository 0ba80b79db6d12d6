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
from pathlib import Path

import numpy as np
from IPython.core.interactiveshell import InteractiveShell


def _number(value: object) -> float | None:
    with suppress(Exception):  # a student's object may raise anything
        number = np.asarray(value, dtype=float).item()
        if math.isfinite(number):
            return number
    return None


class _BetweenStatements(ast.NodeTransformer):
    """Records after each statement of a cell, so that a later one cannot lose its answer."""

    def visit_Module(self, node: ast.Module) -> ast.Module:
        body = node.body[:1]
        for statement in node.body[1:]:
            body += ast.parse("get_ipython().record_answers()").body
            body.append(statement)
        node.body = body
        return node


class _Forgetful(dict[int, list[object]]):
    """Stands in for IPython's history of output, and keeps none."""

    def __missing__(self, cell: int) -> list[object]:
        return []


def _discard_output(shell: InteractiveShell) -> None:
    """The kernel would hold what is printed in memory, where it counts towards the limit."""
    nowhere = open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: SIM115
    sys.stdout = nowhere
    sys.stderr = nowhere
    shell.history_manager.outputs = _Forgetful()  # type: ignore[union-attr]


def install(shell: InteractiveShell, names: Sequence[str], file: str) -> None:
    """From now on, keep in ``file`` those of the ``names`` that hold one number."""
    path = Path(file)
    draft = path.with_suffix(".part")

    def record() -> None:
        held = {name: _number(shell.user_ns.get(name)) for name in names}
        numbers = {name: number for name, number in held.items() if number is not None}
        with suppress(OSError):
            draft.write_text(json.dumps(numbers), encoding="utf-8")
            draft.replace(path)

    shell.record_answers = record  # type: ignore[attr-defined]
    shell.ast_transformers.append(_BetweenStatements())
    shell.events.register("post_execute", record)
    # IPython's own end the kernel a moment later, so chance would decide which cells still ran.
    shell.push({"exit": sys.exit, "quit": sys.exit})
    _discard_output(shell)
