"""Hospital admissions on earlier wastewater: the paper's Eq. 6, and its correlations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from toolkit.core.arguments import number, whole_number
from toolkit.core.data.reading import Source
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import label_draws
from toolkit.core.intervals import ends
from toolkit.core.samplers.chains import sampling_stream

from ..options import Options
from .linear import draw_correlation, draw_regression, medians, pearson
from .wastewater import (
    FEWEST_WEEKS,
    WastewaterRegression,
    require_regression,
    weeks_by_slope,
)
from .weekly import weekly_admissions

_FEWEST_PAIRS = 3  # two points always lie on a line


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AdmissionsRegression:
    """The result of :func:`regress_admissions`. Admissions are a share of all residents.

    Attributes
    ----------
    wastewater
        The regression whose weekly concentrations were used.
    posterior : xarray.Dataset
        ``intercept``, ``slope`` and ``sigma``, one for each draw of the fit.
    weeks : pandas.DataFrame
        Each week's ``wastewater``, and the ``admissions`` that came ``lag`` weeks later.
    lag
        In weeks.
    notes
        What was left out.
    """

    wastewater: WastewaterRegression
    posterior: xr.Dataset
    weeks: pd.DataFrame
    lag: int
    notes: tuple[str, ...]
    _made_by: ClassVar[str] = "regress_admissions(...)"

    @property
    def r_squared(self) -> float:
        """The share of the variance in admissions that the least-squares line explains."""
        return float(self.weeks["wastewater"].corr(self.weeks["admissions"]) ** 2)

    def summary(self) -> pd.DataFrame:
        """Least squares, as in Table 12, with 95% intervals that are also the posterior's."""
        line = stats.linregress(self.weeks["wastewater"], self.weeks["admissions"])
        estimate = pd.Series({"intercept": line.intercept, "slope": line.slope})
        error = pd.Series({"intercept": line.intercept_stderr, "slope": line.stderr})
        student = stats.t(len(self.weeks) - 2)
        reach, t = student.ppf(ends()[1]) * error, estimate / error
        columns = {"estimate": estimate, "standard_error": error, "lower": estimate - reach}
        columns |= {"upper": estimate + reach, "t": t, "p_value": 2 * student.sf(t.abs())}
        return pd.DataFrame(columns)

    def predict(self, concentration: xr.DataArray) -> xr.DataArray:
        """Expected admissions on each day, given the ``concentration`` in wastewater.

        That comes from the wastewater regression's own ``predict``. The first ``lag`` weeks are
        NaN. A prediction below zero is raised to zero.
        """
        if not isinstance(concentration, xr.DataArray) or "date" not in concentration.dims:
            raise TypeError("concentration must come from the wastewater regression's predict().")
        earlier = concentration.shift(date=7 * self.lag)
        with xr.set_options(arithmetic_join="exact"):
            level = self.posterior["intercept"] + self.posterior["slope"] * earlier
        return level.clip(min=0).rename("admissions")

    def __repr__(self) -> str:
        heading = (
            f"Admissions on wastewater: {len(self.weeks)} weeks, a lag of {7 * self.lag} days, "
            f"R² = {self.r_squared:.3f}"
        )
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n".join([heading, table, *self.notes])


def wastewater_of(regression: WastewaterRegression | AdmissionsRegression) -> WastewaterRegression:
    """The wastewater regression that this is, or that it was built on."""
    require_regression(regression, WastewaterRegression, AdmissionsRegression)
    return regression.wastewater if isinstance(regression, AdmissionsRegression) else regression


def regress_admissions(
    regression: WastewaterRegression,
    data: Source,
    *,
    lag: int = 1,
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> AdmissionsRegression:
    """Regress weekly hospital admissions on the wastewater measured some weeks before.

    Parameters
    ----------
    regression
        The result of :func:`regress_wastewater`. Only its measured weekly means are used.
    data
        A table of ``date`` and ``admission_rate``, per 100,000 residents.
    lag
        The weeks by which admissions follow wastewater.
    columns
        Your header for either of those columns.
    seed
        The same seed gives the same draws on the same machine.

    Returns
    -------
    AdmissionsRegression
        The line's ``posterior``, ``summary()`` and ``r_squared``, the ``weeks`` behind it, and
        ``predict(concentration)``. Admissions are now a share of all residents.
    """
    require_regression(regression, WastewaterRegression)
    lag, signal = whole_number("lag", lag, 0), regression.weeks["wastewater"].to_series()
    start = Options.of(regression.fit).day_zero
    later, notes = weekly_admissions(data, start, signal.index + lag, columns)
    weeks = pd.DataFrame({"wastewater": signal, "admissions": later.set_axis(later.index - lag)})
    weeks = weeks.dropna()
    if len(weeks) < FEWEST_WEEKS or weeks.nunique().min() == 1:
        raise DataError(
            f"The regression needs at least {FEWEST_WEEKS} weeks of wastewater with admissions "
            f"{7 * lag} days later, and both must vary. Weeks found: {len(weeks)}. Check the dates "
            "and the lag."
        )
    if len(weeks) < len(signal):
        notes.append(
            f"Weeks of wastewater with no admissions to match: {len(signal) - len(weeks)}."
        )
    design = np.column_stack([np.ones(len(weeks)), weeks["wastewater"]])
    designs = np.broadcast_to(design, (*regression.posterior["sigma"].shape, *design.shape))
    line, sigma = draw_regression(designs, weeks["admissions"].to_numpy(), sampling_stream(seed, 2))
    draws = label_draws({"intercept": line[..., 0], "slope": line[..., 1], "sigma": sigma}, {}, {})
    return AdmissionsRegression(
        wastewater=regression, posterior=draws, weeks=weeks, lag=lag, notes=tuple(notes)
    )


def subsample_study(
    regression: AdmissionsRegression,
    *,
    shares: Sequence[float] = (1.0, 0.83, 0.67, 0.5, 0.33),
    repeats: int = 1000,
    seed: int | None = None,
) -> pd.DataFrame:
    """Fit the admissions line to random subsets of the weeks: Table 13, many times over.

    Parameters
    ----------
    regression
        The result of :func:`regress_admissions`.
    shares
        The shares of the weeks to keep.
    repeats
        How many subsets to draw for each share.
    seed
        The same seed gives the same subsets.

    Returns
    -------
    pandas.DataFrame
        A row for each ``share`` and repeat: the number of ``weeks`` (rounded down, as in the
        paper), ``r_squared``, ``f_statistic`` and ``p_value``.
    """
    require_regression(regression, AdmissionsRegression)
    repeats, rng = whole_number("repeats", repeats, 1), sampling_stream(seed, 3)
    if np.ndim(shares) != 1 or not len(shares):
        raise ValueError(f"shares must be a list such as [1, 0.5], not {shares!r}.")
    x, y = regression.weeks[["wastewater", "admissions"]].to_numpy().T
    tables = []
    for share in shares:
        size = int(number("Each share", share, 0, 1, "Give 0.5 for half.") * len(x) + 1e-9)
        if size < _FEWEST_PAIRS:
            raise ValueError(
                f"A share of {share:g} leaves {size} of the {len(x)} weeks, and a line needs "
                f"{_FEWEST_PAIRS}. Give larger shares."
            )
        chosen = rng.random((repeats, len(x))).argsort(axis=1)[:, :size]
        r_squared = pearson(x[chosen], y[chosen]) ** 2
        with np.errstate(divide="ignore"):
            f = (size - 2) * r_squared / (1 - r_squared)
        columns = {"share": share, "weeks": size, "r_squared": r_squared, "f_statistic": f}
        tables.append(pd.DataFrame(columns | {"p_value": stats.f.sf(f, 1, size - 2)}))
    return pd.concat(tables, ignore_index=True)


def correlations(
    regression: WastewaterRegression | AdmissionsRegression, *, seed: int | None = None
) -> pd.DataFrame:
    """How closely weekly wastewater follows prevalence and, if they were regressed, admissions.

    The intervals allow for the few weeks and for the uncertain epidemic. They treat the weeks as
    independent, which flatters two series that both rise.

    Parameters
    ----------
    regression
        The result of :func:`regress_wastewater` or of :func:`regress_admissions`.
    seed
        The same seed gives the same intervals.

    Returns
    -------
    pandas.DataFrame
        The ``median``, 95% interval and number of ``weeks`` of Pearson's correlation with
        ``prevalence``; with ``first_variant`` before the break and ``second_variant`` after it,
        where there are three such weeks; and with ``admissions`` at the regression's lag.
    """
    stick = wastewater_of(regression)
    spans = {"prevalence": stick.weeks} | weeks_by_slope(stick)
    pairs = {name: (w[name].to_numpy(), w["wastewater"].to_numpy()) for name, w in spans.items()}
    if isinstance(regression, AdmissionsRegression):
        weeks = regression.weeks
        pairs["admissions"] = weeks["admissions"].to_numpy(), weeks["wastewater"].to_numpy()
    sizes = {name: len(y) for name, (_, y) in pairs.items() if len(y) >= _FEWEST_PAIRS}
    rng, shape = sampling_stream(seed, 4), stick.posterior["sigma"].shape
    draws = {
        name: draw_correlation(np.broadcast_to(pearson(*pairs[name]), shape), size, rng)
        for name, size in sizes.items()
    }
    return medians(label_draws(draws, {}, {})).assign(weeks=list(sizes.values()))
