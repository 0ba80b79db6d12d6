"""What lets each model's ``log_density`` be plain: its arguments are put in order here."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special, stats

from toolkit.core.arguments import nearest
from toolkit.core.arrays import Array, Numbers
from toolkit.core.inference.options import OptionSet
from toolkit.core.inference.priors import PriorSet, priors_or_default

Density = TypeVar("Density", bound=Callable[..., float])
Parameters = Mapping[str, Array]  # by their names in the posterior; one number has no axes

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
_LIKELY_SLIP = 0.7  # how alike two names must be, for one to be offered in place of the other


class _Values(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        message = f"parameters has no {name!r}."
        like = nearest(name, self, _LIKELY_SLIP)
        if like is not None:
            message += f" Is {like!r} meant?"
        raise KeyError(message)


def plain_density(
    priors_class: type[PriorSet],
    options_class: type[OptionSet],
    unit: str | None = None,
    time: str | None = None,
) -> Callable[[Density], Density]:
    """Decorate a density, so that it need not tidy what it is given.

    It gets the parameters as arrays, the table in order of ``unit`` and then ``time``, priors that
    are never None, and the defaults of the form that was asked for.
    """

    def decorate(density: Density) -> Density:
        @wraps(density)
        def checked(
            parameters: Mapping[str, ArrayLike],
            data: pd.DataFrame,
            priors: PriorSet | None = None,
            **given: object,
        ) -> float:
            if not isinstance(data, pd.DataFrame):
                raise TypeError(f"data must be a table such as fit.data, not {data!r}.")
            table = _in_order(data, unit, time)
            values = _Values()
            for name, value in parameters.items():
                values[name] = _as_array(value, table, unit)
            options = options_class.with_form_defaults(given)
            for name in _BESIDE_THE_POINT:
                options.pop(name, None)
            with np.errstate(all="ignore"):
                total = density(values, table, priors_or_default(priors_class, priors), **options)
            return -np.inf if np.isnan(total) else float(total)  # SciPy gives NaN out of range

        checked.__doc__ = inspect.cleandoc(density.__doc__ or "") + "\n\n"
        checked.__doc__ += inspect.cleandoc(_ARGUMENTS)
        return cast(Density, checked)

    return decorate


def _in_order(data: pd.DataFrame, unit: str | None, time: str | None) -> pd.DataFrame:
    """The table sorted by time, within units that keep the order in which they first appear."""
    keys = []
    if time is not None and time in data:
        if data[time].dtype.kind == "O":
            data = data.assign(**{time: pd.to_datetime(data[time], format="ISO8601")})
        keys.append(data[time].to_numpy())
    if unit is not None:
        codes, _ = pd.factorize(data[unit])
        keys.append(codes)
    return data.iloc[np.lexsort(keys)].reset_index(drop=True)


def _as_array(value: ArrayLike, table: pd.DataFrame, unit: str | None) -> Array:
    if isinstance(value, xr.DataArray):
        if "chain" in value.dims or "draw" in value.dims:
            raise ValueError("Give one draw, as in fit.posterior.isel(chain=0, draw=0).")
        if unit in value.indexes:
            value = value.sel({unit: np.asarray(table[unit].unique())})
    return np.asarray(value, dtype=float)[()]  # the index makes a number of an array with no axes


def logit_normal(share: Array, mean: Numbers, sd: Numbers) -> Array:
    """The log density of a proportion whose log-odds are normal."""
    log_jacobian = -np.log(share * (1 - share))
    return stats.norm.logpdf(special.logit(share), mean, sd) + log_jacobian
