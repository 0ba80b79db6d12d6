"""A class of 60, with every fault that we know of, gets the right marks."""

import io
import sys
import unicodedata
import zipfile
from pathlib import Path

import psutil

from tests.course.assignments.students import (
    Script,
    assign_command,
    quick_key,
    read_marks,
    right_numbers,
    write_office,
)
from toolkit.cli import main
from toolkit.course.assignments import making
from toolkit.course.assignments.roster import folder_name

SECONDS = "20"  # many times what the slowest honest notebook takes
ESSAY = (
    "The critic could be right, since fewer found and more infected give the very same counts. "
    "Only a random survey of residents would settle it. The chains agreed, and the fit passed."
)
LONG = "Wolfeschlegelsteinhausenbergerdorff " * 8 + "Hubert"
MOODLE = "{}_1234567_assignsubmission_file"
# Students whose only oddity is a name: their own, or their file's.
PATHS = {
    "Lee, Ann": MOODLE.format("Ann Lee") + "/zipcode.ipynb",
    "Pat O’Brien": MOODLE.format("Pat O'Brien") + "_/zipcode.ipynb",
    "Sam Hill Jr.": "hilljrsam_12345_678901_zipcode-1.ipynb",
    "Jo (Joanna) [B]": MOODLE.format("Jo (Joanna) [B]") + "_zipcode.ipynb",
    "किरण शर्मा": MOODLE.format("किरण शर्मा") + "/zipcode.ipynb",
    "สมชาย ใจดี": "ใจดีสมชาย_LATE_12346_678902_zipcode.ipynb",
    LONG: f"{folder_name(LONG)}/zipcode.ipynb",
    "Con": f"{folder_name('Con')}/zipcode.ipynb",
    "007": "007/zipcode (1).ipynb",
    "7": "7/ZipCode.IPYNB",
    "2024/17": "2024_17/zipcode.ipynb",
    "Zoë Müller": unicodedata.normalize("NFD", "ZOË MÜLLER/zipcode.ipynb"),
    "Ida Flat": "zipcode_ida_flat.ipynb",
    "Una Titled": "Una Titled\\Untitled3.ipynb",
}
# Code put after question 2's answer, the marks, and the remark. It lands in cell 7.
LACKING = "no number for upper_quartile, second_median"
FAULTS = {
    "dies": ("import os\nos._exit(1)", 2, f"the kernel died in cell 7; {LACKING}"),
    "loops": (
        "while True:\n    pass",
        2,
        f"stopped in cell 7 by the time limit of {SECONDS} seconds; {LACKING}",
    ),
    "hogs": (
        "import time\nheld = b'x' * 1_200_000_000\ntime.sleep(999)",
        2,
        f"stopped in cell 7 by the memory limit of 1 GB; {LACKING}",
    ),
    "shouts": ("for n in range(200):\n    print(str(n % 10) * 10**6)", 4, ""),
    "errs": ("1 / 0", 4, "error in cell 7: ZeroDivisionError: division by zero"),
    "mistypes": ("def", 4, "error in cell 7: SyntaxError"),
    "asks": ("input()", 4, "error in cell 7: StdinNotImplementedError"),
    "exits": ("exit(3)", 4, "error in cell 7: SystemExit: 3"),
    "wanders": ("import os\nos.chdir('..')", 4, ""),
    "reuses": ("total = 'a word'", 4, ""),
    "resets": ("%reset -f", 4, ""),
    "spoils": ("median = -median", 3, "median is right in cell 6, but not where it is read"),
}
REAL = ["solves", "one cell"]
OTHERS = ["julia", "marked", "zips", "twice", "clutter", "corrects", "reuses later", "dies late"]
OTHERS += ["spawns", "author", "plagiarist", "copier", "twin", "blank", "blank too", "absent"]
OTHERS += ["garbled", "pdf", "s123", "Li Wu", "Wu Li", "=1+1"]
PLAIN = [f"plain{number}" for number in range(10)]
CLASS = [*PATHS, *FAULTS, *REAL, *OTHERS, *PLAIN]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def hand_in_everything(term):
    """The download, and the marks and the remark of each student who should not have a plain 4."""

    def blank(student):
        return Script(term / "students" / folder_name(student) / "zipcode.ipynb")

    def right(student):
        return blank(student).fill_in(right_numbers(term, student))

    def in_one_cell(student):
        numbers = right_numbers(term, student)
        return "\n".join(f"{answer} = {number}" for answer, number in numbers.items())

    scripts = {student: right(student) for student in [*PLAIN, "clutter", "julia", "=1+1"]}
    expected = {}
    for student, (code, marks, remark) in FAULTS.items():
        scripts[student] = right(student).add(code, before=3)
        expected[student] = (marks, remark)
    scripts["solves"] = blank("solves").solve()
    scripts["one cell"] = blank("one cell").add("\n".join(blank("one cell").solution().values()))
    scripts["julia"].notebook.metadata.kernelspec.name = "julia-1.9"
    scripts["corrects"] = right("corrects").add("total += 1", before=2).add("total -= 1", before=2)
    scripts["reuses later"] = right("reuses later").add("total = median = second_median = 0.5")
    scripts["dies late"] = blank("dies late").fill_in({})
    scripts["dies late"].add(in_one_cell("dies late") + "\nimport os\nos._exit(1)")
    expected["dies late"] = (4, "the kernel died in cell 13")
    scripts["spawns"] = right("spawns").add(f"""
import pathlib, subprocess, sys
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(999)"])
pathlib.Path({str(term / "pid")!r}).write_text(str(child.pid))
""")
    scripts["author"] = right("author").essay(ESSAY)
    scripts["plagiarist"] = right("plagiarist").essay(ESSAY)
    expected["author"] = (4, "same essay as plagiarist")
    expected["plagiarist"] = (4, "same essay as author")
    scripts["twin"] = right("twin").add("# so that there is enough to tell by")
    scripts["copier"] = scripts["twin"]
    expected["twin"] = (4, "same text as copier")
    expected["copier"] = (0, "the heading names twin; answers suit the data of twin; same text as")
    for student in ("blank", "blank too"):
        scripts[student] = blank(student)
        expected[student] = (0, "no number for total, median, upper_quartile, second_median")

    files = {f"{student}/zipcode.ipynb": script.content() for student, script in scripts.items()}
    files |= {path: right(student).content() for student, path in PATHS.items()}
    files |= {
        "solves/zipcode.csv": b"zip,cases,population\n",  # ours is used, and not this
        "clutter/.ipynb_checkpoints/zipcode-checkpoint.ipynb": blank("clutter").content(),
        "__MACOSX/clutter/._zipcode.ipynb": b"\0\5\26\7",
        "marked/zipcode.ipynb": b"\xef\xbb\xbf" + right("marked").content(),
        "zips_1_2_work.zip": zipped({"author/zipcode.ipynb": right("zips").content()}),
        "twice/zipcode.ipynb": blank("twice").fill_in({"total": 1}).content(),
        "twice/zipcode (1).ipynb": right("twice").content(),
        "garbled/zipcode.ipynb": right("garbled").content()[:500],
        "pdf/zipcode.pdf": b"%PDF",
        MOODLE.format("Not On Roster") + "/zipcode.ipynb": right("s123").content(),
        "liwu_3_4_zipcode.ipynb": right("Wu Li").content(),
        "stranger/zipcode.ipynb": right("absent").content().replace(b"`absent`", b"`stranger`"),
    }
    expected |= {
        "twice": (4, "more than one file: took twice/zipcode (1).ipynb, not twice/zipcode.ipynb"),
        "garbled": (0, "not a notebook"),
        "pdf": (0, "not a notebook"),
        "absent": (0, "not handed in"),
        "s123": (4, "matched only by the notebook's heading"),
        "Wu Li": (4, "the file's name fits Li Wu and Wu Li, so its heading decided"),
        "Li Wu": (0, "not handed in, but see liwu_3_4_zipcode.ipynb"),
    }
    return zipped(files), expected


def mark_the_class(term):
    download, expected = hand_in_everything(term)
    Path("download.zip").write_bytes(download)
    limits = ["--time-limit", SECONDS, "--memory-limit", "1"]
    assert main(["mark", "term", "download.zip", "--out", "marks.csv", *limits]) == 0

    rows = read_marks().rename({"'=1+1": "=1+1"}, errors="raise")
    assert sorted(rows.index) == sorted([*CLASS, "stranger"])
    assert rows.loc["stranger", "remarks"] == "not on the roster, so not marked"
    for student in CLASS:
        marks, remark = expected.get(student, (4, ""))
        said = rows.loc[student, "remarks"]
        assert int(rows.loc[student, "marks"]) == marks, (student, said)
        assert said.startswith(remark) if remark else not said, (student, said)
        assert said.count("same ") == remark.count("same "), (student, said)
    if sys.platform == "linux":  # elsewhere a dead process may stay listed for a moment
        assert not psutil.pid_exists(int((term / "pid").read_text()))


def test_a_class_of_60(tmp_path, monkeypatch):
    assert len(CLASS) == 60
    write_office(tmp_path, REAL)
    assert main(assign_command("zipcode")) == 0
    monkeypatch.setattr(making, "key_for", quick_key)
    write_office(tmp_path, CLASS)
    assert main(assign_command("zipcode")) == 0
    mark_the_class(tmp_path / "term")
