"""The paper's sensitivity analysis (Appendix G): thresholds under a grid of priors."""

import math
from collections.abc import Sequence
from itertools import product
from os import PathLike

import pandas as pd

from toolkit.core.arguments import positive_number, proportion
from toolkit.core.inference.distributions import Normal
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.refitting import refit_arguments
from toolkit.core.inference.studies import run_study

from ..fitting import MODEL
from ..model import Priors
from .alarms import thresholds


def _one_fit(
    data: pd.DataFrame,
    arguments: dict[str, object],
    variances: tuple[float, float],
    probability: float,
    seed: int,
) -> pd.DataFrame:
    """One cell of the grid, which may run in another process."""
    fit = MODEL.fit(data, **arguments, seed=seed, progress=False)
    table = thresholds(fit, probabilities=[probability]).droplevel("probability")
    table["total_cases"] = fit.posterior["total_cases"].median(("chain", "draw")).to_series()
    table["converged"] = fit.converged
    names = ["persistence_variance", "reporting_effect_variance"]
    return pd.concat({variances: table}, names=names).reset_index()


def threshold_grid(
    fit: Fit[Priors],
    *,
    variances: Sequence[float] = (0.1, 1, 1000),
    probability: float = 0.8,
    seed: int | None = None,
    jobs: int | None = -1,
    resume: str | PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Repeat a fit under each pair of prior variances for persistence and the reporting effects.

    Parameters
    ----------
    variances
        As in the paper these are variances, not sds. The priors' means stay as they are.
    probability
        As in :func:`thresholds`.
    jobs
        Processes to use; -1 is one for each core. The result does not depend on it.
    resume
        A folder in which to keep finished results, so that an interrupted run can carry on.

    Returns
    -------
    pandas.DataFrame
        One row for each ``persistence_variance``, ``reporting_effect_variance`` and ``facility``,
        with the columns of :func:`thresholds`, the posterior median of ``total_cases``, and
        whether the fit ``converged``.
    """
    require_fit(fit, __name__)
    checked = [positive_number("Each of variances", variance) for variance in variances]
    if not checked:
        raise ValueError("variances is empty. Give at least one, as in [1].")
    probability = proportion("probability", probability)
    cases = []
    for of_persistence, of_effects in product(checked, repeat=2):
        varied = {
            "persistence": Normal(fit.priors.persistence.mean, math.sqrt(of_persistence)),
            "reporting_effect": Normal(fit.priors.reporting_effect.mean, math.sqrt(of_effects)),
        }
        case = {
            "data": fit.data,
            "probability": probability,
            "arguments": refit_arguments(fit, varied),
            "variances": (of_persistence, of_effects),
        }
        cases.append(case)
    return run_study(_one_fit, cases, seed=seed, jobs=jobs, resume=resume, progress=progress)
