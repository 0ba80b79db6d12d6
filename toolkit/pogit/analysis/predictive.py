"""Draws for each area and date. They are large, so a fit leaves them to be made on demand."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from toolkit.core.arguments import whole_number
from toolkit.core.data.neighbours import Neighbours
from toolkit.core.data.reading import Source
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.forms import Found
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import sampling_stream, seeded

from ..counts import draw_counts, draw_factor, draw_poisson
from ..design import Design
from ..inputs import read_with_options
from ..kernels.graph import draw_structured
from ..model import PAPER_FAMILY, Draws, Priors, in_form, log_probability, rates

_CELLS_AT_ONCE, _CELLS_IN_ALL = 500_000, 20_000_000
Compute = Callable[[Draws], Mapping[str, Any]]


def _in_batches(compute: Compute, draws: Draws, rows: int) -> dict[str, Any]:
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
    return Design(fit.data, fit.options)


def _by_row(fit: Fit, design: Design, compute: Compute, draws: int | None = None) -> xr.Dataset:
    posterior = fit.posterior.transpose("chain", "draw", ...)
    if draws is not None:
        each = min(
            -(-whole_number("draws", draws, 1) // posterior.sizes["chain"]), posterior.sizes["draw"]
        )
        posterior = posterior.isel(draw=np.arange(each) * posterior.sizes["draw"] // each)
    pooled = {str(name): np.concatenate(array.to_numpy()) for name, array in posterior.items()}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], len(design.cases))
    results = _in_batches(compute, pooled, len(design.cases))
    labelled = design.label({}, {name: values.reshape(shape) for name, values in results.items()})
    return labelled.assign_coords(chain=posterior["chain"], draw=posterior["draw"])


def prior_predictive(
    data: Source,
    *,
    priors: Priors | None = None,
    form: str | None = None,
    found: Found | None = None,
    incidence: Sequence[str] = (),
    detection: Sequence[str] = (),
    floating: Sequence[str] = (),
    neighbours: Neighbours | None = None,
    trend_areas: Sequence[str] = (),
    trend_in: str = "incidence",
    robust: bool = True,
    family: str = PAPER_FAMILY,
    columns: Mapping[str, str] | None = None,
    draws: int = 1000,
    seed: int | None = None,
) -> xr.Dataset:
    """Draw parameters from the priors, and reported cases from those.

    The table gives the areas, dates and covariates; its own cases play no part. The arguments are
    those of :func:`fit`.

    Returns
    -------
    xarray.Dataset
        The posterior's variables and ``cases``, as one chain.
    """
    priors, rng = priors_or_default(Priors, priors), seeded(seed)
    priors, given = in_form(
        priors,
        form=form,
        found=found,
        incidence=incidence,
        detection=detection,
        floating=floating,
        neighbours=neighbours,
        trend_areas=trend_areas,
        trend_in=trend_in,
        robust=robust,
        family=family,
    )
    table, options = read_with_options(data, columns, **given)
    design, draws = Design(table.frame, options), whole_number("draws", draws, 1)
    require_memory(draws, len(design.cases) + 3 * len(design.first_rows))
    drawn = {name: getattr(priors, name).sample(draws, seed=rng) for name in design.scalars}
    for name, size in design.effects.items():
        drawn[name] = getattr(priors, name).sample((draws, size), seed=rng)
    if design.floating:
        chance = priors.incidence_probability
        drawn["in_incidence"] = rng.binomial(1, chance, (draws, len(design.floating)))
    if design.has_map:
        smooth = draw_structured(design.laplacian, draws, rng)
        drawn["structured_effect"] = drawn["structured_sd"][:, None] * smooth
    rough = rng.standard_normal((draws, len(design.first_rows)))
    drawn["unstructured_effect"] = drawn["unstructured_sd"][:, None] * rough
    drawn |= _in_batches(lambda some: draw_counts(design, some, rng), drawn, len(design.cases))
    chain = {name: values[None] for name, values in drawn.items()}
    cases = chain.pop("cases")
    return design.label(chain, {"cases": cases})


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
