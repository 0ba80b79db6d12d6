"""Each step of marking by itself, with no kernel."""

import io
import json
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

from toolkit.course.assignments import copying, downloads, keys, marking, recorder
from toolkit.course.assignments.matching import HandIn, Slot, match
from toolkit.course.assignments.notebooks import ANSWERS, Work, notebook_for
from toolkit.course.assignments.remarks import one_line, troubles
from toolkit.course.assignments.runs import DIED, MEMORY, TIME, Limits, Run, fingerprint

LIMITS = Limits(90.0, 2.5)
ADA, BOB = Slot("ada", "zipcode"), Slot("bob", "zipcode")
EMPTY = b'{"cells": []}'


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("download")


def ranges_from(*lows):
    return {name: [low, low + 3] for name, low in zip(ANSWERS, lows, strict=True)}


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(("answer", "mark"), [(-5.01, 0), (-5, 1), (-2, 1), (-1.99, 0)])
def test_keys_accept_both_ends_of_a_range_and_no_more(answer, mark):
    ranges = {"median": [-5, -2], "total": [7, 7]}
    assert keys.marks_for({"median": answer}, ranges) == {"median": mark, "total": 0}


@pytest.mark.parametrize(("low", "count"), [(7.9, 0), (8, 1), (12, 1), (12.1, 0)])
def test_keys_clash_when_a_range_reaches_the_middle_third_of_another(low, count):
    assert keys.clashes(ranges_from(10, low, 30, 40), []) == count


@pytest.mark.parametrize("other", [[0, 4], [8, 12]])
def test_keys_clash_when_only_one_of_two_answers_would_suit_the_other(other):
    assert keys.clashes({"median": [-9, 21], "total": other}, []) == 1
    assert keys.clashes({"total": [20, 20], "median": [-9, 21]}, []) == 1


def test_keys_count_the_classmates_who_share_three_answers_or_more():
    ours = ranges_from(10, 20, 30, 40)
    classmates = [ranges_from(10, 20, 70, 80), ranges_from(10, 20, 30, 80), ours]
    assert keys.clashes(ours, classmates) == 2


@pytest.mark.parametrize(
    ("numbers", "total"),
    [
        ({2: {"total": 5.0}, 3: {"total": 6.0}, 5: {"total": 7.0}}, 6),
        ({3: {}, 5: {"total": 7.0}, 6: {"total": 8.0}}, 7),
        ({1: {"total": 4.0}, 2: {"total": 5.0}, 3: {}}, 5),
    ],
)
def test_marking_reads_the_end_of_the_section_or_else_the_next_or_last_number(numbers, total):
    work = Work({}, {4: "## Question 2"})
    assert marking.answers_in(work, Run(LIMITS, numbers)) == {"total": total}


def marked(numbers):
    """Ada's notebook gave these numbers, Bob's was not run, and one file is nobody's."""
    key = {
        "ada": {"zipcode": {"data": "a", "answers": ranges_from(10, 20, 30, 40)}},
        "bob": {"zipcode": {"data": "b", "answers": ranges_from(10, 20, 70, 80)}},
    }
    work = Work({1: "x = 2"}, {9: "## Question 5"})
    hand_ins = {ADA: HandIn("ada.ipynb", work), BOB: HandIn("bob.ipynb", work)}
    strays = [HandIn("eve/work/x.ipynb", remarks=["unknown"])]
    return marking.mark(key, hand_ins, strays, {fingerprint(work, "a"): Run(LIMITS, numbers)})


def test_marking_gives_a_line_to_the_marked_the_unmarked_and_the_stray():
    table = marked({2: {"median": 21.0}, 3: {"median": 22.0}, 4: {"total": 11.0, "median": 9.0}})
    assert list(table["student"]) == ["ada", "bob", "eve"]
    assert marking.as_text(table).splitlines() == [
        "1/4  ada, zipcode: no number for upper_quartile, second_median; "
        "median is right in cell 2, but not where it is read",
        "  -  bob, zipcode: not marked, since this notebook has not been run on the key's data",
        "  -  eve/work/x.ipynb: unknown",
    ]


@pytest.mark.parametrize(
    ("answers", "remark"),
    [
        ((11, 21, 71, 5), "answers suit the data of bob"),
        ((11, 21, 71, 41), ""),
        ((11, 5, 71, 5), ""),
    ],
)
def test_marking_names_a_classmate_whose_key_fits_nearly_all_and_better(answers, remark):
    table = marked({2: dict(zip(ANSWERS, answers, strict=True))})
    assert table["remarks"][0] == remark


def hand_in(folder, path, student):
    asked = SimpleNamespace(words="What is it?")
    file = folder / path
    file.parent.mkdir(exist_ok=True)
    file.write_text(json.dumps(notebook_for("zipcode", student, (asked, asked))))


def test_matching_trusts_the_folder_over_the_heading_and_tells_both_students(tmp_path):
    hand_in(tmp_path, "ada/zipcode.ipynb", "bob")
    hand_in(tmp_path, "eve/zipcode.ipynb", "eve")
    hand_ins, strays = match(tmp_path, [ADA, BOB])
    assert hand_ins[ADA].remarks == ["the heading names bob"]
    assert hand_ins[BOB].remarks == ["not handed in, but see ada/zipcode.ipynb"]
    assert [stray.remarks for stray in strays] == [["not on the roster, so not marked"]]


def test_matching_takes_the_last_copy_that_has_the_students_own_heading(tmp_path):
    hand_in(tmp_path, "ada/zipcode (1).ipynb", "ada")
    hand_in(tmp_path, "ada/zipcode (2).ipynb", "ada")
    hand_in(tmp_path, "ada/zipcode (3).ipynb", "bob")
    hand_ins, _ = match(tmp_path, [ADA, BOB])
    assert hand_ins[ADA].remarks == [
        "more than one file: took ada/zipcode (2).ipynb, not ada/zipcode (3).ipynb"
    ]


def test_downloads_read_a_file_at_the_size_limit_and_name_the_limit_past_it(folder, monkeypatch):
    monkeypatch.setattr(downloads, "_MOST_BYTES", 2_000_000)
    (folder / "a.ipynb").write_bytes(EMPTY.ljust(2_000_000))
    (folder / "b.ipynb").write_bytes(EMPTY.ljust(2_000_001))
    assert [file.fault for file in downloads.files_in(folder)] == ["", "larger than 2 MB"]


@pytest.mark.parametrize(("zips", "is_read"), [(3, True), (4, False)])
def test_downloads_open_zips_three_deep_whether_given_a_zip_or_its_folder(folder, zips, is_read):
    content = zipped("work.ipynb", EMPTY)
    for _ in range(zips - 1):
        content = zipped("inner.zip", content)
    (folder / "all.zip").write_bytes(content)
    for download in (folder, folder / "all.zip"):
        (file,) = downloads.files_in(download)
        assert (file.work is not None) == is_read


@pytest.mark.parametrize(
    ("shared", "shorter", "found"),
    [
        (19, 22, ""),
        (20, 22, "essay"),
        (50, 101, ""),
        (50, 100, "essay"),
        (199, 900, ""),
        (200, 900, "essay"),
    ],
)
def test_copying_needs_half_the_shorter_essay_within_limits(shared, shorter, found):
    one = copying.Typed("", "one", frozenset(map(str, range(shorter))))
    other = copying.Typed("", "other", frozenset(map(str, range(-1000, shared))))
    assert copying.likeness(one, other) == found


@pytest.mark.parametrize(("length", "found"), [(59, ""), (60, "text")])
def test_copying_overlooks_the_same_code_only_if_it_is_short(length, found):
    typed = copying.typed_in(Work({1: "x " * length, 2: "total = ..."}, {}), "zipcode")
    assert copying.likeness(typed, typed) == found


def test_copying_takes_passages_to_the_last_letter_and_ignores_numbers():
    typed = copying.typed_in(Work({}, {1: "B 12.5 " + "a" * 39 + ", Z"}), "zipcode")
    assert typed.passages == {"b" + "a" * 39, "a" * 39 + "z"}


@pytest.mark.parametrize(
    ("stopped", "expected"),
    [
        (TIME, [False, True, False]),
        (MEMORY, [False, False, True]),
        (DIED, [False, False, True]),
        ("", [False, False, False]),
    ],
)
def test_runs_go_further_only_if_the_limit_that_they_met_is_raised(stopped, expected):
    run = Run(LIMITS, stopped=stopped)
    raised = [LIMITS, Limits(91, 2), Limits(80, 3)]
    assert [run.might_go_further(limits) for limits in raised] == expected


def test_remarks_say_where_and_why_a_run_stopped():
    assert troubles(Run(LIMITS, {7: {}, 3: {}}, "oops", TIME)) == [
        "oops",
        "stopped in cell 7 by the time limit of 90 seconds",
    ]
    assert troubles(Run(LIMITS, stopped=MEMORY)) == [
        "stopped in cell 1 by the memory limit of 2.5 GB"
    ]
    assert troubles(Run(LIMITS, {4: {}}, stopped=DIED)) == ["the kernel died in cell 4"]


def test_remarks_lose_control_characters_and_keep_accents():
    assert one_line(" Zoë\x1b\n was\ud800here ") == "Zoë was here"


def test_recorder_keeps_only_the_named_single_finite_numbers(tmp_path):
    held = {"a": np.array([-2.5]), "b": 0, "c": [2, 3], "d": np.inf, "e": ..., "unasked": 4}
    file = tmp_path / "answers.json"
    recorder.record(SimpleNamespace(user_ns=held), list("abcdef"), str(file))
    assert json.loads(file.read_text()) == {"a": -2.5, "b": 0}
