"""Draws for each area and date. They are large, so a fit leaves them to be made on demand."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.arrays import Array
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.samplers.chains import sampling_stream

from ..design import Design
from ..model import Draws, Priors, log_probability, rates
from ..options import Options
from ..simulation import draw_factor, draw_from_family, draw_poisson

# A cell is one row at one draw, and takes 8 bytes in each array.
_CELLS_AT_ONCE = 500_000
_CELLS_IN_A_FIGURE = 20_000_000
_MOST_FIGURE_DRAWS = 400  # more would hardly change a figure
_FEWEST_FIGURE_DRAWS = 80  # which leaves two beyond each end of a 95% interval

Compute = Callable[[Draws], Draws]


def in_batches(compute: Compute, draws: Draws, rows: int) -> dict[str, Array]:
    """Apply ``compute`` to a few draws at a time, so that only its results take up room."""
    count = len(draws["incidence_intercept"])
    size = max(1, _CELLS_AT_ONCE // rows)
    results: dict[str, Array] = {}
    for first in range(0, count, size):
        batch = slice(first, first + size)
        some = {name: values[batch] for name, values in draws.items()}
        for name, values in compute(some).items():
            if name not in results:
                results[name] = np.empty((count, *values.shape[1:]), values.dtype)
            results[name][batch] = values
    return results


def design_of(fit: Fit[Priors]) -> Design:
    """The arrays behind a fit."""
    require_fit(fit, __name__)
    return Design(fit.data, Options.of(fit))


def pooled(draws: xr.DataArray) -> Array:
    """Labelled draws as a plain (draw, ...) array, with one chain after another."""
    return np.concatenate(draws.transpose("chain", "draw", ...).to_numpy())


def pooled_draws(posterior: xr.Dataset) -> Draws:
    """Every variable of a posterior, pooled."""
    return {str(name): pooled(draws) for name, draws in posterior.items()}


def _thinned(posterior: xr.Dataset, draws: int) -> xr.Dataset:
    """About so many draws in all, evenly spaced along each chain."""
    length = posterior.sizes["draw"]
    wanted = math.ceil(whole_number("draws", draws, 1) / posterior.sizes["chain"])
    each = min(wanted, length)
    return posterior.isel(draw=np.arange(each) * length // each)


def _by_row(fit: Fit[Priors], design: Design, compute: Compute, draws: int | None) -> xr.Dataset:
    """Apply ``compute`` to some of a fit's draws, and label the (draw, row) arrays that result."""
    posterior = fit.posterior if draws is None else _thinned(fit.posterior, draws)
    results = in_batches(compute, pooled_draws(posterior), len(fit.data))
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], len(fit.data))
    labelled = design.label_rows({name: values.reshape(shape) for name, values in results.items()})
    return labelled.assign_coords(chain=posterior["chain"], draw=posterior["draw"])


def posterior_predictive(
    fit: Fit[Priors], *, draws: int | None = None, seed: int | None = None
) -> xr.Dataset:
    """Draw the ``cases`` that the same areas might have reported on the same dates.

    Parameters
    ----------
    draws
        Use about this many of the posterior's draws, evenly spaced. Default: all.
    """
    design = design_of(fit)
    rng = sampling_stream(seed)

    def compute(some: Draws) -> Draws:
        incidence, detection = rates(design, some)
        return {"cases": draw_from_family(some, detection * incidence, rng)}

    return _by_row(fit, design, compute, draws)


def hidden_counts(
    fit: Fit[Priors], *, draws: int | None = 400, seed: int | None = None
) -> xr.Dataset:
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
    """How many draws a figure or a ranking takes. A very large table gets fewer."""
    affordable = max(_FEWEST_FIGURE_DRAWS, _CELLS_IN_A_FIGURE // rows)
    return min(_MOST_FIGURE_DRAWS, affordable)


def one_hidden(fit: Fit[Priors], name: str) -> xr.DataArray:
    """One variable of :func:`hidden_counts`, the same each time for the same fit."""
    require_fit(fit, __name__)
    return _hidden(fit, draws_for_figures(len(fit.data)), fit.seed, only=name)[name]


def _hidden(
    fit: Fit[Priors], draws: int | None, seed: int | None, only: str | None = None
) -> xr.Dataset:
    """The hidden counts. To keep ``only`` one variable takes a quarter of the memory."""
    design = design_of(fit)
    rng = sampling_stream(seed)

    def compute(some: Draws) -> Draws:
        incidence, detection = rates(design, some)
        factor = draw_factor(some, design.cases, detection * incidence, rng)
        missed = draw_poisson((1 - detection) * incidence * factor, rng)
        hidden = {
            "missed_cases": missed,
            "true_cases": missed + design.cases,
            "incidence": incidence,
            "detection": detection,
        }
        return hidden if only is None else {only: hidden[only]}

    return _by_row(fit, design, compute, draws)


def log_likelihood(fit: Fit[Priors]) -> xr.DataArray:
    """The log-likelihood of each row's cases at each draw."""
    design = design_of(fit)
    by_row = _by_row(fit, design, lambda some: {"cases": log_probability(design, some)}, None)
    return by_row["cases"]
