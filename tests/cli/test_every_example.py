"""The command that `uncounted example` prints works, for every model."""

import shlex

import pytest

import toolkit
from toolkit.cli import main


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_the_example_is_checked_and_fitted(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example", name, "--out", "my data/example.csv"]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    assert main(["check", *command[1:3]]) == 0
    # Too short to converge, which keeps this quick and is what status 3 reports.
    assert main([*command, "--draws", "6", "--warmup", "20", "--chains", "1", "--seed", "1"]) == 3
    page = (tmp_path / f"{name}-results/report.html").read_text(encoding="utf-8")
    report = toolkit.load(f"{name}-results/fit.nc").model.report
    maps = 0 if report.map_figure is None else 1
    assert page.count("<img") == len(report.figures) + maps + 1  # the last is the trace


def test_an_option_that_takes_a_dict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "svi2rt"]) == 0
    (tmp_path / "run.toml").write_text("start = 2021-04-20\n[coverage]\n2021-08-31 = 0.5\n")
    command = shlex.split("fit svi2rt svi2rt.csv --config run.toml --draws 6 --chains 1")
    for folder, flags, share in (("a", [], 0.5), ("b", ["--coverage", "2021-08-31=0.6"], 0.6)):
        assert main([*command, "--out", folder, "--seed", "1", *flags]) == 3
        options = toolkit.load(f"{folder}/fit.nc").options
        assert (options["coverage"], options["start"]) == ({"2021-08-31": share}, "2021-04-20")
