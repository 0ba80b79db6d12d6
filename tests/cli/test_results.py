"""Old and new results never mix, and a finished fit is never thrown away."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest

import toolkit
from toolkit import zipcode
from toolkit.cli import main, report

FIT = ["fit", "zipcode", "areas.csv", "--out", "out", "--seed", "7", "--draws", "20"]
OLD = {"fit.nc": b"old fit", "summary.csv": b"old summary", "report.html": b"old report"}
OLD["share_found.csv"] = b"old table"


@pytest.fixture(autouse=True)
def earlier_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zipcode.simulate(5, seed=1).data.to_csv("areas.csv", index=False)
    Path("out").mkdir()
    for name, content in OLD.items():
        Path("out", name).write_bytes(content)
    monkeypatch.setattr(report, "report_html", lambda *_: b"new report")


def results(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def lock(monkeypatch, name, *, moving_in=False):
    """Do as Windows does while Excel has a file open."""
    really_replace = os.replace

    def guarded(source, target):
        locked = Path("out", name).resolve()
        if (Path(source).suffix == ".part" and Path(target) == locked) or (
            Path(source) == locked and not moving_in
        ):
            raise PermissionError(errno.EACCES, "Used by another process", source)
        really_replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


def during_sampling(monkeypatch, happen):
    def fit(data, *, seed: int, draws: int, priors, columns):
        happen()
        return zipcode.fit(data, seed=seed, draws=draws)

    fit.__annotations__ = {"seed": int, "draws": int}
    monkeypatch.setattr(zipcode, "MODEL", replace(zipcode.MODEL, fit=fit))


def rescued(capsys):
    (folder,) = Path().glob("out-*")
    assert str(folder / "fit.nc") in capsys.readouterr().err
    assert toolkit.load(folder / "fit.nc").seed == 7
    return set(results(folder))


def test_results_are_replaced_only_when_asked(capsys):
    assert main(FIT) == 2 and "--overwrite" in capsys.readouterr().err
    assert results() == OLD
    assert main([*FIT, "--overwrite"]) == 3
    assert results().keys() == OLD.keys() and not results().items() & OLD.items()


@pytest.mark.parametrize("name", OLD)
def test_a_locked_file_is_refused_before_sampling(name, monkeypatch, capsys):
    lock(monkeypatch, name)
    during_sampling(monkeypatch, lambda: pytest.fail("it sampled"))
    assert main([*FIT, "--overwrite"]) == 2
    message = capsys.readouterr().err
    assert name in message and "Excel" in message
    assert results() == OLD


@pytest.mark.parametrize("moving_in", [False, True])
@pytest.mark.parametrize("name", OLD)
def test_a_lock_that_comes_later_sends_the_results_elsewhere(name, moving_in, monkeypatch, capsys):
    during_sampling(monkeypatch, lambda: lock(monkeypatch, name, moving_in=moving_in))
    assert main([*FIT, "--overwrite"]) == 5
    assert results() == OLD and rescued(capsys) == set(OLD)


@pytest.mark.parametrize(("cause", "status"), [(MemoryError, 5), (KeyboardInterrupt, 130)])
def test_the_fit_outlives_a_report_that_fails(cause, status, monkeypatch, capsys):
    def fail(*_):
        raise cause

    monkeypatch.setattr(report, "report_html", fail)
    assert main([*FIT, "--overwrite"]) == status
    assert results() == OLD and rescued(capsys) == set(OLD) - {"report.html"}


def test_with_no_room_anywhere_it_says_how_to_repeat_the_fit(monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    during_sampling(monkeypatch, lambda: monkeypatch.setattr(Path, "write_bytes", full))
    assert main([*FIT, "--overwrite"]) == 2
    assert "--seed 7" in capsys.readouterr().err
    assert results() == OLD and not list(Path().glob("out-*"))
