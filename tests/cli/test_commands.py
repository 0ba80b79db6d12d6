"""The commands fit, check and example, from the words typed to the files written."""

import csv
import io
import re

import pytest

import toolkit
from toolkit import zipcode
from toolkit.cli import main

NAMES = ["=1+1", "<script>alert(1)</script>", "$\\oops{$", "a;=2+2", "Doña Ana"]
FIT = ["fit", "zipcode", "areas.csv", "--out", "out", "--seed", "1"]


@pytest.fixture(autouse=True)
def areas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = zipcode.simulate(5, seed=1).data.assign(zip=NAMES)
    data.to_csv("areas.csv", index=False)
    return data


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_fit_prints_the_answer_and_writes_its_files_with_names_as_text(areas, tmp_path, capsys):
    assert main(FIT) == 0
    assert "share infected" in capsys.readouterr().out
    written = results(tmp_path / "out")
    assert set(written) == {"fit.nc", "summary.csv", "share_found.csv", "report.html"}
    expected = zipcode.fit(areas, max_draws=8000, seed=1)
    assert toolkit.load("out/fit.nc").posterior.identical(expected.posterior)

    rows = list(csv.reader(io.StringIO(written["summary.csv"].decode("utf-8-sig"))))
    assert [row[0] for row in rows[1:]] == list(expected.summary().index)
    assert all(row[0][0].isalpha() for row in rows)
    page = written["report.html"].decode()
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    for part in ("share infected", "chains converged", "Beta(a=14.022", "If the prior for"):
        assert part in page


def test_flags_override_a_settings_file_and_a_short_run_is_flagged(areas, tmp_path):
    areas.rename(columns={"cases": "Positives"}).to_csv("areas.csv", index=False)
    (tmp_path / "run.toml").write_text(
        'seed = 9\ndraws = 500\nprevalence_model = "uniform"\n[columns]\ncases = "Positives"\n'
        '[priors]\nsensitivity = "Beta(2, 2)"\nspecificity = "Uniform(low=0.9, high=1)"\n'
    )
    flags = ["--config", "run.toml", "--draws", "30", "--prior", "sensitivity=Beta(6, 4)"]
    assert main([*FIT[:5], *flags]) == 3
    fit = toolkit.load("out/fit.nc")
    assert (fit.seed, fit.options["draws"], fit.options["prevalence_model"]) == (9, 30, "uniform")
    assert fit.priors.sensitivity == toolkit.Beta(6, 4)
    assert fit.priors.specificity == toolkit.Uniform(0.9, 1)
    assert "have not converged" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "settings", "message"),
    [
        (["--prior", "sensitivty=Beta(1, 1)"], "", "Did you mean sensitivity"),
        (["--prior", "sensitivity=Beta(1)"], "", "Beta takes a and b"),
        (["--prior", "sensitivity=Beta(-1, 1)"], "", "above 0"),
        (["--prior", "sensitivity=0.6"], "", "must be a distribution"),
        (["--prior", "sensitivity=open('made', 'w')"], "", "Cannot read the prior"),
        (["--prior", "Beta(a=1, b=1)"], "", "NAME=VALUE"),
        (["--column", "cases=Positives"], "", "no column 'Positives'"),
        (["--prevalence-model", "flat"], "", "'regression' or 'uniform'"),
        (["--draws", "0"], "", "draws must be"),
        (["--draws", "2000000000"], "", "GB of memory"),
        (["--date-order", "dym"], "", "date_order must be"),
        (["--encoding", "klingon"], "", "no text encoding"),
        (["--map", "areas.csv"], "", "GeoJSON"),
        (["--out", "areas.csv"], "", "Cannot write"),
        ([], "chians = 2", "Did you mean chains"),
        ([], 'chains = "two"', "must be a whole number"),
        ([], "priors = 3", "must be a table"),
        ([], "chains = ", "Cannot read the settings"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_nothing(flags, settings, message, tmp_path, capsys):
    (tmp_path / "run.toml").write_text(settings)
    assert main([*FIT, "--config", "run.toml", *flags]) == 2
    assert message in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"areas.csv", "run.toml"}


def test_check_prints_the_same_table_for_a_messy_file_and_says_what_it_did(areas, tmp_path, capsys):
    assert main(["check", "zipcode", "areas.csv"]) == 0
    clean = capsys.readouterr().out
    assert all(name in clean for name in NAMES)
    messy = areas.iloc[::-1].rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "messy.txt").write_text(f"June\n\n{messy}Total;1;2;\n", encoding="utf-16")
    assert main(["check", "zipcode", "messy.txt"]) == 0
    printed = capsys.readouterr()
    assert printed.out == clean
    assert "Skipped row 1" in printed.err and "Total" in printed.err


@pytest.mark.parametrize("out", ["areas.csv", "./elsewhere/../areas.csv"])
def test_check_never_replaces_the_file_that_it_reads(out, tmp_path, capsys):
    before = results(tmp_path)
    assert main(["check", "zipcode", "areas.csv", "--out", out, "--overwrite"]) == 2
    assert "would replace" in capsys.readouterr().err
    assert results(tmp_path) == before


def test_example_does_not_overwrite(tmp_path):
    before = (tmp_path / "areas.csv").read_bytes()
    assert main(["example", "zipcode", "--out", "areas.csv"]) == 2
    assert results(tmp_path) == {"areas.csv": before}
