"""Wastewater on prevalence: the paper's broken-stick regression, Eq. 5.

The stick has one slope for the first variant before a break, and another for the second variant
after it. Prevalence is not known, so each posterior draw of the epidemic gets a regression of its
own. Uncertainty flows one way: the wastewater does not change the estimated epidemic.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arguments import flag
from toolkit.core.data.dates import as_date
from toolkit.core.data.reading import Source
from toolkit.core.data.table import show
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.results import require_dataset
from toolkit.core.samplers.chains import sampling_stream

from ..options import Options
from .epidemic import last_day, median_crossing, trajectories
from .linear import draw_regression, medians
from .weekly import week_of, weekly_wastewater

FEWEST_WEEKS = 5
SLOPES = {"first_variant": "first_slope", "second_variant": "second_slope", "prevalence": "slope"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WastewaterRegression:
    """The result of :func:`regress_wastewater`.

    Attributes
    ----------
    fit
        The fit whose prevalence was used.
    posterior : xarray.Dataset
        ``intercept``, ``first_slope``, ``second_slope`` and ``sigma``, one for each draw of the
        fit. Where there is no break, one ``slope`` takes the place of the two.
    weeks : xarray.Dataset
        For each ``week`` with a sample: its middle ``date``, the mean ``wastewater``, and draws
        of ``prevalence``, ``first_variant``, ``second_variant`` and the ``fitted`` concentration.
    break_date
        The first day of the second variant's slope, or None.
    normalised
        Whether concentrations are N1 over PMMoV.
    notes
        What was left out or changed.
    """

    fit: Fit
    posterior: xr.Dataset
    weeks: xr.Dataset
    break_date: pd.Timestamp | None
    normalised: bool
    notes: tuple[str, ...]
    _made_by: ClassVar[str] = "regress_wastewater(...)"

    def summary(self) -> pd.DataFrame:
        """Each coefficient's ``median``, and its 95% interval from ``lower`` to ``upper``."""
        return medians(self.posterior)

    def predict(self, epidemic: xr.Dataset) -> xr.DataArray:
        """The expected concentration on each day of ``epidemic``, this fit's :func:`trajectories`.

        Each variant keeps its own slope on every date, because in another scenario the break
        would fall elsewhere. A prediction below zero is raised to zero.
        """
        require_dataset("epidemic", epidemic, SLOPES, "the result of trajectories(...)")
        people = epidemic.attrs.get("population", 1)
        level = self.posterior["intercept"]
        with xr.set_options(arithmetic_join="exact"):
            for curve, slope in SLOPES.items():
                if slope in self.posterior:
                    level = level + self.posterior[slope] / people * epidemic[curve]
        return level.clip(min=0).rename("wastewater")

    def __repr__(self) -> str:
        stick = "one slope" if self.break_date is None else f"a break on {show(self.break_date)}"
        signal = "N1/PMMoV" if self.normalised else "N1"
        heading = f"{signal} on prevalence: {self.weeks.sizes['week']} weeks, {stick}"
        table = self.summary().to_string(float_format="{:.3g}".format)
        return "\n".join([heading, table, *self.notes])


def regress_wastewater(
    fit: Fit,
    data: Source,
    *,
    normalise: bool = True,
    break_date: str | None = None,
    end: str | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> WastewaterRegression:
    """Regress the weekly concentration of virus in wastewater on the estimated prevalence.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    data
        A table with a row for each sample: ``date``, ``n1`` (SARS-CoV-2) and ``pmmov`` (pepper
        mild mottle virus). Samples are averaged by date, and then by week.
    normalise
        Divide ``n1`` by ``pmmov``, which corrects for dilution. If false, ``pmmov`` is not needed.
    break_date
        Where the stick breaks. Default: the median date on which the variants cross. If that
        leaves fewer than two weeks on either side, one slope is fitted to total prevalence.
    end
        Use samples from day 0 to this date. Default: the survey's last.
    columns
        Your header for any of those columns.
    seed
        The same seed gives the same draws on the same machine.

    Returns
    -------
    WastewaterRegression
        The coefficients' ``posterior`` and ``summary()``, the ``weeks`` behind them, the
        ``break_date``, and ``predict(epidemic)`` for the concentration in another scenario.
    """
    normalise = flag("normalise", normalise)
    start, last = Options.of(fit).day_zero, last_day(fit, end)
    signal, notes = weekly_wastewater(data, start, last, normalise, columns)
    if len(signal) < FEWEST_WEEKS or signal.nunique() == 1:
        raise DataError(
            f"The regression needs wastewater from at least {FEWEST_WEEKS} weeks between "
            f"{show(start)} and {show(last)}, and it must vary. Weeks found: {len(signal)}."
        )
    epidemic = trajectories(fit, end=end)
    days = np.arange(epidemic.sizes["date"])
    in_week = week_of(days)[:, None] == signal.index.to_numpy()
    averaging = in_week / in_week.sum(axis=0)  # (day, week)
    weekly = {name: epidemic[name].to_numpy() @ averaging for name in SLOPES}

    day = _break_day(fit, break_date, end, 7 * signal.index.to_numpy())
    if day is None:
        predictors = {"slope": weekly["prevalence"]}
        notes.append("The variants do not each lead for two sampled weeks, so there is one slope.")
    else:
        predictors = {
            "first_slope": epidemic["first_variant"].to_numpy()[..., :day] @ averaging[:day],
            "second_slope": epidemic["second_variant"].to_numpy()[..., day:] @ averaging[day:],
        }
    design = np.stack([np.ones_like(weekly["prevalence"]), *predictors.values()], axis=-1)
    coefficients, sigma = draw_regression(design, signal.to_numpy(), sampling_stream(seed, 1))
    named = dict(zip(["intercept", *predictors], np.moveaxis(coefficients, -1, 0), strict=True))
    weekly["fitted"] = (design @ coefficients[..., None])[..., 0]
    weeks = label_draws(weekly, dict.fromkeys(weekly, ("week",)), {"week": signal.index})
    dates = start + pd.to_timedelta(7 * signal.index, "D")
    return WastewaterRegression(
        fit=fit,
        posterior=label_draws(named | {"sigma": sigma}, {}, {}),
        weeks=weeks.assign(wastewater=("week", signal)).assign_coords(date=("week", dates)),
        break_date=None if day is None else start + pd.Timedelta(days=day),
        normalised=normalise,
        notes=tuple(notes),
    )


def _break_day(fit: Fit, given: str | None, end: str | None, sampled: np.ndarray) -> int | None:
    """The day of the break, if two of the ``sampled`` weeks' middle days lie on each side."""
    assumed = Options.of(fit)
    if given is None:
        day = np.ceil(median_crossing(fit, end))
    else:
        day = (as_date("break_date", given) - assumed.day_zero).days
    if assumed.variant_seed > 0 and sampled[1] < day <= sampled[-2]:
        return int(day)
    if given is not None:
        raise ValueError(
            f"A break on {given} needs a second variant in the fit, and two weeks of samples on "
            "each side. Choose another break_date, or leave it out."
        )
    return None


def weeks_by_slope(regression: WastewaterRegression) -> dict[str, xr.Dataset]:
    """The weeks on each part of the stick, under the name of the curve that it follows there."""
    weeks = regression.weeks
    if regression.break_date is None:
        return {"prevalence": weeks}
    early = weeks["date"].to_numpy() < regression.break_date
    return {"first_variant": weeks.isel(week=early), "second_variant": weeks.isel(week=~early)}


def require_regression(value: object, *kinds: type[Any]) -> None:
    """Check that a function has been handed one of these kinds of regression."""
    if not isinstance(value, kinds):
        makers = " or ".join(kind._made_by for kind in kinds)
        raise TypeError(f"regression must be the result of {makers}, not a {type(value).__name__}.")
