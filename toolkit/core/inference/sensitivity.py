"""How much of an answer comes from the priors: four ways to ask, for any model.

In each, ``names`` chooses variables or rows of the summary. The default is the headline results.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from os import PathLike
from warnings import catch_warnings

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arrays import Array
from toolkit.core.inference.diagnostics import Names, flatten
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
    seed = fit.seed if seed is None else seed
    arguments = {**fit.options, "priors": fit.priors, "draws": draws, "seed": seed}
    prior = call_with(fit.model.prior_predictive, fit.data, arguments)
    wanted = chosen_names(fit, names)
    if names is None:
        wanted = [name for name in wanted if name in prior]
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
    weights = {}
    for name, prior in priors_in_use(fit).items():
        _, sd = prior.moments()
        weights[name] = _total(fit.posterior[name]).ravel() / sd
    return weights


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
        covariance = (tilt - tilt.mean()) @ (answers - answers.mean()) / len(tilt)
        shifts[name] = covariance / answers.std()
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
    require_fit(fit)
    in_use = priors_in_use(fit)
    chosen = list(in_use) if priors is None else chosen_names(fit, priors)
    log_prior = np.zeros((fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]))
    for name in chosen:
        if name not in in_use:
            raise ValueError(f"This fit has no prior {name!r}. It has: {', '.join(in_use)}.")
        draws = fit.posterior[name]
        log_prior += _total(draws.copy(data=in_use[name].logpdf(draws)))
    log_likelihood = _total(fit.model.log_likelihood(fit))

    labels, values = flatten(fit.posterior, chosen_names(fit, names))
    table = pd.DataFrame(index=pd.Index(labels, name="quantity"))
    table["prior"] = _sensitivity_to(log_prior, values)
    table["likelihood"] = _sensitivity_to(log_likelihood, values)
    cause = np.where(table["likelihood"] >= SENSITIVE, "prior and data conflict", "prior dominates")
    return table.assign(diagnosis=np.where(table["prior"] >= SENSITIVE, cause, ""))


def _sensitivity_to(log_density: Array, values: Array) -> Array:
    """How far (quantity, chain, draw) values move as a density is raised to a power."""
    import arviz_stats  # slow to import

    if not np.ptp(log_density) > 0:  # a flat prior is the same at any power
        return np.zeros(len(values))
    groups = {
        "posterior": xr.Dataset({"answers": (("quantity", "chain", "draw"), values)}),
        "log_prior": xr.Dataset({"total": (("chain", "draw"), log_density)}),
    }
    # Some versions of ArviZ warn about their own use of xarray.
    with np.errstate(all="ignore"), catch_warnings(action="ignore", category=FutureWarning):
        result = arviz_stats.psense(xr.DataTree.from_dict(groups), group="prior")
    return result["answers"].to_numpy()


def _fit_one(
    model: Model,
    data: pd.DataFrame,
    arguments: dict[str, object],
    labels: dict[str, str],
    names: list[str],
    seed: int,
) -> pd.DataFrame:
    fit = model.fit(data, seed=seed, progress=False, **arguments)
    table = fit.summary(names)[["mean", "sd", "lower", "upper", "mcse_mean"]].reset_index()
    order = [*labels, *table.columns, "converged"]
    return table.assign(**labels, converged=fit.converged)[order]


def _labelled(name: str, values: object) -> list[tuple[str, object]]:
    """One prior's values in a grid, each with its label."""
    if isinstance(values, Mapping):
        return [(str(label), value) for label, value in values.items()]
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"Give a list of values for {name}, not {values!r}.")
    return [(str(value), value) for value in values]


def prior_grid(
    fit: Fit,
    grid: Mapping[str, Sequence[object] | Mapping[str, object]],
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
    known = every_prior(fit.priors)
    for name in grid:
        if name not in known:
            raise ValueError(f"This model has no prior {name!r}. It has: {', '.join(known)}.")
    axes = [_labelled(name, values) for name, values in grid.items()]
    cases = []
    for combination in product(*axes):
        labels = {}
        changes = {}
        for name, (label, value) in zip(grid, combination, strict=True):
            labels[name] = label
            changes[name] = value
        cases.append(
            {
                "model": fit.model,
                "data": fit.data,
                "arguments": refit_arguments(fit, changes),
                "labels": labels,
                "names": chosen_names(fit, names),
            }
        )
    seed = fit.seed if seed is None else seed
    return run_study(_fit_one, cases, seed=seed, jobs=jobs, resume=resume, progress=progress)
