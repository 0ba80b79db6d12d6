"""The epidemic day by day, solved again for each posterior draw."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.data.dates import as_date
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.table import Column, show
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit

from ..model import PARAMETERS, Priors
from ..options import LONGEST_SPAN, Options
from ..solver import Design, compartments, reproduction_number


def design_of(fit: Fit[Priors]) -> Design:
    """The design under which a fit was made."""
    return Design.of(Options.of(fit), fit.data["date"])


def curves(
    parameters: xr.Dataset, options: Options, end: pd.Timestamp, fitted: Design
) -> xr.Dataset:
    """The daily curves from day 0 to ``end`` under these options, for each set of parameters."""
    rows = np.stack([parameters[name] for name in PARAMETERS], axis=-1)
    if fitted.general:
        rows = np.concatenate([rows, parameters["growth"].transpose(..., "period")], axis=-1)
    dates = pd.date_range(options.day_zero, end, unit="ns")
    days = np.arange(len(dates) + 1, dtype=np.int64)  # one more, for the last date's incidence
    shares = compartments(rows, Design(options.setting(), fitted.periods, days), fitted)
    if np.isnan(shares["susceptible"][..., 0]).any():
        raise ValueError(
            "The initial state is impossible: rho * (1 + variant_seed) + epsilon + psi must be "
            "below 1, so that somebody is susceptible on day 0."
        )
    daily = {name: values[..., :-1] for name, values in shares.items()}
    daily["prevalence"] = daily["first_variant"] + daily["second_variant"]
    # The fall in S alone would count vaccinations, and miss infections of the vaccinated.
    at_risk = shares["susceptible"] + shares["vaccinated"]
    daily["incidence"] = np.maximum(-np.diff(at_risk), 0.0)
    dims = (*parameters["beta"].dims, "date")
    variables = {name: (dims, values) for name, values in daily.items()}
    return xr.Dataset(variables, coords={**parameters["beta"].indexes, "date": dates})


def last_date(fit: Fit[Priors], end: str | None = None) -> pd.Timestamp:
    """The ``end`` that was given, or else the survey's last date."""
    start = Options.of(fit).day_zero
    last = as_date("end", fit.data["date"].max() if end is None else end)
    if not 0 <= (last - start).days <= LONGEST_SPAN:
        raise ValueError(f"end must be from day 0, {show(start)}, to ten years on, not {end!r}.")
    return last


def trajectories(
    fit: Fit[Priors],
    *,
    end: str | None = None,
    population: int | None = None,
    vaccination_rate: float | None = None,
    variant_advantage: float | None = None,
    variant_seed: float | None = None,
) -> xr.Dataset:
    """The epidemic on every day, for every posterior draw.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    end
        The last date. Default: the survey's. Anything later is a forecast.
    population
        The number of residents, to get numbers of people. Default: shares.
    vaccination_rate, variant_advantage, variant_seed
        Ask what if these had been different. The fitted parameters stay as they are. A rate
        replaces the fit's whole ``coverage``, so that nobody is vaccinated before day 0. In the
        general form transmission changes as it was fitted to, and after the survey as it was last.

    Returns
    -------
    xarray.Dataset
        By ``chain``, ``draw`` and ``date``: the compartments ``susceptible``, ``vaccinated``,
        ``first_variant``, ``second_variant``, ``recovered`` and ``seroprevalence``;
        ``prevalence``, the two variants together; and ``incidence``, that day's new infections.
    """
    options = Options.of(fit)
    if variant_advantage is not None:
        options = replace(options, variant_advantage=variant_advantage)
    if variant_seed is not None:
        options = replace(options, variant_seed=variant_seed)
    if vaccination_rate is not None:
        options = replace(options, vaccination_rate=vaccination_rate, coverage=None)
    shares = curves(fit.posterior, options, last_date(fit, end), design_of(fit))
    if population is None:
        return shares
    people = whole_number("population", population, 1)
    return (shares * people).assign_attrs(population=people)


def crossing_day(fit: Fit[Priors], *, end: str | None = None) -> xr.DataArray:
    """The days from day 0 until the second variant is as common as the first, for each draw.

    It is NaN for a draw in which that has not happened by ``end``, a date whose default is the
    survey's last.
    """
    epidemic = trajectories(fit, end=end)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Interpolate between days on the log scale, where the lead changes almost linearly.
        lead = np.log(epidemic["second_variant"].to_numpy() / epidemic["first_variant"].to_numpy())
        first_day_ahead = (lead >= 0).argmax(axis=-1, keepdims=True)
        lead_then = np.take_along_axis(lead, first_day_ahead, axis=-1)
        lead_before = np.take_along_axis(lead, first_day_ahead - 1, axis=-1)
        day = first_day_ahead - lead_then / (lead_then - lead_before)
    day[first_day_ahead == 0] = 0.0
    day = np.where(lead_then >= 0, day, np.nan)
    return fit.posterior["beta"].copy(data=day[..., 0]).rename("crossing_day")


def median_crossing(fit: Fit[Priors], end: str | None = None) -> float:
    """The median of :func:`crossing_day`: infinite unless most draws cross."""
    return float(np.median(crossing_day(fit, end=end).fillna(np.inf)))


def advantage_sweep(
    fit: Fit[Priors], advantages: Sequence[float] = (1.2, 1.5, 2.0, 2.5, 3.0)
) -> xr.Dataset:
    """What other values of the variant's advantage would do, given the fitted parameters.

    This is the paper's Table 7. It asks how another variant would have spread. To ask whether
    the estimates lean on the assumed advantage, fit again with another.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    advantages
        The values of ``variant_advantage`` to try.

    Returns
    -------
    xarray.Dataset
        For each ``advantage`` and draw, ``reproduction_number`` and the daily ``prevalence``.
    """
    fitted = Options.of(fit)
    if np.ndim(advantages) != 1 or not len(advantages):
        raise ValueError(f"advantages must be a list such as [1.2, 1.5], not {advantages!r}.")
    draws = fit.posterior
    sweep = []
    for advantage in advantages:
        options = replace(fitted, variant_advantage=advantage)
        epidemic = curves(draws, options, last_date(fit), design_of(fit))
        epidemic["reproduction_number"] = reproduction_number(
            draws["beta"], draws["beta_vaccinated"], draws["gamma"], options.setting()
        )
        sweep.append(epidemic[["prevalence", "reproduction_number"]])
    return xr.concat(sweep, pd.Index(advantages, name="advantage", dtype=float))


def compare_reported(
    fit: Fit[Priors],
    data: Source,
    *,
    population: int,
    period: int = 7,
    columns: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Set the estimated infections beside the cases that were reported.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    data
        A table of ``date`` and ``cases``. Only the periods that lie wholly between day 0 and
        the survey's last date are compared.
    population
        The number of people among whom the cases were counted.
    period
        How many days each row covers, beginning on its date.
    columns
        Your header for either of those columns.

    Returns
    -------
    xarray.Dataset
        For each ``date`` the ``reported`` cases and draws of the ``estimated`` infections; and
        draws of ``share_reported``, the one total over the other.
    """
    population = whole_number("population", population, 1)
    period = whole_number("period", period, 1)
    daily = trajectories(fit, population=population)["incidence"]
    schema = [Column("date", "date"), Column("cases", "count")]
    table = read_table(data, schema, keys=["date"], columns=columns)
    days = Options.of(fit).days(table.frame["date"])
    table.refuse(
        np.append(False, np.diff(days) < period),
        "date",
        f"falls within the {period} days that the row before covers",
        "For daily counts, give period=1.",
    )
    inside = (days >= 0) & (days + period <= daily.sizes["date"])
    if not inside.any():
        first, last = map(show, daily.indexes["date"][[0, -1]])
        raise DataError(f"No period in {table.source} lies wholly between {first} and {last}.")
    rows = table.frame[inside]
    days_covered = days[inside, None] + np.arange(period)  # by (row, day of its period)
    estimated = daily.to_numpy()[..., days_covered].sum(axis=-1)
    return xr.Dataset(
        {
            "reported": ("date", rows["cases"]),
            "estimated": (daily.dims, estimated),
            "share_reported": (("chain", "draw"), rows["cases"].sum() / estimated.sum(axis=-1)),
        },
        coords={**daily.indexes, "date": rows["date"].to_numpy()},
        attrs={"period": period},
    )
