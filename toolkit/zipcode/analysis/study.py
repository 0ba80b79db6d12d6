"""The paper's simulation study: nine kinds of city, each fitted in six ways."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from os import PathLike

import pandas as pd

from toolkit.core.arguments import whole_number
from toolkit.core.inference.distributions import Normal, Uniform
from toolkit.core.inference.studies import run_study
from toolkit.core.intervals import interval

from ..fitting import fit
from ..model import Priors
from ..simulation import simulate

_INTERCEPT_PRIORS = {
    "informative": Priors().intercept,
    "vague": Normal(0, math.sqrt(2.71)),
    "uniform": Priors().intercept,  # unused: this model has no regression
}
_SENSITIVITY_PRIORS = {"beta": Priors().sensitivity, "uniform": Uniform(0.25, 0.75)}


def _one_city(
    areas: int | pd.DataFrame, intercept: float, sensitivity: float, replicate: int, seed: int
) -> pd.DataFrame:
    city = simulate(areas, intercept=intercept, sensitivity=sensitivity, seed=seed)
    truth, rows = city.truth["prevalence"], []
    for prevalence_prior, sensitivity_prior in product(_INTERCEPT_PRIORS, _SENSITIVITY_PRIORS):
        priors = Priors(
            intercept=_INTERCEPT_PRIORS[prevalence_prior],
            sensitivity=_SENSITIVITY_PRIORS[sensitivity_prior],
        )
        model = "uniform" if prevalence_prior == "uniform" else "regression"
        result = fit(city.data, priors=priors, prevalence_model=model, seed=seed, progress=False)
        draws = result.posterior["prevalence"]
        lower, _, upper = interval(draws)
        error = draws.mean(("chain", "draw")) - truth
        rows.append(
            {
                "intercept": intercept,
                "sensitivity": sensitivity,
                "replicate": replicate,
                "prevalence_prior": prevalence_prior,
                "sensitivity_prior": sensitivity_prior,
                "true_prevalence": float(city.truth["city_prevalence"]),
                "estimate": float(result.posterior["city_prevalence"].mean()),
                "coverage": float(((lower <= truth) & (truth <= upper)).mean()),
                "mean_squared_error": float((error**2).mean()),
                "converged": result.converged,
            }
        )
    return pd.DataFrame(rows)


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
    scenarios = list(product(intercepts, sensitivities))
    for intercept, sensitivity in scenarios:  # a bad value should stop the study before any fit
        simulate(areas, intercept=intercept, sensitivity=sensitivity, seed=0)
    grid = product(scenarios, range(whole_number("replicates", replicates, 1)))
    cases = [
        {"areas": areas, "intercept": intercept, "sensitivity": sensitivity, "replicate": number}
        for (intercept, sensitivity), number in grid
    ]
    return run_study(_one_city, cases, seed=seed, jobs=jobs, resume=resume, progress=progress)
