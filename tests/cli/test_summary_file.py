"""The tables that open in a spreadsheet."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd

from toolkit import zipcode
from toolkit.cli.spreadsheets import as_csv, summary_csv


def test_no_cell_runs_as_a_formula_and_only_fractions_are_rounded():
    table = pd.DataFrame({"=a": [" =1", "-2", "b"], "x": [1234567.0, 0.12345678, -1.5]})
    lines = as_csv(table).decode("utf-8-sig").splitlines()
    assert lines == ['"\'=a","x"', '"\' =1",1234567.0', '"\'-2",0.123457', '"b",-1.5']
    assert b"0.12345678" in as_csv(table, exact=True)


def test_a_long_hidden_series_has_estimates_but_no_diagnostics():
    fit = zipcode.fit(zipcode.simulate(4, seed=1).data, draws=2000, seed=1)
    series = fit.posterior["specificity"].expand_dims(day=np.arange(501), axis=2)
    fit = replace(fit, posterior=fit.posterior.assign(series=series))
    table = pd.read_csv(io.BytesIO(summary_csv(fit)), index_col=0)
    short = table.loc["specificity"]
    long = table.loc["series[500]"]
    np.testing.assert_allclose(short, fit.summary("specificity").iloc[0], rtol=1e-5)
    assert long["mean":"upper"].tolist() == short["mean":"upper"].tolist()
    assert long["mcse_mean":].isna().all()
