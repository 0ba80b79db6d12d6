"""A record of a study goes stale with any change to what was asked for, and with nothing else."""

from functools import partial

import numpy as np
import pytest

from toolkit.core.inference.records import record_name

USERS_CODE = """
LIMIT = 3

def helper(x):
    return helper(x - 1) if x in {1, 2} else x + 10

def made(step):
    def task(data, size=5):
        return [helper(x) * step + 100 for x in data[:LIMIT]]
    return task

task = made(7)
"""


def name_of(code):
    namespace = {"__name__": "notebook"}
    exec(code, namespace)
    return record_name(namespace["task"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", "LIMIT = 4"),
        ("x + 10", "x - 10"),
        ("{1, 2}", "{1, 3}"),
        ("size=5", "size=6"),
        ("+ 100", "+ 101"),
        ("made(7)", "made(8)"),
    ],
)
def test_an_edit_to_a_function_or_to_what_it_uses_gives_another_name(old, new):
    assert name_of(USERS_CODE.replace(old, new)) != name_of(USERS_CODE)


def test_running_the_cell_again_with_a_comment_gives_the_same_name():
    assert name_of(f"# A comment\nUNUSED = 1\n{USERS_CODE}") == name_of(USERS_CODE)


def test_arrays_files_and_partial_functions_count_by_what_they_hold(tmp_path):
    long = np.zeros(5000)  # whose repr leaves out the middle
    before = record_name(long)
    long[2500] = 1
    assert record_name(long) != before

    path = tmp_path / "table.csv"
    path.write_text("1")
    before = record_name(path)
    path.write_text("2")
    assert record_name(path) != before

    assert record_name(partial(max, 1)) == record_name(partial(max, 1))
    assert record_name(partial(max, 1)) != record_name(partial(max, 2))
    assert record_name(partial(max, 1)) != record_name(partial(min, 1))
