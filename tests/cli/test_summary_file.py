import io
from dataclasses import replace

import numpy as np
import pandas as pd

from toolkit import zipcode
from toolkit.cli.spreadsheets import summary_csv


def test_a_long_hidden_series_has_estimates_but_no_diagnostics():
    fit = zipcode.fit(zipcode.simulate(4, seed=1).data, draws=2000, seed=1)
    series = fit.posterior["specificity"].expand_dims(day=np.arange(501), axis=2)
    fit = replace(fit, posterior=fit.posterior.assign(series=series))
    table = pd.read_csv(io.BytesIO(summary_csv(fit)), index_col=0)
    short, long = table.loc["specificity"], table.loc["series[500]"]
    np.testing.assert_allclose(short, fit.summary("specificity").iloc[0], rtol=1e-5)
    assert long["mean":"upper"].tolist() == short["mean":"upper"].tolist()
    assert long["mcse_mean":].isna().all()
