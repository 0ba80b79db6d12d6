"""How nearly an assertion failed.

A check that passes may still owe that to the draws that it got. So each comparison in an
``assert`` is rewritten to record its *slack*: how far one side could move before it failed. Over
runs with different draws, the sd of the slack is its Monte Carlo error.
"""

import ast
import json
import operator
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

ORDERS = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}


class Recorder:
    """Stands in a notebook's namespace, under the name ``_recorder``."""

    def __init__(self):
        self.slacks = defaultdict(list)
        self.failures = []

    def compare(self, claim, orders, *values):
        """Make the comparison, and record the least slack of each link in its chain."""
        holds = True
        for order, (left, right) in zip(orders, pairwise(values), strict=True):
            link = ORDERS[order](left, right)
            holds = link if holds is True else holds & link
            self._record(claim, *((left, right) if order.startswith("L") else (right, left)))
        return holds

    def round(self, claim, value, places=None):
        """Round, and record the distance to where the result would be another."""
        rounded = round(value, places)
        self._record(claim, abs(value - rounded), 0.5 * 10.0 ** -(places or 0))
        return rounded

    def between(self, claim, series, low, high):
        """``series.between(low, high)``."""
        return self.compare(claim, ("LtE", "LtE"), low, series, high)

    def allclose(self, claim, found, expected, rtol=1e-5, atol=1e-8):
        """``np.allclose``, with a record of how much of its tolerance is left."""
        gap = np.abs(np.asarray(found, dtype=float) - np.asarray(expected, dtype=float))
        self._record(claim, gap, atol + rtol * np.abs(np.asarray(expected, dtype=float)))
        return np.allclose(found, expected, rtol=rtol, atol=atol)

    def _record(self, claim, smaller, larger):
        try:
            slack = float(np.min(np.asarray(larger - smaller, dtype=float)))
        except (TypeError, ValueError):  # sets or dates, which have no Monte Carlo error
            return
        self.slacks[claim].append(slack)

    def require(self, claim, holds):
        """An assertion that lets the page go on, so that one run shows every failure."""
        if not holds:
            self.failures.append(claim)

    def save(self, path):
        Path(path).write_text(json.dumps(vars(self)))


def _call(method, claim, *arguments):
    function = ast.Attribute(ast.Name("_recorder"), method)
    return ast.Call(function, [ast.Constant(ast.unparse(claim)), *arguments], [])


def _is_call_of(node, name):
    return isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == name


def _measured(node):
    """The expression, with a record made of each comparison that must hold for it to hold."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        node.values = [_measured(part) for part in node.values]
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd):
        node.left = _measured(node.left)
        node.right = _measured(node.right)
    elif isinstance(node, ast.GeneratorExp):
        node.elt = _measured(node.elt)
    elif _is_call_of(node, "all") and node.args:
        node.args = [_measured(node.args[0])]
    elif _is_call_of(node, "all"):
        node.func.value = _measured(node.func.value)
    elif _is_call_of(node, "between"):
        return _call("between", node, node.func.value, *node.args)
    elif _is_call_of(node, "allclose"):
        recorded = _call("allclose", node, *node.args)
        recorded.keywords = node.keywords
        return recorded
    elif isinstance(node, ast.Compare):
        orders = tuple(type(order).__name__ for order in node.ops)
        if set(orders) <= ORDERS.keys():
            return _call("compare", node, ast.Constant(orders), node.left, *node.comparators)
        if _is_call_of(node.left, "round") and isinstance(node.left.func, ast.Name):
            node.left = _call("round", node, *node.left.args)
    return node


class _Asserts(ast.NodeTransformer):
    def visit_Assert(self, node):
        recorded = _call("require", node.test)  # before the test is rewritten
        recorded.args.append(_measured(node.test))
        return ast.Expr(recorded)


def recording(source):
    """The code, with each ``assert`` reporting to ``_recorder``."""
    return ast.unparse(_Asserts().visit(ast.parse(source)))


def margins(runs):
    """For each claim, its mean slack in Monte Carlo errors. ``runs`` holds each run's slacks.

    A claim that names ``mcse`` has its margin already, and from a better estimate than this.
    """
    found = {}
    for claim in runs[0]:
        if "mcse" in claim:
            continue
        slacks = np.array([run[claim] for run in runs])  # by run, and by time of asking
        errors = slacks.std(axis=0, ddof=1)
        varies = errors > 1e-12 * np.abs(slacks).max(axis=0)
        if varies.any():
            found[claim] = float(np.min(slacks.mean(axis=0)[varies] / errors[varies]))
    return found
