"""Summaries of draws, and whether the chains behind them can be trusted."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.arguments import proportion
from toolkit.core.arrays import Array
from toolkit.core.intervals import interval

Names = str | Sequence[str] | None  # variables, or single rows such as "prevalence[19104]"

MAX_R_HAT = 1.01
MIN_ESS = 400
_FEWEST_DRAWS = 8  # fewer cannot be split into halves and compared


def flatten(draws: xr.Dataset, names: str | Sequence[str] | None = None) -> tuple[list[str], Array]:
    """Labels such as ``prevalence[19104]``, and a (quantity, chain, draw) array to match.

    ``names`` may hold variables or single labels. Cells that are NaN throughout are padding, as
    where one series is shorter than another, and are left out.
    """
    wanted = [names] if isinstance(names, str) else draws.data_vars if names is None else names
    labels: list[str] = []
    blocks = [np.empty((0, draws.sizes["chain"], draws.sizes["draw"]))]
    for name in map(str, wanted):
        variable = name if name in draws.data_vars else name.partition("[")[0]
        if variable not in draws.data_vars:
            known = ", ".join(map(str, draws.data_vars))
            raise KeyError(f"There is no quantity called {name!r}. There are: {known}.")
        array = draws[variable].transpose(..., "chain", "draw")
        cells = cell_labels(array.isel(chain=0, draw=0, drop=True))
        values = array.to_numpy().reshape(len(cells), *array.shape[-2:])
        if name == variable:
            keep = ~np.isnan(values).all(axis=(1, 2))
        elif name in cells:
            keep = np.array(cells) == name
        else:
            raise KeyError(f"There is no quantity called {name!r}. Try one like {cells[0]!r}.")
        labels += [cell for cell, kept in zip(cells, keep, strict=True) if kept]
        blocks.append(values[keep])
    return labels, np.concatenate(blocks)


def cell_labels(array: xr.DataArray) -> list[str]:
    """A label for each cell of a named array, in row-major order."""
    if not array.dims:
        return [str(array.name)]
    axes = [array.get_index(dim).astype(str) for dim in array.dims]
    return [f"{array.name}[{', '.join(cell)}]" for cell in product(*axes)]


def _statistic(name: str, values: Array, **options: object) -> Array:
    """One of ArviZ's statistics for each row of a (quantity, chain, draw) array.

    It is NaN for a quantity that never varies, and for chains that are too short to judge.
    """
    from arviz_stats.base import array_stats  # slow to import

    result = np.full(len(values), np.nan)
    if values.shape[2] < _FEWEST_DRAWS:
        return result
    varies = values.min(axis=(1, 2)) < values.max(axis=(1, 2))
    if varies.any():
        compute = getattr(array_stats, name)
        with np.errstate(all="ignore"):
            result[varies] = compute(values[varies], chain_axis=1, draw_axis=2, **options)
    return result


def _r_hat(values: Array) -> Array:
    """The rank-normalised R-hat. A lone chain's halves stand in for two chains."""
    quantities, chains, draws = values.shape
    if chains == 1:
        values = values[:, 0, draws % 2 :].reshape(quantities, 2, draws // 2)
    return _statistic("rhat", values)


def summarise(
    draws: xr.Dataset, names: str | Sequence[str] | None = None, *, probability: float = 0.95
) -> pd.DataFrame:
    """Summarise draws that have ``chain`` and ``draw`` dimensions.

    Parameters
    ----------
    names
        Variables (``"prevalence"``) or single rows (``"prevalence[19104]"``). Default: all.
    probability
        The probability inside the central interval from ``lower`` to ``upper``.

    Returns
    -------
    pandas.DataFrame
        ``mean``, ``sd``, ``lower``, ``upper``; the mean's Monte Carlo error ``mcse_mean``; the
        effective sample sizes ``ess_bulk`` and ``ess_tail``; and ``r_hat``. The last four are
        NaN for a quantity that never varies.
    """
    proportion("probability", probability)
    labels, values = flatten(draws, names)
    return estimates(labels, values, probability).assign(
        mcse_mean=_statistic("mcse", values),
        ess_bulk=_statistic("ess", values),
        ess_tail=_statistic("ess", values, method="tail", prob=(0.05, 0.95)),
        r_hat=_r_hat(values),
    )


def estimates(labels: list[str], values: Array, probability: float = 0.95) -> pd.DataFrame:
    """The quick part of a summary, for the result of :func:`flatten`: no diagnostics."""
    pooled = values.reshape(len(labels), values.shape[1] * values.shape[2])
    lower, _, upper = interval(pooled, probability, axis=1)
    columns = {
        "mean": pooled.mean(axis=1),
        "sd": pooled.std(axis=1, ddof=min(1, pooled.shape[1] - 1)),
        "lower": lower,
        "upper": upper,
    }
    return pd.DataFrame(columns, index=pd.Index(labels, name="quantity"))


def diagnose(draws: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """Each quantity's ``r_hat`` and ``ess_bulk``, and whether both are good enough (``ok``)."""
    labels, values = flatten(draws, names)
    r_hat = _r_hat(values)
    ess = _statistic("ess", values)
    # Agreement to the last digit between independent chains means a constant, not a stuck chain.
    constant = (values.min(axis=(1, 2)) == values.max(axis=(1, 2))) & (values.shape[1] > 1)
    ok = constant | ((r_hat <= MAX_R_HAT) & (ess >= MIN_ESS))
    return pd.DataFrame(
        {"r_hat": r_hat, "ess_bulk": ess, "ok": ok}, index=pd.Index(labels, name="quantity")
    )


def verdict(diagnostics: pd.DataFrame, misfit: bool = False) -> str:
    """Say in words whether to trust the chains and, if not, what to do."""
    failed = diagnostics[~diagnostics["ok"]]
    if failed.empty:
        return (
            f"The chains converged: R-hat is at most {diagnostics['r_hat'].max():.3f} and the "
            f"effective sample size at least {diagnostics['ess_bulk'].min():,.0f}."
        )
    worst = failed.sort_values("ess_bulk", na_position="first").head(3)
    named = "; ".join(
        f"{name} has too few distinct draws to judge"
        if np.isnan(ess) or np.isnan(r_hat)
        else f"{name} has R-hat {r_hat:.3f} and effective sample size {ess:,.0f}"
        for name, r_hat, ess in zip(worst.index, worst["r_hat"], worst["ess_bulk"], strict=True)
    )
    others = f"; and {len(failed) - len(worst)} more fall short" if len(failed) > 3 else ""
    remedy = (
        "The likely cause is that the model does not suit the data, so see to the concerns first."
        if misfit
        else "Fit again with more draws and a longer warmup; if that does not help, the priors may "
        "be too vague for these data."
    )
    return (
        f"The chains have not converged: {named}{others}. R-hat should be at most {MAX_R_HAT} and "
        f"the effective sample size at least {MIN_ESS}. {remedy}"
    )
