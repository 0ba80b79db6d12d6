"""Comparisons whose tolerances come from Monte Carlo error."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from toolkit.datasets.files import files_of, local_copy

REFERENCE = Path(__file__).with_name("reference")
# Each machine gets other draws, and the suite makes some 200 comparisons of them. This rate for
# each lets right code fail the whole suite on about one machine in 5,000.
FALSE_ALARM_RATE = 1e-6


def z_limit(comparisons):
    """The |z| that a right answer exceeds, in any of so many comparisons, at that rate."""
    return stats.norm.isf(FALSE_ALARM_RATE / 2 / comparisons)


def assert_within_error(difference, standard_error):
    """Each difference is no larger than its standard error explains."""
    z = pd.Series(difference / standard_error).abs()
    assert len(z) and z.notna().all(), f"nothing to compare for {list(z[z.isna()].index)}"
    assert z.max() < z_limit(len(z)), f"too many standard errors away:\n{z.nlargest(5)}"


def sd_error(draws, labels):
    """The Monte Carlo error of each quantity's sd."""
    from arviz_stats.base import array_stats

    from toolkit.core.inference.diagnostics import flatten

    values = flatten(draws, labels)[1]
    return array_stats.mcse(values, chain_axis=1, draw_axis=2, method="sd")


def assert_agrees(draws, reference):
    """The means and sds of a Dataset of draws match an independent summary.

    ``reference`` is indexed by label and has ``mean``, ``sd`` and ``mcse_mean`` (0 if exact).
    """
    from toolkit import summarise

    labels = list(reference.index)
    ours = summarise(draws, labels)
    assert_within_error(
        ours["mean"] - reference["mean"], np.hypot(ours["mcse_mean"], reference["mcse_mean"])
    )
    # References give no error for their sd. Take it to stand to that of their mean as ours does.
    inflation = np.hypot(1, reference["mcse_mean"] / ours["mcse_mean"])
    assert_within_error(ours["sd"] - reference["sd"], sd_error(draws, labels) * inflation)


def assert_calibrated(calibration):
    """As ``calibration.passed``, whose own rate of false alarms suits one run and not a suite."""
    p_values = calibration.summary()["p_value"]
    assert p_values.min() > FALSE_ALARM_RATE / len(p_values), calibration


def read_reference(name):
    return pd.read_csv(REFERENCE / name, index_col="parameter")


def missing_data(dataset):
    """Why a real data set cannot be used without a download, or None if it can."""
    missing = [name for name in files_of(dataset) if local_copy(name) is None]
    if missing:
        return f"{missing[0]} is not at hand: call toolkit.datasets.{dataset}() once to fetch it"
    return None


def needs_data(dataset):
    """Mark a test that reads a real data set."""
    reason = missing_data(dataset)
    return pytest.mark.skipif(reason is not None, reason=reason or "")
