"""What an audit or a survey says about the share found, and how good a survey's test is."""

from numbers import Real

import numpy as np
from scipy import stats

from toolkit.core.arguments import proportion, whole_number
from toolkit.core.arrays import Array
from toolkit.core.errors import DataError
from toolkit.core.inference.distributions import Beta, Distribution
from toolkit.core.intervals import ends

# Of an antibody test: about 90% and 99%.
TYPICAL_SENSITIVITY = Beta(45, 5)
TYPICAL_SPECIFICITY = Beta(198, 2)
_JEFFREYS = 0.5  # the prior count on each side of an audit
_PREVALENCES = 2000  # points of the grid
_ACCURACIES = 25  # quantiles that stand for an uncertain sensitivity or specificity
_TOO_UNLIKELY = 0.001
_SURE = 100_000  # a stated accuracy counts as if it were measured on so many samples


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
    whole_number("reported", reported, 0)
    survey = (population, positive, tested)
    if infections is not None and survey == (None, None, None):
        missed = whole_number("infections", infections, max(reported, 1)) - reported
        return Beta(reported + _JEFFREYS, missed + _JEFFREYS)
    if infections is not None or None in survey:
        raise ValueError("Give either infections, or all of population, positive and tested.")
    whole_number("reported", reported, 1)
    population = whole_number("population", population, reported + 1)
    positive = whole_number("positive", positive, 0)
    tested = whole_number("tested", tested, max(positive, 1))
    sensitivities = _likely_values("sensitivity", sensitivity)
    specificities = _likely_values("specificity", specificity)
    return _from_survey(reported / population, positive, tested, sensitivities, specificities)


def _from_survey(
    rate: float, positive: int, tested: int, sensitivities: Array, specificities: Array
) -> Beta:
    """The share found, by a grid over prevalence. ``rate`` is the share of people reported."""
    # Before the survey, every order of magnitude is as likely, from all infected to all reported.
    prevalence = rate ** _midpoints(_PREVALENCES)
    sensitivity, specificity = np.meshgrid(sensitivities, specificities)
    # The chance of a positive test, by (prevalence, pair of accuracies).
    chance = np.outer(prevalence, sensitivity) + np.outer(1 - prevalence, 1 - specificity)
    likelihood = stats.binom.pmf(positive, tested, chance).mean(axis=1)
    so_few_at_the_least = stats.binom.cdf(positive, tested, chance[-1]).mean()
    if so_few_at_the_least < _TOO_UNLIKELY or not likelihood.any():
        raise DataError(
            f"The survey finds too few positives, {positive / tested:.2%}, for the {rate:.2%} who "
            "were reported. Check the test's accuracy, and that both cover the same people."
        )
    below = (np.cumsum(likelihood) - likelihood / 2) / likelihood.sum()
    shares = np.interp(ends(), below, rate / prevalence)
    return Beta.from_quantiles(dict(zip(ends(), shares, strict=True)))


def _midpoints(count: int) -> Array:
    """The middles of so many equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def _likely_values(name: str, accuracy: float | Distribution) -> Array:
    """Equally likely values of a test's accuracy."""
    accuracy = checked_accuracy(name, accuracy)
    if isinstance(accuracy, Distribution):
        return accuracy.quantile(_midpoints(_ACCURACIES))
    return np.array([accuracy])


def checked_accuracy(name: str, value: object) -> float | Distribution:
    """A test's sensitivity or specificity: a number up to 1, or a distribution within that."""
    if isinstance(value, Distribution):
        low, high = value.support()
        if low < 0 or high > 1:
            raise ValueError(f"{name} lies between 0 and 1, which {value!r} does not. Use a Beta.")
        return value
    if value == 1 and value is not True:
        return 1.0
    return proportion(name, value, "Give 0.9 for 90%.")


def as_belief(name: str, value: object) -> object:
    """For a stated accuracy, a Beta with an sd of 0.002 at the most. Anything else is unchanged."""
    if not isinstance(value, Real):
        return value
    checked_accuracy(name, value)
    right = round(_SURE * float(value), 6)
    return Beta(right + 1, round(_SURE - right, 6) + 1)
