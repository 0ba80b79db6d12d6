"""How well a model predicts rows that it has not seen: leave-one-out cross-validation."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.inference.fit import Fit, require_fit

MAX_PARETO_K = 0.7  # above this, the importance weights have too long a tail to be averaged


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each row of ``fit.data`` at each draw, by (chain, draw, row).

    It is NaN for a row with nothing observed.
    """
    require_fit(fit)
    rows = fit.model.by_row(fit.model.log_likelihood(fit), fit.data)
    return rows.transpose("chain", "draw", "row").rename("log_likelihood")


@dataclass(frozen=True, repr=False)
class Loo:
    """The result of :func:`loo`.

    Attributes
    ----------
    pointwise : pandas.DataFrame
        Each observed row's keys; ``elpd``, its log predictive density when it is left out; and
        ``pareto_k``, which is above 0.7 where that estimate cannot be trusted.
    effective_parameters
        How much better the model predicts the rows when it has seen them.
    """

    pointwise: pd.DataFrame
    effective_parameters: float

    @property
    def elpd(self) -> float:
        """The sum of the rows' ``elpd``. Higher is better."""
        return float(self.pointwise["elpd"].sum())

    @property
    def se(self) -> float:
        """The standard error of that sum."""
        return _error_of_sum(self.pointwise["elpd"])

    @property
    def unreliable(self) -> int:
        """The number of rows whose Pareto k is above 0.7."""
        return int((self.pointwise["pareto_k"] > MAX_PARETO_K).sum())

    def __repr__(self) -> str:
        trust = f"Every row has Pareto k below {MAX_PARETO_K}, so the estimate can be trusted."
        if self.unreliable:
            trust = (
                f"{self.unreliable:,} of {len(self.pointwise):,} rows have Pareto k above "
                f"{MAX_PARETO_K}: each sways the fit too much for this shortcut, which flatters "
                "the model. Refit without them to be sure."
            )
        return (
            f"elpd {self.elpd:,.1f} (standard error {self.se:,.1f}), with "
            f"{self.effective_parameters:,.1f} effective parameters.\n{trust}"
        )


def _error_of_sum(values: pd.Series) -> float:
    return float(np.sqrt(len(values) * values.var(ddof=0)))


def loo(fit: Fit) -> Loo:
    """Estimate leave-one-out predictions from one fit, by Pareto-smoothed importance sampling."""
    import arviz_stats

    values = log_likelihood(fit).to_numpy()
    observed = ~np.isnan(values[0, 0])
    # A row that no parameter can change, such as no cases from no tests, needs no estimate.
    varies = observed & (values.min(axis=(0, 1)) < values.max(axis=(0, 1)))
    rows = xr.Dataset({"rows": (("chain", "draw", "row"), values[..., varies])})
    chains, draws, _ = values.shape
    efficiency = min(fit.diagnostics["ess_bulk"].mean() / (chains * draws), 1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result reports high Pareto k itself
        tree = xr.DataTree.from_dict({"posterior": rows, "log_likelihood": rows})
        result = arviz_stats.loo(tree, pointwise=True, reff=efficiency)
    keys = [key for key in fit.model.keys if key in fit.data]
    table = fit.data[keys].assign(elpd=values[0, 0], pareto_k=np.nan)
    table.loc[varies, ["elpd", "pareto_k"]] = np.column_stack([result.elpd_i, result.pareto_k])
    return Loo(table[observed], float(result.p))


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank named fits of the same data by :func:`loo`, best first.

    Returns
    -------
    pandas.DataFrame
        ``elpd``; its ``difference`` from the best, with the standard error ``difference_se``;
        ``effective_parameters``; and the count of ``unreliable`` rows.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise ValueError('Give at least two named fits, as in compare({"a": fit, "b": other}).')
    for fit in fits.values():
        require_fit(fit)
    first, *others = fits
    for name in others:
        if not _observations(fits[name]).equals(_observations(fits[first])):
            raise ValueError(f"{name!r} and {first!r} were fitted to different observations.")
    scores = {name: loo(fit) for name, fit in fits.items()}
    best = max(scores.values(), key=lambda score: score.elpd)
    rows = {
        name: {
            "elpd": score.elpd,
            "difference": score.elpd - best.elpd,
            "difference_se": _error_of_sum(score.pointwise["elpd"] - best.pointwise["elpd"]),
            "effective_parameters": score.effective_parameters,
            "unreliable": score.unreliable,
        }
        for name, score in scores.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd", ascending=False)


def _observations(fit: Fit) -> pd.DataFrame:
    return fit.data.filter([*fit.model.keys, *fit.model.observed])
