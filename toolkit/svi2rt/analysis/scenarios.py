"""What if there had been no vaccine, or no second variant? The paper's Tables 8 to 10."""

import pandas as pd
import xarray as xr

from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.results import require_dataset

from ..model import Priors
from .admissions import AdmissionsRegression, wastewater_of
from .epidemic import trajectories
from .linear import median_and_interval
from .wastewater import WastewaterRegression

# Each scenario, and the options that it sets to zero.
SCENARIOS = {
    "as fitted": (),
    "no vaccine": ("vaccination_rate",),
    "no variant": ("variant_seed",),
    "neither": ("vaccination_rate", "variant_seed"),
}
# Each contrast: the scenario with something taken away, and the one that it is measured against.
_CONTRASTS = {
    "no vaccine": ("no vaccine", "as fitted"),
    "no vaccine, given no variant": ("neither", "no variant"),
    "no variant": ("no variant", "as fitted"),
    "no variant, given no vaccine": ("neither", "no vaccine"),
}
_EFFECTS = (
    "change",
    "change_lower",
    "change_upper",
    "difference",
    "difference_lower",
    "difference_upper",
    "probability_higher",
    "undefined",
)


def run_scenario(fit: Fit[Priors], name: str, end: str | None = None) -> xr.Dataset:
    """The :func:`trajectories` of one scenario."""
    return trajectories(fit, end=end, **dict.fromkeys(SCENARIOS[name], 0))


def counterfactuals(
    fit: Fit[Priors],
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
    for name in SCENARIOS:
        epidemic = run_scenario(fit, name, end)
        world = epidemic[["incidence"]]
        if stick is not None:
            world["wastewater"] = stick.predict(epidemic)
        if isinstance(regression, AdmissionsRegression):
            world["admissions"] = regression.predict(world["wastewater"])
        worlds.append(world)
    return xr.concat(worlds, pd.Index(list(SCENARIOS), name="scenario"))


def require_scenarios(scenarios: xr.Dataset) -> None:
    """Check that a function has been handed all four scenarios."""
    source = "the result of counterfactuals(...)"
    require_dataset("scenarios", scenarios, ["scenario"], source)
    if set(scenarios["scenario"].to_numpy().flat) != set(SCENARIOS):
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
            change = difference / base.where(base > 0)
            rows[outcome, contrast] = [
                *median_and_interval(change),
                *median_and_interval(difference),
                float((difference > 0).mean()),
                float((base <= 0).mean()),
            ]
    index = pd.MultiIndex.from_tuples(rows, names=["outcome", "contrast"])
    return pd.DataFrame(rows.values(), index, _EFFECTS)
