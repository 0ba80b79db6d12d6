"""How a chain of the paper's form is laid out, so that compiled code can read it.

Compiled code cannot use a DataFrame or a distribution. So each area is a NumPy *record*, whose
fields have names such as ``area.prevalence``, and each prior is a few numbers.
"""

from typing import NamedTuple, Self

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import pack
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.packed_priors import PackedPrior
from toolkit.core.samplers.uncompiled import record_type

from ..model import Priors

_AREA_FIELDS = (
    # These are fixed by the data.
    "cases",
    "population",
    "deprivation",  # standardised
    "rate",  # cases over population, kept away from 0 and 1
    "rate_precision",  # one over the variance of that rate
    "pinned",  # from 0 to 1, as the area's own data outweigh the prior on its prevalence
    # These change as the chain moves.
    "prevalence",
    "log_odds",  # of the prevalence
    "sensitivity",
    "log_density",  # the latest, which is kept so that it need not be worked out twice
    "log_ratio",  # in a proposal, this area's part of the log acceptance ratio
)
_CITY_FIELDS = (
    "false_rate",  # one minus the specificity
    "intercept",
    "effect",
    "precision",
)
AREA = record_type([(name, float) for name in _AREA_FIELDS])
CITY = record_type([(name, float) for name in _CITY_FIELDS])

# Each Metropolis update has a number, by which it finds its step in the chain.
ALONG, ACROSS = range(2)  # rows of `area_steps`
SPECIFICITY_WITH_AREAS, SPECIFICITY_ALONE, INTERCEPT, EFFECT, PRECISION = range(5)  # `city_steps`


class Moments(NamedTuple):
    """The mean and the standard deviation of a prior."""

    mean: float
    sd: float


class Setup(NamedTuple):
    """The choice of prevalence model, and the priors."""

    regression: bool
    sensitivity: PackedPrior
    sensitivity_moments: Moments
    specificity: PackedPrior
    prevalence: PackedPrior
    intercept: Moments
    effect: Moments
    precision_shape: float
    precision_rate: float

    @classmethod
    def of(cls, priors: Priors, regression: bool) -> Self:
        """Turn each prior into numbers."""
        return cls(
            regression=regression,
            sensitivity=pack(priors.sensitivity),
            sensitivity_moments=Moments(*priors.sensitivity.moments()),
            specificity=pack(priors.specificity),
            prevalence=pack(priors.prevalence),
            intercept=Moments(priors.intercept.mean, priors.intercept.sd),
            effect=Moments(priors.effect.mean, priors.effect.sd),
            precision_shape=priors.precision.shape,
            precision_rate=priors.precision.rate,
        )


class Chain(NamedTuple):
    """Where a chain stands, and where it proposes to go. The updates change it in place.

    Attributes
    ----------
    areas, city
        An `AREA` record for each area, and one `CITY` record of the parameters that they share.
    new_areas, new_city
        The same for the proposal.
    area_steps, city_steps
        The step of each Metropolis update, with shapes (update, area) and (update,). Its sign is
        the direction of the guided walk.
    """

    areas: Array
    city: np.record
    new_areas: Array
    new_city: np.record
    area_steps: Array
    city_steps: Array
    setup: Setup


class Draws(NamedTuple):
    """Room for the kept draws: two arrays of shape (draw, area), and a `CITY` for each draw."""

    prevalence: Array
    sensitivity: Array
    city: Array


@inner_kernel
def copy_city(source: np.record, target: np.record) -> None:
    """Copy one `CITY` record into another."""
    target.false_rate = source.false_rate
    target.intercept = source.intercept
    target.effect = source.effect
    target.precision = source.precision


@inner_kernel
def begin_proposal(chain: Chain) -> None:
    """Start a proposal as a copy of where the chain stands."""
    areas = chain.areas
    new_areas = chain.new_areas
    for i in range(len(areas)):
        new_areas[i] = areas[i]
        new_areas[i].log_ratio = 0.0
    copy_city(chain.city, chain.new_city)


@inner_kernel
def keep_draw(chain: Chain, kept: Draws, draw: int) -> None:
    """Write down where the chain stands, as the draw with this number."""
    kept.city[draw] = chain.city
    for i in range(len(chain.areas)):
        kept.prevalence[draw, i] = chain.areas[i].prevalence
        kept.sensitivity[draw, i] = chain.areas[i].sensitivity
