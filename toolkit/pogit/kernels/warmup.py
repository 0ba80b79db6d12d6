"""Start the chains, and learn from pilot runs where to propose and how often to make each move."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.diagnostics import MIN_ESS, diagnose
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

from .density import log_density_at
from .laplace import Gaussian, locate, refine
from .state import JUMP, Chain, Kept, Target, blank

# How often each of the MOVES is made for one kept draw. The cheap ones can be made more often.
FEWEST_REPEATS = np.array([1, 1, 3, 2, 2])
_MOST_REPEATS = np.array([12, 12, 24, 60, 12])
_AUTOCORRELATION = 0.45  # what those repeats aim for, from one kept draw to the next
_SLOW_AREA = 0.95  # a quantile, since the very slowest of many areas would be mostly noise
_AMPLE_DRAWS = 5 * MIN_ESS  # fewer may fail the diagnostics merely by being few

_START_SPREAD = 1.5  # in sds: chains start apart, so that R-hat can tell if they fail to meet
_MOST_HALVINGS = 50  # by then a start is at the centre, to within rounding

# A thorough run makes three times as many moves. A small table can afford up to 40 times the
# fewest. Its size is counted in rows, and an area costs about as much as 20 of those.
_THOROUGH = 3
_MOST_THOROUGH = 40
_AFFORDABLE_ROWS = 20_000
_ROWS_FOR_AN_AREA = 20


def start_chain(target: Target, gaussian: Gaussian, steps: Array, rng: Generator) -> Chain:
    """A chain at a random place, in a model chosen at random."""
    model = int(rng.integers(len(gaussian.chance)))
    state, rates = blank(target, model)
    standard = rng.uniform(-_START_SPREAD, _START_SPREAD, len(state.point))
    whitened = rng.standard_normal((2, len(state.areas)))
    for _ in range(_MOST_HALVINGS):
        state.standard[:] = standard
        state.areas["whitened_structured"] = whitened[0]
        state.areas["whitened_unstructured"] = whitened[1]
        locate(gaussian, model, state.standard, state.point)
        log_density = log_density_at(target, state, rates, JUMP)
        if log_density > -np.inf:
            trial, trial_rates = blank(target, model)
            return Chain(state, rates, trial, trial_rates, np.array([log_density]), steps.copy())
        # This start is impossible, so come in towards the centre.
        standard /= 2
        whitened /= 2
    raise ValueError(
        "The sampler found no parameters under which these data are possible. Check that the "
        "priors are on the right scale."
    )


def learn_from(pilot: Kept, gaussian: Gaussian) -> None:
    """Improve the approximation to each model that a pilot run visited."""
    for model in np.unique(pilot.model):
        refine(gaussian, model, pilot.point[pilot.model == model])


def repeats_needed(pilot: Kept, first_scale: int, repeats: Indices) -> Indices:
    """Enough of each move to bring down the autocorrelation of what it changes."""
    in_usual_model = pilot.model == np.median(pilot.model)
    of_model = autocorrelation(in_usual_model[..., None].astype(float))
    of_point = autocorrelation(pilot.point)
    coefficients = max(of_point[:first_scale].max(), of_model.max())
    scales = of_point[first_scale:].max()
    structured = np.quantile(autocorrelation(pilot.structured), _SLOW_AREA)
    unstructured = np.quantile(autocorrelation(pilot.unstructured), _SLOW_AREA)
    by_move = np.array([coefficients, coefficients, scales, structured, unstructured])
    needed = steps_needed(by_move, repeats, _AUTOCORRELATION)
    return np.clip(needed, FEWEST_REPEATS, _MOST_REPEATS)


def thorough_repeats(target: Target, repeats: Indices) -> Indices:
    """How often to make each move, after a run with these ``repeats`` has mixed badly."""
    size = len(target.counts.cases) + _ROWS_FOR_AN_AREA * len(target.counts.totals)
    affordable = min(_MOST_THOROUGH, _AFFORDABLE_ROWS // size)
    return np.maximum(_THOROUGH * repeats, affordable * FEWEST_REPEATS)


def mixed_badly(values: Array, model: Indices) -> bool:
    """Whether a run that was long enough to converge has not, in its values or its model.

    ``values`` is (chain, draw, slot), and ``model`` is (chain, draw).
    """
    if model.size < _AMPLE_DRAWS or len(model) == 1:
        return False
    watched = np.dstack([values, model])
    draws = xr.Dataset({"watched": (("chain", "draw", "slot"), watched)})
    return not diagnose(draws, ["watched"])["ok"].all()
