"""Running is apart from the key, can be stopped and resumed, and leaves nothing behind."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.course.assignments.students import Script, read_marks, right_numbers
from toolkit.cli import main
from toolkit.course.assignments import running

MARK = ["mark", "term", "in", "--out", "marks.csv", "--overwrite"]


@pytest.fixture
def no_warm_up(monkeypatch):
    monkeypatch.setattr(running, "_WARM_UP", "")


def right_script(term, student):
    script = Script(term / "students" / student / "zipcode.ipynb")
    return script.fill_in(right_numbers(term, student))


def wait_until(condition):
    deadline = time.monotonic() + 900  # only so that a failure does not hang
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.usefixtures("no_warm_up")
def test_a_notebook_is_told_nothing_of_the_lecturer(enrol, tmp_path, monkeypatch):
    term = enrol(["ada"])
    for name in ("PWD", "OLDPWD", "HOME", "A_TOKEN", "JUPYTER_PATH", "PYTHONSTARTUP"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setenv("UNCOUNTED_SEED_SHIFT", "3")
    (tmp_path / "kernels/python3").mkdir(parents=True)
    (tmp_path / "kernels/python3/kernel.json").write_text('{"argv": ["no-such-python"]}')
    look = f"""
import json, os, psutil, sys
parent = psutil.Process().parent()
seen = dict(
    environment=dict(os.environ), files=os.listdir(), python=sys.executable,
    places=[os.getcwd(), *sys.path, parent.cwd(), *parent.cmdline(), *parent.environ().values()],
)
with open({str(tmp_path / "seen.json")!r}, "w") as file:
    json.dump(seen, file)
"""
    right_script(term, "ada").add(look).save(Path("in/ada/zipcode.ipynb"))
    assert main(MARK) == 0
    seen = json.loads(Path("seen.json").read_bytes())
    assert tmp_path.name not in json.dumps(seen)
    assert seen["files"] == ["zipcode.csv"]
    assert seen["python"] == sys.executable
    assert seen["environment"]["NUMBA_NUM_THREADS"] == "1"
    assert seen["environment"]["UNCOUNTED_SEED_SHIFT"] == "3"


def test_the_first_notebook_finds_its_model_compiled_wherever_the_cache_is(enrol, monkeypatch):
    term = enrol(["ada"])
    monkeypatch.setattr(running, "_WARM_UP", running._WARM_UP + "open('../home/kept', 'w').close()")
    code = """
import os
from numba.core import event
from toolkit import zipcode
assert os.path.exists(os.path.expanduser("~/kept"))
with event.install_recorder("numba:compile") as compiled:
    zipcode.fit("zipcode.csv", found=(0.4, 0.6), draws=5, warmup=5)
assert not compiled.buffer
"""
    right_script(term, "ada").add(code).save(Path("in/ada/zipcode.ipynb"))
    assert main(MARK) == 0
    assert read_marks().loc["ada", "remarks"] == ""


@pytest.mark.usefixtures("no_warm_up")
def test_running_needs_no_key_and_marking_runs_nothing(enrol, tmp_path, capsys):
    term = enrol(["ada", "bo"])
    for student in ("ada", "bo"):
        script = right_script(term, student).add(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
        script.save(Path("in", student, "zipcode.ipynb"))
    shutil.copytree(term / "students", "elsewhere")
    with Path("elsewhere/bo/zipcode.csv").open("a") as table:
        table.write("99999,1,10,0\n")
    term.rename("away")
    assert main(["run", "elsewhere", "in", "--out", "runs.json"]) == 0
    Path("away").rename(term)
    Path("ran").unlink()

    assert main([*MARK, "--runs", "runs.json"]) == 0
    assert not Path("ran").exists()
    marks = read_marks()
    assert marks["marks"].tolist() == ["4", ""]
    assert "has not been run on the key's data" in marks.loc["bo", "remarks"]

    saved = json.loads(Path("runs.json").read_bytes())
    for run in saved["runs"].values():
        run["error"] = "=1+1\x1b[2J\ud800" + "x" * 9999
        run["numbers"] = {"4": {"total": "4", "median": float("nan"), "marks": 4.0}, "6": [1]}
    Path("runs.json").write_text(json.dumps(saved))
    assert main([*MARK, "--runs", "runs.json"]) == 0
    assert "\x1b" not in capsys.readouterr().out
    ada = read_marks().loc["ada"]
    assert ada["marks"] == "0"
    assert ada["remarks"].startswith("'=1+1")
    assert len(ada["remarks"]) < 400

    for damaged in ("[]", "{", "[" * 10**6, json.dumps(saved | {"runs": {"a": 1}})):
        Path("runs.json").write_text(damaged)
        assert main([*MARK, "--runs", "runs.json"]) == 2
        assert "not a file of runs" in capsys.readouterr().err
    assert main(["run", "elsewhere", "in", "--out", "term/key.json"]) == 2
    assert right_numbers(term, "ada")


@pytest.mark.usefixtures("no_warm_up")
def test_only_a_changed_notebook_or_a_raised_limit_runs_again(enrol, capsys):
    term = enrol(["ada", "bo"])
    right_script(term, "ada").save(Path("in/ada/zipcode.ipynb"))
    hungry = "import time\nheld = b'x' * 600_000_000\ntime.sleep(1)"
    right_script(term, "bo").add(hungry, before=2).save(Path("in/bo/zipcode.ipynb"))

    def who_runs(gigabytes):
        assert main([*MARK, "--memory-limit", gigabytes]) == 0
        said = capsys.readouterr().err
        return [student for student in ("ada", "bo") if f"] {student}, zipcode" in said]

    assert who_runs("0.5") == ["ada", "bo"]
    assert read_marks()["marks"].tolist() == [4, 1]
    assert who_runs("0.5") == []
    assert who_runs("2") == ["bo"]
    assert read_marks()["marks"].tolist() == [4, 4]
    right_script(term, "ada").add("total = 1", before=2).save(Path("in/ada/zipcode.ipynb"))
    assert who_runs("2") == ["ada"]
    assert read_marks()["marks"].tolist() == [3, 4]


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.usefixtures("no_warm_up")
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_stopping_loses_nothing_and_leaves_no_process(enrol, tmp_path, capsys, stop, status):
    term = enrol(["ada", "bo"])
    right_script(term, "ada").save(Path("in/ada/zipcode.ipynb"))
    pids = tmp_path / "pids"
    slow_the_first_time = f"""
import os, pathlib, subprocess, sys, time
pids = pathlib.Path({str(pids)!r})
if not pids.exists():
    sleeper = [sys.executable, "-c", "import time; time.sleep(999)"]
    child = subprocess.Popen(sleeper, start_new_session=True)
    pids.write_text(f"{{os.getppid()}} {{os.getpid()}} {{child.pid}}")
    time.sleep(999)
"""
    right_script(term, "bo").add(slow_the_first_time).save(Path("in/bo/zipcode.ipynb"))
    # A test that runs in the background inherits an order to ignore Ctrl-C.
    code = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from toolkit.cli import main; sys.exit(main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, *MARK],
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as marker:
        wait_until(lambda: marker.poll() is not None or (pids.exists() and pids.read_text()))
        os.killpg(marker.pid, getattr(signal, stop))
    assert marker.returncode == status
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()))

    assert main(MARK[:-1]) == 0
    assert "with 1 to run" in capsys.readouterr().err
    assert read_marks()["marks"].tolist() == [4, 4]
    assert read_marks()["remarks"].tolist() == ["", ""]
