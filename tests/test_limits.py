"""Monstrous input gets a quick DataError, in a process with a cap on its memory and time."""

import io
import json
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

import toolkit
from toolkit import pogit, zipcode

CAPPED = """
import json, resource, sys
import numpy as np, toolkit
from toolkit import betabinomial, pogit, prison, svi2rt, zipcode
from toolkit.core.data.shapes import read_shapes

models = [getattr(toolkit, name) for name in toolkit.models.NAMES]
tables = {model: model.simulate(seed=1).data for model in models}
used = resource.getrusage(resource.RUSAGE_SELF)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(used.ru_utime + used.ru_stime) + 60,) * 2)
for call in json.loads(sys.argv[1]):
    for model in models if "model" in call else [None]:
        try:
            eval(call)
            print("accepted", flush=True)
        except toolkit.DataError as error:
            print(error, flush=True)
"""


def workbook_with(row):
    """A workbook whose third row has this XML."""
    book, sound, forged = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for cells in (["zip", "cases", "population", "deprivation"], ["19104", 1, 100, 0.5]):
        book.active.append(cells)
    book.save(sound)
    with zipfile.ZipFile(sound) as source, zipfile.ZipFile(forged, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</sheetData>", row + b"</sheetData>"))
    return forged.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_each_is_refused_with_its_cause(tmp_path):
    collection = '{"type": "GeometryCollection", "geometries": ['
    far_cells = (f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(3, 9000))
    files = {
        "deep.geojson": b"[" * 200_000,
        "nested.geojson": f'{{"features": [{{"geometry": {collection * 490}null{"]}" * 490}}}]}}',
        "far.xlsx": workbook_with(b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'),
        "sparse.xlsx": workbook_with("".join(far_cells).encode()),
        "wide.csv": ",".join(map(str, range(3_000_000))),
        "wide.tsv": "zip\tcases\tpopulation\tdeprivation\n" + "1\t" * 3_000_000,
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    expected = {
        "read_shapes('deep.geojson', [])": "nested too deeply",
        "read_shapes('nested.geojson', [])": "GeoJSON",
        "zipcode.fit('far.xlsx')": "1,000,000 rows",
        "zipcode.fit('sparse.xlsx')": "cells",
        "zipcode.fit('wide.csv')": "16,384 columns",
        "zipcode.fit('wide.tsv')": "16,384 columns",
        "model.fit(tables[model], warmup=10**9)": "warmup",
        "model.fit(tables[model], chains=10**6, draws=1, warmup=0)": "chains",
        "model.fit(tables[model], draws=10**9)": "GB of memory",
        "model.prior_predictive(tables[model], draws=10**9)": "GB of memory",
        "prison.fit(tables[prison], order=10**9)": "order",
        "toolkit.metropolis(lambda x: 0.0, [0.0], warmup=10**9)": "warmup",
        "toolkit.metropolis(lambda x: 0.0, [0.0], draws=10**9)": "GB of memory",
        "toolkit.ensemble(lambda x: 0.0, np.eye(200, 2), draws=10**9)": "GB of memory",
    }
    command = [sys.executable, "-c", CAPPED, json.dumps(list(expected))]
    said = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    each = {call: len(toolkit.models.NAMES) if "model" in call else 1 for call in expected}
    calls = [call for call in expected for _ in range(each[call])]
    assert [(c, s) for c, s in zip(calls, said, strict=True) if expected[c] not in s] == []


def test_a_frame_that_is_too_wide_is_refused():
    with pytest.raises(toolkit.DataError, match="16,384 columns"):
        zipcode.fit(pd.DataFrame([range(20_000)]))


def test_the_memory_limit_counts_the_rows_and_not_only_the_draws(monkeypatch):
    monkeypatch.setenv("UNCOUNTED_MEMORY_GB", "0.1")
    with pytest.raises(toolkit.DataError, match=r"limit is 0\.1 GB"):
        pogit.fit(pogit.simulate(60, days=1000, seed=1).data)
    assert zipcode.fit(zipcode.simulate(seed=1).data, seed=1).posterior.sizes["draw"] == 1000
