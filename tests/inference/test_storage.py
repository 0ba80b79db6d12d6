"""A saved fit is whole, or is refused; and saving never costs a fit."""

import io
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import toolkit
from toolkit import DataError, zipcode
from toolkit.core.inference import integrity, storage

FORMAT_1 = Path(__file__).parents[1] / "saved_fits/format_1/zipcode.nc"
SECTOR = 512


@pytest.fixture(scope="module")
def fit():
    return zipcode.fit(zipcode.simulate(4, seed=1).data, draws=2000, seed=1)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def zeroed(content, at):
    return content[:at] + bytes(len(content[at : at + SECTOR])) + content[at + SECTOR :]


def test_other_programs_open_a_sealed_file(fit, path):
    import arviz_stats

    with xr.open_datatree(path) as tree:
        assert tree["posterior"].to_dataset().equals(fit.posterior)
        r_hat = arviz_stats.rhat(tree)["effect"].item()
    assert r_hat == pytest.approx(fit.summary("effect")["r_hat"].item())


def test_damage_anywhere_is_found_before_hdf5_sees_the_file(fit, path, monkeypatch):
    whole = path.read_bytes()
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("HDF5 saw it"))
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: pytest.fail("taken for format 1"))
    ends = [*range(0, 40 * SECTOR, SECTOR), *range(len(whole) - 2 * SECTOR, len(whole), 100)]
    flips = [
        whole.index(fit.data["zip"][0].encode()),
        *np.linspace(0, len(whole) - 1, 40, dtype=int),
    ]
    damaged = [zeroed(whole, at) for at in ends]
    damaged += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in flips]
    for content in {*damaged, b"", b"zip,cases\n", whole[: len(whole) // 2], whole[:-1]} - {whole}:
        path.write_bytes(content)
        with pytest.raises(DataError, match="damaged"):
            toolkit.load(path)


def test_a_file_of_format_1_that_would_loop_for_ever_is_refused(tmp_path, monkeypatch):
    whole = FORMAT_1.read_bytes()
    # HDF5 walks its heap of strings by their sizes, so zeros there keep it on the spot.
    (tmp_path / "fit.nc").write_bytes(zeroed(whole, whole.index(b"GCOL") + 16))
    monkeypatch.setattr(integrity, "_PATIENCE", 2.0)
    with pytest.raises(DataError, match="damaged"):
        toolkit.load(tmp_path / "fit.nc")


def test_files_that_are_not_fits_are_refused(tmp_path):
    with pytest.raises(DataError, match="no file"):
        toolkit.load(tmp_path / "other.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(DataError, match="not written by"):
        toolkit.load(tmp_path / "other.nc")


def test_a_newer_format_is_refused(fit, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT", 99)
        fit.save(path)
    with pytest.raises(DataError, match=r"format 99.*Upgrade"):
        toolkit.load(path)


def test_a_file_cannot_name_code_to_run(path):
    content = io.BytesIO(path.read_bytes())
    with h5py.File(content, "r+") as file:
        file.attrs["uncounted_fit"] = file.attrs["uncounted_fit"].replace("zipcode", "os.system")
    path.write_bytes(content.getvalue() + integrity.seal(content.getvalue()))
    with pytest.raises(DataError, match="no model called"):
        toolkit.load(path)


FILL_THE_DISK = """
import resource, signal, sys, toolkit
fit = toolkit.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (100, 5_000, 200_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        fit.save(sys.argv[1])
    except OSError as error:
        print(error)
print(len(fit.summary()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit the size of a file")
def test_a_full_disk_is_an_error_that_leaves_the_old_file_and_the_fit(fit, path):
    before = path.read_bytes()
    command = [sys.executable, "-c", FILL_THE_DISK, path]
    *errors, rows = subprocess.check_output(command, text=True).splitlines()
    assert len(errors) == 3 and all(str(path) in error for error in errors)
    assert int(rows) == len(fit.summary())
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
