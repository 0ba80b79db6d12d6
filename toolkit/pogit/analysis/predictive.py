"""Draws for each area and date. They are large, so a fit leaves them to be made on demand."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..counts import draw_factor, draw_poisson
from ..design import Design
from ..model import Draws, log_probability, rates
from ..options import Options

_CELLS_AT_ONCE, _CELLS_IN_ALL = 500_000, 20_000_000
Compute = Callable[[Draws], Mapping[str, Any]]


def in_batches(compute: Compute, draws: Draws, rows: int) -> dict[str, Any]:
    """Apply ``compute`` to a few draws at a time, so that only its results take up room."""
    count, size = len(draws["incidence_intercept"]), max(1, _CELLS_AT_ONCE // rows)
    results: dict[str, Any] = {}
    for first in range(0, count, size):
        some = slice(first, first + size)
        for name, values in compute({key: array[some] for key, array in draws.items()}).items():
            if name not in results:
                results[name] = np.empty((count, *values.shape[1:]), values.dtype)
            results[name][some] = values
    return results


def design_of(fit: Fit) -> Design:
    """The arrays behind a fit."""
    require_fit(fit, __name__)
    return Design(fit.data, Options.of(fit))


def _by_row(fit: Fit, design: Design, compute: Compute, draws: int | None = None) -> xr.Dataset:
    posterior = fit.posterior.transpose("chain", "draw", ...)
    if draws is not None:
        each = min(
            -(-whole_number("draws", draws, 1) // posterior.sizes["chain"]), posterior.sizes["draw"]
        )
        posterior = posterior.isel(draw=np.arange(each) * posterior.sizes["draw"] // each)
    pooled = {str(name): np.concatenate(array.to_numpy()) for name, array in posterior.items()}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], len(design.cases))
    results = in_batches(compute, pooled, len(design.cases))
    labelled = design.label({}, {name: values.reshape(shape) for name, values in results.items()})
    return labelled.assign_coords(chain=posterior["chain"], draw=posterior["draw"])


def posterior_predictive(
    fit: Fit, *, draws: int | None = None, seed: int | None = None
) -> xr.Dataset:
    """Draw the ``cases`` that the same areas might have reported on the same dates.

    Parameters
    ----------
    draws
        Use about this many of the posterior's draws, evenly spaced. Default: all.
    """
    design, rng = design_of(fit), sampling_stream(seed)

    def compute(some: Draws) -> dict[str, Any]:
        mean = np.multiply(*rates(design, some))
        return {"cases": draw_poisson(mean * draw_factor(some, 0, np.zeros_like(mean), rng), rng)}

    return _by_row(fit, design, compute, draws)


def hidden_counts(fit: Fit, *, draws: int | None = 400, seed: int | None = None) -> xr.Dataset:
    """Draw what went unseen in each area on each date.

    Parameters
    ----------
    draws
        Use about this many of the posterior's draws, evenly spaced, or ``None`` for all.

    Returns
    -------
    xarray.Dataset
        ``missed_cases``; ``true_cases``, which adds the reported ones; ``incidence`` (lambda),
        the Poisson mean of all cases before the family's random factor; and ``detection`` (pi),
        the probability that a case is reported. A pair of area and date with no row is NaN.
    """
    return _hidden(fit, draws, seed)


def draws_for_figures(rows: int) -> int:
    """How many draws a figure or a ranking takes: 400, or fewer if the table is very large."""
    return min(400, max(80, _CELLS_IN_ALL // rows))


def affordable_draws(fit: Fit) -> int:
    """The same for a fit."""
    require_fit(fit, __name__)
    return draws_for_figures(len(fit.data))


def one_hidden(fit: Fit, name: str) -> xr.DataArray:
    """One variable of :func:`hidden_counts`, the same each time for the same fit."""
    return _hidden(fit, affordable_draws(fit), fit.seed, name)[name]


def _hidden(fit: Fit, draws: int | None, seed: int | None, only: str | None = None) -> xr.Dataset:
    design, rng = design_of(fit), sampling_stream(seed)

    def compute(some: Draws) -> dict[str, Any]:
        incidence, detection = rates(design, some)
        factor = draw_factor(some, design.cases, detection * incidence, rng)
        missed = draw_poisson((1 - detection) * incidence * factor, rng)
        counts = {"missed_cases": missed, "true_cases": missed + design.cases}
        every = counts | {"incidence": incidence, "detection": detection}
        return every if only is None else {only: every[only]}

    return _by_row(fit, design, compute, draws)


def log_likelihood(fit: Fit) -> xr.DataArray:
    """The log-likelihood of each row's cases at each draw."""
    design = design_of(fit)

    def compute(some: Draws) -> dict[str, Any]:
        return {"cases": log_probability(design.cases, np.multiply(*rates(design, some)), some)}

    return _by_row(fit, design, compute)["cases"]
