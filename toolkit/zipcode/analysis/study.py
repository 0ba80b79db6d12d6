"""The paper's simulation study: nine kinds of city, each fitted in six ways."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from os import PathLike

import pandas as pd
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.inference.distributions import Normal, Uniform
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.studies import run_study
from toolkit.core.intervals import interval

from ..fitting import fit
from ..model import Priors
from ..simulation import simulate

_INTERCEPT_PRIORS = {
    "informative": Priors().intercept,
    "vague": Normal(0, math.sqrt(2.71)),  # the paper gives the variance
    "uniform": Priors().intercept,  # unused: this model has no regression
}
_SENSITIVITY_PRIORS = {"beta": Priors().sensitivity, "uniform": Uniform(0.25, 0.75)}


def _one_city(
    areas: int | pd.DataFrame, intercept: float, sensitivity: float, replicate: int, seed: int
) -> pd.DataFrame:
    """Simulate a city and fit it in six ways. The table has a row for each fit."""
    city = simulate(areas, intercept=intercept, sensitivity=sensitivity, seed=seed)
    rows = []
    for prevalence_prior, sensitivity_prior in product(_INTERCEPT_PRIORS, _SENSITIVITY_PRIORS):
        priors = Priors(
            intercept=_INTERCEPT_PRIORS[prevalence_prior],
            sensitivity=_SENSITIVITY_PRIORS[sensitivity_prior],
        )
        model = "uniform" if prevalence_prior == "uniform" else "regression"
        result = fit(city.data, priors=priors, prevalence_model=model, seed=seed, progress=False)
        labels = {
            "intercept": intercept,
            "sensitivity": sensitivity,
            "replicate": replicate,
            "prevalence_prior": prevalence_prior,
            "sensitivity_prior": sensitivity_prior,
        }
        rows.append(labels | _score(result, city.truth))
    return pd.DataFrame(rows)


def _score(result: Fit[Priors], truth: xr.Dataset) -> dict[str, float]:
    """How well a fit has recovered the truth."""
    draws = result.posterior["prevalence"]
    true = truth["prevalence"]
    lower, _, upper = interval(draws)
    covered = (lower <= true) & (true <= upper)
    error = draws.mean(("chain", "draw")) - true
    return {
        "true_prevalence": float(truth["city_prevalence"]),
        "estimate": float(result.posterior["city_prevalence"].mean()),
        "coverage": float(covered.mean()),
        "mean_squared_error": float((error**2).mean()),
        "converged": result.converged,
    }


def simulation_study(
    areas: int | pd.DataFrame = 47,
    *,
    intercepts: Sequence[float] = (-4.5, -3.5, -3.0),
    sensitivities: Sequence[float] = (0.3, 0.5, 0.7),
    replicates: int = 1,
    seed: int | None = None,
    jobs: int | None = -1,
    resume: str | PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate cities whose prevalence is known, and see how well six models recover it.

    The models cross three priors on prevalence (the regression with the ``informative`` or the
    ``vague`` intercept, and the ``uniform`` model) with two on sensitivity (``beta`` and
    ``uniform``).

    Parameters
    ----------
    areas, intercepts, sensitivities
        As in :func:`simulate`. Each intercept is paired with each sensitivity.
    replicates
        Cities for each pair. The paper has one.
    seed
        The same seed gives the same table.
    jobs
        Processes to use; -1 is one for each core. The result does not depend on it.
    resume
        A folder in which to keep finished cities, so that an interrupted study can carry on.
    progress
        Show a bar if the study takes long.

    Returns
    -------
    pandas.DataFrame
        One row for each fit. ``true_prevalence`` and ``estimate`` are for the city. ``coverage``
        is the share of areas whose 95% interval holds the truth, and ``mean_squared_error`` is
        that of the areas' posterior means.
    """
    for name, values in (("intercepts", intercepts), ("sensitivities", sensitivities)):
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"{name} must be a list of numbers, not {values!r}.")
    whole_number("replicates", replicates, 1)
    cities = []
    for intercept, sensitivity in product(intercepts, sensitivities):
        # One trial city, so that a bad value stops the study before any fit.
        simulate(areas, intercept=intercept, sensitivity=sensitivity, seed=0)
        scenario = {"areas": areas, "intercept": intercept, "sensitivity": sensitivity}
        for replicate in range(replicates):
            cities.append(scenario | {"replicate": replicate})
    return run_study(_one_city, cities, seed=seed, jobs=jobs, resume=resume, progress=progress)
