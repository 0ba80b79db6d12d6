import h5py
import numpy as np
import pytest
import xarray as xr

import toolkit
from toolkit import ConvergenceWarning, DataError, zipcode
from toolkit.inference.diagnostics import diagnose

AWKWARD = ["<script>alert(1)</script>", "$\\oops{$", "Doña/Ana [x]", "=1+1"]


@pytest.fixture(scope="module")
def fit():
    return zipcode.fit(zipcode.simulate(4, seed=1).data.assign(zip=AWKWARD), draws=2000, seed=1)


def test_summary_rows_can_be_chosen_by_variable_or_label(fit):
    table = fit.summary(["specificity", "prevalence[Doña/Ana [x]]"], probability=0.5)
    draws = fit.posterior["prevalence"].sel(zip="Doña/Ana [x]")
    assert table.iloc[1][["mean", "lower"]].tolist() == pytest.approx(
        [draws.mean().item(), draws.quantile(0.25).item()]
    )
    assert len(fit.summary()) == 5 + 4 * 4
    with pytest.raises(KeyError, match="city_prevalence"):
        fit.summary("prevalance")


def test_the_display_gives_the_answer_and_a_verdict(fit):
    for shown in (repr(fit), fit._repr_html_()):
        assert "city_prevalence" in shown and "chains converged" in shown


@pytest.mark.parametrize(("draws", "chains"), [(40, 4), (41, 1), (1, 1)])
def test_a_short_run_warns_and_says_what_to_do(fit, draws, chains):
    with pytest.warns(ConvergenceWarning, match="not converged: .* more draws") as caught:
        short = zipcode.fit(fit.data, draws=draws, chains=chains, seed=1)
    assert caught[0].filename == __file__
    assert not short.converged
    assert "not converged" in short._repr_html_() and "<script>" not in short._repr_html_()


def test_diagnostics_tell_stuck_and_disagreeing_chains_from_constants():
    noise, offset = np.random.default_rng(1).normal(size=(4, 1000)), np.arange(4.0)[:, None]
    values = {
        "good": noise,
        "fixed": 0 * noise,
        "apart": noise + offset,
        "stuck": 0 * noise + offset,
    }
    draws = xr.Dataset({name: (("chain", "draw"), array) for name, array in values.items()})
    assert diagnose(draws, list(values))["ok"].tolist() == [True, True, False, False]


def test_a_fit_with_no_seed_can_be_repeated(fit):
    first = zipcode.fit(fit.data, draws=3000)
    assert zipcode.fit(fit.data, draws=3000, seed=first.seed).posterior.identical(first.posterior)


def test_awkward_names_survive_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert toolkit.load(tmp_path / "fit.nc").posterior.identical(fit.posterior)
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert {"posterior", "observed_data"} <= set(tree.children)


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    fit.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()

    def fill_the_disk(tree, draft, **options):
        draft.write_bytes(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        fit.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_files_that_are_not_sound_fits_are_refused(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    whole = path.read_bytes()
    at = whole.index(fit.posterior["effect"].values[0, :2].tobytes())
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for content in (b"", b"zip,cases\n", whole[: len(whole) // 2], flipped):
        path.write_bytes(content)
        with pytest.raises(DataError, match="damaged"):
            toolkit.load(path)
    with pytest.raises(DataError, match="no file"):
        toolkit.load(tmp_path / "other.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(DataError, match="not written by"):
        toolkit.load(tmp_path / "other.nc")


def test_a_newer_format_or_an_unknown_model_is_refused(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["uncounted_fit"] = '{"model": "os.system"}'
    with pytest.raises(DataError, match="no model called"):
        toolkit.load(path)
    with h5py.File(path, "r+") as file:
        file.attrs["uncounted_format"] = 99
    with pytest.raises(DataError, match=r"format 99.*Upgrade"):
        toolkit.load(path)
