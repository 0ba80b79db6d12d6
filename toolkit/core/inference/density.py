"""What lets each model's ``log_density`` be plain: its arguments are put in order here."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from toolkit.core.arguments import nearest
from toolkit.core.arrays import Array
from toolkit.core.inference.priors import PriorSet, priors_or_default

Density = TypeVar("Density", bound=Callable[..., Any])
Parameters = Mapping[str, Any]  # values by their names in the posterior

_ARGUMENTS = """

    Parameters
    ----------
    parameters
        One value of each parameter, by its name in the posterior: a dict, or one draw such as
        ``fit.posterior.isel(chain=0, draw=0)``. Plain arrays follow the order of ``data``.
    data
        The table as it was understood: ``fit.data``.
    priors
        Default: ``Priors()``. The other arguments are those of :func:`fit`, so ``**fit.options``
        serves for them.
    """
# The options of `fit` that say how to read or to sample, and leave the density as it is.
_BESIDE_THE_POINT = ("draws", "warmup", "chains", "method", "cumulative", "bad_rows")


class _Values(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        like = nearest(name, self, 0.7)
        raise KeyError(f"parameters has no {name!r}." + f" Is {like!r} meant?" * bool(like))


def plain_density(
    priors_class: type[PriorSet], unit: str | None = None, time: str | None = None
) -> Callable[[Density], Density]:
    """Hand a density arrays, default priors, and a table in order of ``unit`` and then ``time``."""

    def decorate(density: Density) -> Density:
        @wraps(density)
        def checked(parameters: Any, data: Any, priors: Any = None, **options: Any) -> float:
            if not isinstance(data, pd.DataFrame):
                raise TypeError(f"data must be a table such as fit.data, not {data!r}.")
            table = _in_order(data, unit, time)
            values = _Values({name: _plain(v, table, unit) for name, v in parameters.items()})
            options = {name: v for name, v in options.items() if name not in _BESIDE_THE_POINT}
            with np.errstate(all="ignore"):
                total = density(values, table, priors_or_default(priors_class, priors), **options)
            return -np.inf if np.isnan(total) else float(total)  # as SciPy gives, out of range

        checked.__doc__ = inspect.cleandoc(density.__doc__ or "") + "\n\n"
        checked.__doc__ += inspect.cleandoc(_ARGUMENTS)
        return cast(Density, checked)

    return decorate


def _in_order(data: pd.DataFrame, unit: str | None, time: str | None) -> pd.DataFrame:
    keys = []
    if time in data:
        if data[time].dtype.kind == "O":
            data = data.assign(**{str(time): pd.to_datetime(data[time], format="ISO8601")})
        keys.append(data[time].to_numpy())
    if unit is not None:
        keys.append(pd.factorize(data[unit])[0])
    return data.iloc[np.lexsort(keys)].reset_index(drop=True)


def _plain(value: Any, table: pd.DataFrame, unit: str | None) -> Any:
    if isinstance(value, xr.DataArray):
        if {"chain", "draw"} & set(value.dims):
            raise ValueError("Give one draw, as in fit.posterior.isel(chain=0, draw=0).")
        if unit in value.indexes:
            value = value.sel({unit: np.asarray(table[unit].unique())})
    return np.asarray(value, dtype=float)[()]


def logit_normal(share: Array, mean: Any, sd: Any) -> Array:
    """The log density of a proportion whose log-odds are normal."""
    return stats.norm.logpdf(special.logit(share), mean, sd) - np.log(share * (1 - share))
