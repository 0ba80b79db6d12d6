"""The checks on arguments and on memory, and the wording of intervals, at their limits."""

import math

import numpy as np
import pytest

from toolkit.core import arguments, intervals
from toolkit.core.errors import DataError
from toolkit.core.memory import require_memory


@pytest.mark.parametrize(
    ("check", "limits", "good", "bad", "wanted"),
    [
        (arguments.whole_number, [3], [3, np.int64(4)], [2, 3.0, "3"], "of at least 3,"),
        (arguments.whole_number, [0], [0], [-1, True], "of at least 0,"),
        (arguments.number, [-2, 5], [-2, 0.5, 5], [-2.01, 5.01, True, "1"], "from -2 to 5,"),
        (arguments.number, [-2], [1e300], [-3, math.inf, math.nan], "of at least -2,"),
        (arguments.positive_number, [], [1e-9, 7], [0, -1, math.inf, None], "above 0,"),
        (arguments.proportion, [], [1e-9, 0.999], [0, 1, -0.5, 80, "0.5"], "between 0 and 1,"),
        (arguments.flag, [], [False, np.True_], ["no", 1, None], "True or False,"),
        (arguments.one_of, [["a", "b", "c"]], ["a", "c"], ["A", None], "be 'a', 'b' or 'c',"),
        (arguments.one_of, [[2]], ["2"], [2], "be '2',"),
    ],
)
def test_arguments_are_returned_or_refused_by_name(check, limits, good, bad, wanted):
    for value in good:
        assert check("size", value, *limits) == value
    for value in bad:
        with pytest.raises(ValueError, match=f"^size must .*{wanted} not {value!r}"):
            check("size", value, *limits)


def test_the_nearest_name_ignores_case_and_may_have_to_be_alike():
    known = ["tests", "Cases"]
    assert arguments.nearest("CASSE", known, 0.7) == "Cases"
    assert arguments.nearest("cxxxxxxx", known) == "Cases"
    assert arguments.nearest("cxxxxxxx", known, 0.7) is None


@pytest.mark.parametrize(
    ("value", "written"),
    [(999.4, "999.4"), (999.5, "1,000"), (-123456.7, "-123,457"), (0.0123456, "0.01235")],
)
def test_intervals_write_large_numbers_in_full(value, written):
    assert intervals.format_number(value) == written


def test_intervals_in_words_give_the_mean_unless_asked_for_the_median():
    draws = [450, *range(40)]
    assert intervals.in_words(draws, ".1f") == "30.0 (95% interval 1.0 to 39.0)"
    assert intervals.in_words(draws, ".0f", median=True) == "20 (median; 95% interval 1 to 39)"


@pytest.mark.parametrize(
    ("besides", "gigabytes"),
    [({}, 1.2), ({"working": 5e7}, 1.6), ({"working": 5e7, "rows": 2_000_000}, 3.0)],
)
def test_memory_is_refused_only_above_the_limit(besides, gigabytes, monkeypatch):
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", str(gigabytes))
    require_memory(2000, 25_000, **besides)
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", str(gigabytes - 1e-7))
    with pytest.raises(DataError, match=f"2,000 draws of 25,000 .* about {gigabytes:.2f} GB"):
        require_memory(2000, 25_000, **besides)
