"""Start the chains, and learn from pilot runs how often to make each move."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.diagnostics import MIN_ESS, diagnose
from toolkit.core.samplers.thinning import autocorrelation, steps_needed

from .density import JUMP, MAP_WHITE, OWN_WHITE, Target, blank, log_density_at
from .laplace import Gaussian, locate
from .moves import Chain, Kept

# How often each of the MOVES is made for one kept draw, and what the pilot runs aim for.
FEWEST, _MOST = np.array([1, 1, 3, 2, 2]), np.array([12, 12, 24, 60, 12])
_AUTOCORRELATION = 0.45


def start(target: Target, gaussian: Gaussian, steps: Array, rng: Generator) -> Chain:
    """A random place in a model chosen at random."""
    model = int(rng.integers(len(gaussian.chance)))
    state, rates = blank(target, model)
    whitened = state.areas[MAP_WHITE : OWN_WHITE + 1]
    state.standard[:] = rng.uniform(-1.5, 1.5, len(state.point))
    whitened[:] = rng.standard_normal(whitened.shape)
    for _ in range(50):  # come in from any start that is impossible
        locate(gaussian, model, state.standard, state.point)
        if (log_p := log_density_at(target, state, rates, JUMP)) > -np.inf:
            trial, trial_rates = blank(target, 0)
            return Chain(state, trial, rates, trial_rates, np.array([log_p]), steps.copy())
        state.standard[:] /= 2
        whitened /= 2
    raise ValueError(
        "The sampler found no parameters under which these data are possible. Check that the "
        "priors are on the right scale."
    )


def repeats_needed(pilot: Kept, cheap: int, repeats: Indices) -> Indices:
    """Enough of each move to bring down the autocorrelation of what it changes."""
    points = autocorrelation(pilot.point)
    model = autocorrelation(1.0 * (pilot.model == np.median(pilot.model)))
    coefficients = max(*points[:cheap], *model)
    # The very largest of many effects would be mostly noise.
    effects = [
        np.quantile(autocorrelation(x), 0.95) for x in (pilot.structured, pilot.unstructured)
    ]
    slowest = [coefficients, coefficients, max(points[cheap:]), *effects]
    return np.clip(steps_needed(slowest, repeats, _AUTOCORRELATION), FEWEST, _MOST)


def mixed_badly(values: Array, model: Array) -> bool:
    """Whether a run that was long enough to converge has not, in its parameters or its model."""
    if model.size < 5 * MIN_ESS or len(model) == 1:
        return False
    watched = np.concatenate([values, model], axis=-1)
    draws = xr.Dataset({"watched": (("chain", "draw", "slot"), watched)})
    return not diagnose(draws, ["watched"])["ok"].all()
