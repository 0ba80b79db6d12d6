"""What an audit or a survey says about the share found, and how good a survey's test is."""

import math
from numbers import Real
from typing import Any, cast

import numpy as np
from scipy import stats

from toolkit.core.arguments import proportion, whole_number
from toolkit.core.errors import DataError
from toolkit.core.inference.distributions import Beta, Distribution
from toolkit.core.intervals import ends

TYPICAL_SENSITIVITY, TYPICAL_SPECIFICITY = Beta(45, 5), Beta(198, 2)  # of an antibody test
_GRID, _SURE = 2000, 100_000


def share_found(
    reported: int,
    infections: int | None = None,
    *,
    population: int | None = None,
    positive: int | None = None,
    tested: int | None = None,
    sensitivity: float | Distribution = TYPICAL_SENSITIVITY,
    specificity: float | Distribution = TYPICAL_SPECIFICITY,
) -> Beta:
    """A belief about the share of infections that are reported, to give as ``found=``.

    From an audit, ``share_found(12, 80)`` says that 12 of 80 known infections were reported.

    From a survey, ``share_found(9000, population=1_000_000, positive=61, tested=1200)`` sets the
    reported cases against a random sample of the same people. Give a survey either here or to
    ``fit``, and not to both.

    Parameters
    ----------
    sensitivity, specificity
        Of the survey's test: a fixed number or a distribution. Default: a typical antibody
        test's, about 90% and 99%.
    """
    reported, survey = whole_number("reported", reported, 0), (population, positive, tested)
    if infections is not None and survey == (None, None, None):
        return Beta(
            reported + 0.5,
            whole_number("infections", infections, max(reported, 1)) - reported + 0.5,
        )
    if infections is not None or None in survey:
        raise ValueError("Give either infections, or all of population, positive and tested.")
    rate = whole_number("reported", reported, 1) / whole_number(
        "population", population, reported + 1
    )
    positive = whole_number("positive", positive, 0)
    tested = whole_number("tested", tested, max(positive, 1))
    se, sp = np.meshgrid(_nodes("sensitivity", sensitivity), _nodes("specificity", specificity))
    # Before the survey, every order of magnitude is as likely, from all reported to all infected.
    prevalence = np.exp(math.log(rate) * (1 - (np.arange(_GRID) + 0.5) / _GRID))
    chance = np.outer(prevalence, se) + np.outer(1 - prevalence, 1 - sp)
    weights = stats.binom.pmf(positive, tested, chance).mean(axis=1)
    if stats.binom.cdf(positive, tested, chance[0]).mean() < 1e-3 or not weights.any():
        raise DataError(
            f"The survey finds too few positives, {positive / tested:.2%}, for the {rate:.2%} who "
            "were reported. Check the test's accuracy, and that both cover the same people."
        )
    below = (np.cumsum(weights[::-1]) - weights[::-1] / 2) / weights.sum()
    shares = np.interp(ends(), below, rate / prevalence[::-1])
    return Beta.from_quantiles(dict(zip(ends(), shares, strict=True)))


def _nodes(name: str, accuracy: Any) -> Any:
    if isinstance(accuracy := checked_accuracy(name, accuracy), Distribution):
        return accuracy.quantile((np.arange(25) + 0.5) / 25)
    return [accuracy]


def checked_accuracy(name: str, value: Any) -> float | Distribution:
    """A test's sensitivity or specificity: a number up to 1, or a distribution within that."""
    if isinstance(value, Distribution):
        if value.support()[0] < 0 or value.support()[1] > 1:
            raise ValueError(f"{name} lies between 0 and 1, which {value!r} does not. Use a Beta.")
        return value
    return 1.0 if value == 1 and value is not True else proportion(name, value, "Give 0.9 for 90%.")


def as_belief(name: str, value: Any) -> Any:
    """A distribution as it is; for a stated accuracy, a Beta with an sd of 0.002 at the most."""
    if not isinstance(value, Real):
        return value
    share = cast(float, checked_accuracy(name, value))
    return Beta(round(_SURE * share, 6) + 1, round(_SURE * (1 - share), 6) + 1)
