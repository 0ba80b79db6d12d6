"""How much of an answer comes from the priors: four ways to ask, for any model.

In each, ``names`` chooses variables or rows of the summary. The default is the headline results.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from os import PathLike
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arrays import Array
from toolkit.core.inference.diagnostics import flatten
from toolkit.core.inference.fit import (
    Fit,
    chosen_names,
    priors_in_use,
    require_fit,
)
from toolkit.core.inference.model import Model, call_with
from toolkit.core.inference.priors import every_prior
from toolkit.core.inference.refitting import refit_arguments
from toolkit.core.inference.studies import run_study

Names = str | Sequence[str] | None
SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024)


def _pooled(draws: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """A column of draws for each quantity."""
    labels, values = flatten(draws, names)
    return pd.DataFrame(
        values.reshape(len(labels), -1).T, columns=pd.Index(labels, name="quantity")
    )


def _total(array: xr.DataArray) -> Array:
    """The sum over all but chain and draw, leaving out any padding."""
    others = [dim for dim in array.dims if dim not in ("chain", "draw")]
    return array.sum(others).transpose("chain", "draw").to_numpy()


def contraction(
    fit: Fit, names: Names = None, *, draws: int = 2000, seed: int | None = None
) -> pd.DataFrame:
    """How much narrower each posterior is than its prior, and how far it has moved.

    The prior is found by simulating from it ``draws`` times, by default with the fit's seed.

    Returns
    -------
    pandas.DataFrame
        The prior's and the posterior's mean and sd. ``contraction`` is one minus the ratio of
        their variances: near 0 where nothing was learned, and near 1 where much was, whether
        from the data or from the other priors. ``shift`` is the change in the mean, in prior sds;
        beyond about 3, prior and data conflict. Neither says much under a very vague prior.
    """
    require_fit(fit)
    settings = {"priors": fit.priors, "draws": draws, "seed": fit.seed if seed is None else seed}
    prior = call_with(fit.model.prior_predictive, fit.data, fit.options | settings)
    wanted = [name for name in chosen_names(fit, names) if names is not None or name in prior]
    after = _pooled(fit.posterior, wanted)
    before = _pooled(prior, wanted)[after.columns]
    return pd.DataFrame(
        {
            "prior_mean": before.mean(),
            "prior_sd": before.std(),
            "posterior_mean": after.mean(),
            "posterior_sd": after.std(),
            "contraction": 1 - after.var() / before.var(),
            "shift": (after.mean() - before.mean()) / before.std(),
        }
    )


def tilts(fit: Fit) -> dict[str, Array]:
    """For each prior, each draw's log weight if that prior were centred one of its sds higher."""
    return {
        name: _total(fit.posterior[name]).ravel() / prior.moments()[1]
        for name, prior in priors_in_use(fit).items()
    }


def prior_shift(fit: Fit, names: Names = None) -> pd.DataFrame:
    """How far each answer would move if a prior were centred one of its own sds higher.

    Tilting a prior by exp(x / sd) raises its mean by one sd, and raises the posterior mean of
    anything by its covariance with x / sd. Both hold to first order, so this needs no refit;
    confirm a large shift with :meth:`Fit.refit`.

    Returns
    -------
    pandas.DataFrame
        A row for each quantity and a column for each prior: the change in the posterior mean,
        in posterior sds. A prior that serves many areas moves for all of them at once.
    """
    require_fit(fit)
    answers = _pooled(fit.posterior, chosen_names(fit, names))
    shifts = {}
    for name, tilt in tilts(fit).items():
        shifts[name] = (tilt - tilt.mean()) @ (answers - answers.mean()) / len(tilt) / answers.std()
    return pd.DataFrame(shifts).rename_axis(columns="prior")


def power_scale(fit: Fit, names: Names = None, *, priors: Names = None) -> pd.DataFrame:
    """How far each posterior moves when the priors, or the likelihood, count for a little more.

    A flat prior scores 0 however much its ends matter, and fixed numbers are not varied: use
    :func:`prior_grid` for both. A prior and data that agree, and are about equally strong, are
    also diagnosed as a conflict.

    Parameters
    ----------
    priors
        The names of the priors to strengthen and weaken. Default: all that the fit uses.

    Returns
    -------
    pandas.DataFrame
        The sensitivities to ``prior`` and to ``likelihood``, and a ``diagnosis`` where the first
        is above 0.05: "prior and data conflict" if the second is too, and else "prior dominates".
    """
    import arviz_stats

    require_fit(fit)
    in_use = priors_in_use(fit)
    chosen = list(in_use) if priors is None else chosen_names(fit, priors)
    if unknown := [name for name in chosen if name not in in_use]:
        raise ValueError(f"This fit has no prior {unknown[0]!r}. It has: {', '.join(in_use)}.")
    labels, values = flatten(fit.posterior, chosen_names(fit, names))
    log_densities = {
        "prior": sum(
            _total(fit.posterior[name].copy(data=in_use[name].logpdf(fit.posterior[name])))
            for name in chosen
        ),
        "likelihood": _total(fit.model.log_likelihood(fit)),
    }
    groups = {f"log_{part}": {"total": (("chain", "draw"), v)} for part, v in log_densities.items()}
    groups["posterior"] = {"answers": (("quantity", "chain", "draw"), values)}  # type: ignore[dict-item]
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    table = pd.DataFrame(0.0, pd.Index(labels, name="quantity"), list(log_densities))
    for part, total in log_densities.items():
        if np.ptp(total) > 0:  # a flat prior is the same at any power
            # Some versions of ArviZ warn about their own use of xarray.
            with np.errstate(all="ignore"), catch_warnings(action="ignore", category=FutureWarning):
                table[part] = arviz_stats.psense(tree, group=part)["answers"].to_numpy()
    cause = np.where(table["likelihood"] >= SENSITIVE, "prior and data conflict", "prior dominates")
    return table.assign(diagnosis=np.where(table["prior"] >= SENSITIVE, cause, ""))


def _fit_one(
    model: Model,
    data: pd.DataFrame,
    arguments: dict[str, Any],
    labels: dict[str, str],
    names: list[str],
    seed: int,
) -> pd.DataFrame:
    fit = model.fit(data, seed=seed, progress=False, **arguments)
    table = fit.summary(names)[["mean", "sd", "lower", "upper", "mcse_mean"]].reset_index()
    return table.assign(**labels, converged=fit.converged)[[*labels, *table, "converged"]]


def prior_grid(
    fit: Fit,
    grid: Mapping[str, Sequence[Any] | Mapping[str, Any]],
    names: Names = None,
    *,
    seed: int | None = None,
    jobs: int | None = -1,
    resume: str | PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Refit under every combination of some priors.

    Parameters
    ----------
    grid
        For each prior to vary, a list of its values, or a dict from labels to values:
        ``{"sensitivity": [toolkit.Beta(4, 6), toolkit.Beta(6, 4)]}``.
    seed
        Default: the fit's.
    jobs
        Processes to use; -1 is one for each core. The result does not depend on it.
    resume
        A folder in which to keep finished fits' results, so that an interrupted run can carry on.

    Returns
    -------
    pandas.DataFrame
        One row for each combination and ``quantity``: a column of labels for each prior in the
        grid, the summary, and whether that fit ``converged``.
    """
    require_fit(fit)
    known = list(every_prior(fit.priors))
    if unknown := [name for name in grid if name not in known]:
        raise ValueError(f"This model has no prior {unknown[0]!r}. It has: {', '.join(known)}.")
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"Give a list of values for {name}, not {values!r}.")
    axes = [
        list(values.items()) if isinstance(values, Mapping) else [(v, v) for v in values]
        for values in grid.values()
    ]
    cases = []
    for combination in product(*axes):
        chosen = dict(zip(grid, combination, strict=True))
        changes = {name: value for name, (_, value) in chosen.items()}
        cases.append(
            {
                "model": fit.model,
                "data": fit.data,
                "arguments": refit_arguments(fit, changes),
                "labels": {name: str(label) for name, (label, _) in chosen.items()},
                "names": chosen_names(fit, names),
            }
        )
    seed = fit.seed if seed is None else seed
    return run_study(_fit_one, cases, seed=seed, jobs=jobs, resume=resume, progress=progress)
