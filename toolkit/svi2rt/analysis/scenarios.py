"""What if there had been no vaccine, or no second variant? The paper's Tables 8 to 10."""

from itertools import compress
from typing import Any

import pandas as pd
import xarray as xr

from toolkit.core.data.table import show
from toolkit.core.inference.exhibits import with_interval
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.model import Exhibit
from toolkit.core.inference.results import require_dataset

from ..options import Options
from .admissions import AdmissionsRegression, wastewater_of
from .epidemic import trajectories
from .linear import median_and_interval
from .wastewater import WastewaterRegression

_SCENARIOS: dict[str, dict[str, Any]] = {
    "as fitted": {},
    "no vaccine": {"vaccination_rate": 0.0},
    "no variant": {"variant_seed": 0.0},
    "neither": {"vaccination_rate": 0.0, "variant_seed": 0.0},
}
# Each contrast: the scenario with something taken away, and the one that it is measured against.
_CONTRASTS = {
    "no vaccine": ("no vaccine", "as fitted"),
    "no vaccine, given no variant": ("neither", "no variant"),
    "no variant": ("no variant", "as fitted"),
    "no variant, given no vaccine": ("neither", "no vaccine"),
}


def counterfactuals(
    fit: Fit,
    regression: WastewaterRegression | AdmissionsRegression | None = None,
    *,
    end: str | None = None,
) -> xr.Dataset:
    """Run each posterior draw again without the vaccine, the second variant, or both.

    Parameters
    ----------
    fit
        The result of :func:`fit`.
    regression
        This fit's :func:`regress_wastewater`, to follow the scenarios into the sewers; or its
        :func:`regress_admissions`, to follow them into hospital as well.
    end
        The last date. Default: the survey's.

    Returns
    -------
    xarray.Dataset
        ``incidence`` and, given the regressions, ``wastewater`` and ``admissions``, by
        ``scenario``, ``chain``, ``draw`` and ``date``. The scenarios are ``"as fitted"``,
        ``"no vaccine"``, ``"no variant"`` and ``"neither"``.
    """
    require_fit(fit, __name__)
    stick = None if regression is None else wastewater_of(regression)
    if stick is not None and not stick.fit.posterior.equals(fit.posterior):
        raise ValueError("This regression was made from another fit. Make one from this fit.")
    worlds = []
    for changes in _SCENARIOS.values():
        epidemic = trajectories(fit, end=end, **changes)
        world = epidemic[["incidence"]]
        if stick is not None:
            world["wastewater"] = stick.predict(epidemic)
        if isinstance(regression, AdmissionsRegression):
            world["admissions"] = regression.predict(world["wastewater"])
        worlds.append(world)
    return xr.concat(worlds, pd.Index(list(_SCENARIOS), name="scenario"))


def require_scenarios(scenarios: xr.Dataset) -> None:
    """Check that a function has been handed all four scenarios."""
    source = "the result of counterfactuals(...)"
    require_dataset("scenarios", scenarios, ["scenario"], source)
    if set(scenarios["scenario"].to_numpy().flat) != set(_SCENARIOS):
        raise ValueError(f"scenarios must be {source}, with all four of its scenarios.")


def effects(scenarios: xr.Dataset) -> pd.DataFrame:
    """Compare the areas under the curves, draw by draw.

    Parameters
    ----------
    scenarios
        The result of :func:`counterfactuals`. Select some of its dates to compare only those.

    Returns
    -------
    pandas.DataFrame
        A row for each ``outcome`` and ``contrast``. ``change`` is relative: 1 means twice as
        much, and -0.9 a tenth. The paper drops the sign. ``difference`` is summed over the days,
        so for incidence it is a share of the population. Both are medians, with 95% intervals.
        ``probability_higher`` is the share of draws in which the difference is above zero.
        ``change`` leaves out any draws with no area to divide by, whose share is ``undefined``.
    """
    require_scenarios(scenarios)
    rows = {}
    for outcome, area in scenarios.sum("date").items():
        for contrast, (without, against) in _CONTRASTS.items():
            base = area.sel(scenario=against, drop=True)
            difference = area.sel(scenario=without, drop=True) - base
            measures = {"change": difference / base.where(base > 0), "difference": difference}
            rows[outcome, contrast] = {
                name if part == "median" else f"{name}_{part}": value
                for name, draws in measures.items()
                for part, value in median_and_interval(draws).items()
            } | {
                "probability_higher": float((difference > 0).mean()),
                "undefined": float((base <= 0).mean()),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["outcome", "contrast"])


def what_ifs(fit: Fit) -> Exhibit:
    """The infections since day 0 in each scenario that differs from the fit, as a table."""
    assumed = Options.of(fit)
    vaccine, variant = bool(assumed.vaccination_rate or assumed.coverage), assumed.variant_seed > 0
    kept = compress(_SCENARIOS, (True, vaccine, variant, vaccine and variant))
    infected = {
        name: 100 * trajectories(fit, **_SCENARIOS[name])["incidence"].sum("date") for name in kept
    }
    rows = [
        {
            "Scenario": name.capitalize(),
            **with_interval("Infected, %", share),
            **with_interval("Change, in points", share - infected["as fitted"]),
        }
        for name, share in infected.items()
    ]
    explanation = (
        f"The share of people infected from {show(assumed.day_zero)} to "
        f"{show(fit.data['date'].max())}, had the vaccine or the second variant been absent and "
        "all else, behaviour included, the same. "
    )
    if vaccine or variant:
        explanation += "The survey says little about either, so these rest on what was assumed."
    else:
        explanation += (
            "This fit has neither: give --vaccination-rate, --coverage or --variant-seed."
        )
    return Exhibit("Counterfactuals", explanation, pd.DataFrame(rows))
