"""Programs keep working, and saved fits keep opening."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import toolkit
from scripts.list_interface import interface
from toolkit.core.inference.priors import every_prior
from toolkit.core.inference.storage import FORMAT

HERE = Path(__file__).parent
SAVED = [
    (version, path.stem)
    for version in range(1, FORMAT + 1)
    for path in sorted(HERE.glob(f"saved_fits/format_{version}/*.nc"))
]


def test_the_public_interface_is_the_pinned_one():
    pinned, found = set((HERE / "interface.txt").read_text().splitlines()), set(interface())
    assert not pinned - found, "this would break a user's program"
    assert not found - pinned, "if these are meant to be public for ever, add them to interface.txt"


def test_the_manual_covers_every_public_name():
    manual = (HERE.parent / "book/reference/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"toolkit\.(\w+)(?:\(\))?\n", manual)
    assert [name for name in toolkit.__all__ if name not in listed] == []


def test_every_format_has_saved_fits_and_the_present_one_has_every_model():
    assert {version for version, _ in SAVED} == set(range(1, FORMAT + 1))
    assert {(FORMAT, name) for name in toolkit.models.NAMES} <= set(SAVED)


@pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning")
@pytest.mark.parametrize(("version", "name"), SAVED)
def test_a_fit_saved_by_an_earlier_release_opens_whole(version, name):
    path = HERE / f"saved_fits/format_{version}/{name}.nc"
    fit, record = toolkit.load(path), json.loads(path.with_suffix(".json").read_text())
    assert (fit.model.name, fit.seed, list(fit.notes)) == (
        name.removesuffix("_general"),
        record["seed"],
        record["notes"],
    )
    assert record["options"].items() <= fit.options.items()
    assert (
        record["priors"].items() <= {k: repr(v) for k, v in every_prior(fit.priors).items()}.items()
    )
    assert fit.data.to_csv(index=False, lineterminator="\n") == record["data"]
    for variable, (dims, total) in record["posterior"].items():
        assert list(fit.posterior[variable].dims) == dims
        assert np.nansum(fit.posterior[variable]) == pytest.approx(total, rel=1e-9)
    assert fit.model.describe(fit)
    assert set(record["posterior"]) <= set(fit.refit().posterior)


def test_importing_the_toolkit_loads_nothing_heavy():
    code = "import sys, toolkit; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_loop_over_the_default_priors_meets_only_those_of_the_papers_form():
    assert len(toolkit.svi2rt.Priors().items()) == 9
    assert dict(toolkit.svi2rt.Priors(growth=toolkit.Normal(0, 1)).items())["growth"].sd == 1
