"""Signs that a model does not suit its data. Converged chains say nothing about that.

Each concern is what was seen, what it means for the answer, and the remedy. To see none proves
nothing: no check can test a belief about the infections that nobody counted.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from toolkit.core.arrays import Array, Mask
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.forms import Form
from toolkit.core.inference.priors import Priors
from toolkit.core.intervals import ends, format_number

if TYPE_CHECKING:
    from toolkit.core.inference.fit import Fit

_FALSE_ALARM_RATE = 0.001  # of each check, when the model is right
# Checks run on every fit, so they use few draws; and fewer still of a long table.
_DRAWS = 100
_FEWEST_DRAWS = 20
_MOST_CELLS = 5_000_000
_THIN = 2  # a prior is thin where its log density is this far below that at its median
_ONE_IN_A_TAIL = 40  # of so many draws, which leaves about 95% between the two tails
_FAR = 3  # interquartile ranges from the median: about four sds
_WRONG_TOTAL = 0.1  # a smaller miss, as a share of the total, is no concern however sure
_STRAY_UNITS = 0.05  # the share of regions or facilities whose totals may be far out by chance


def find_concerns(fit: "Fit", form: Form, priors: Mapping[str, Distribution]) -> tuple[str, ...]:
    """A form's own concerns, and then those of the checks that suit any model."""
    with np.errstate(all="ignore"):
        found = list(form.concerns(fit))
        surprises = list(_in_far_tails(fit, priors))
        mismatches = misfits(fit)
    if surprises:
        found.append(
            f"The data put {'; and '.join(surprises)}. The model has had to go far outside what "
            "was assumed, so the answer may be bent, and its interval too narrow. "
            + form.remedy(fit)
        )
    if mismatches:
        found.append(
            f"The fitted model cannot reproduce the data: {'; and '.join(mismatches)}. Its "
            "intervals take no account of that, so the answer may lie outside them. "
            + form.remedy(fit)
        )
    return tuple(found)


def thinned(fit: "Fit[Priors]", draws: int = _DRAWS) -> "Fit[Priors]":
    """The fit with about so many of its draws, evenly spaced."""
    sizes = fit.posterior.sizes
    every = max(1, sizes["chain"] * sizes["draw"] // draws)
    return replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, every)))


def _in_far_tails(fit: "Fit", priors: Mapping[str, Distribution]) -> Iterator[str]:
    """A clause for each parameter whose posterior median its prior all but ruled out."""
    for name, prior in priors.items():
        medians = fit.posterior[name].median(("chain", "draw")).to_numpy().ravel()
        below = prior.cdf(medians)
        # The very bottom of a half-normal is a tail by its quantile, but is what it expects most.
        thin = prior.logpdf(medians) < prior.logpdf(prior.quantile(0.5)) - _THIN
        tail = np.where(thin, np.minimum(below, 1 - below), 1.0)
        if tail.min() < _FALSE_ALARM_RATE / len(medians):
            low, high = prior.quantile(ends())
            yield (
                f"{fit.model.in_words(name)} at {_short(medians[tail.argmin()])}, where its "
                f"prior expects {_short(low)} to {_short(high)}"
            )


def _short(value: float) -> str:
    would_round_to_one = 0.999 < value < 1
    return format_number(value, 6 if would_round_to_one else 3)


def misfits(fit: "Fit") -> list[str]:
    """Posterior predictive checks: a clause for each way that simulations differ from the data."""
    wanted = np.clip(_MOST_CELLS / len(fit.data), _FEWEST_DRAWS, _DRAWS)
    few = thinned(fit, int(wanted))
    draws = few.posterior.sizes["chain"] * few.posterior.sizes["draw"]
    if draws < _FEWEST_DRAWS:
        return []
    model = fit.model
    predicted = model.posterior_predictive(few, seed=fit.seed)
    found: list[str] = []
    for column in model.observed:
        present = fit.data[column].notna().to_numpy()
        if not present.any():
            continue
        rows = fit.data[present]
        seen = rows[column].to_numpy(dtype=float)
        by_row = model.by_row(predicted[column], fit.data).transpose("chain", "draw", "row")
        drawn = by_row.to_numpy().reshape(draws, -1)[:, present]
        found += _too_many_outside(column, seen, drawn)
        found += _wrong_total(column, seen, drawn)
        if len(model.keys) > 1 and model.keys[0] in rows:
            found += _wrong_units(column, rows[model.keys[0]], seen, drawn)
    return found


def _too_many_outside(column: str, seen: Array, drawn: Array) -> Iterator[str]:
    """Rows outside their predictive intervals. ``seen`` is by row, and ``drawn`` (draw, row)."""
    rank = max(1, len(drawn) // _ONE_IN_A_TAIL)
    ordered = np.sort(drawn, axis=0)
    outside = np.count_nonzero((seen < ordered[rank - 1]) | (seen > ordered[-rank]))
    chance = 2 * rank / (len(drawn) + 1)
    by_luck = stats.binom.isf(_FALSE_ALARM_RATE / 2, len(seen), chance)
    twice_expected = 2 * chance * len(seen)
    if outside > max(by_luck, twice_expected):
        yield (
            f"in {outside:,} of {len(seen):,} rows, {column} lies outside the range that "
            f"should hold {1 - chance:.0%} of them"
        )


def _wrong_total(column: str, seen: Array, drawn: Array) -> Iterator[str]:
    totals = drawn.sum(axis=1)
    if _far_from(seen.sum(), totals):
        yield (
            f"it predicts a total of about {np.median(totals):,.0f} for {column}, "
            f"against {seen.sum():,.0f}"
        )


def _wrong_units(column: str, units: pd.Series, seen: Array, drawn: Array) -> Iterator[str]:
    """Regions or facilities that differ by more than the model allows, over their whole record."""
    names = units.to_numpy()
    seen_totals = pd.Series(seen).groupby(names).sum().to_numpy()
    drawn_totals = pd.DataFrame(drawn.T).groupby(names).sum().to_numpy().T
    wrong = np.count_nonzero(_far_from(seen_totals, drawn_totals))
    count = len(seen_totals)
    if wrong > max(1, _STRAY_UNITS * count):
        yield f"the total of {column} by {units.name} is far out in {wrong:,} of {count:,}"


def _far_from(seen: Array, drawn: Array) -> Mask:
    """Whether totals are far from those drawn, which lie along the first axis.

    Some have long tails, so this goes by quartiles. And it takes the arcsinh, which is like a log
    but allows 0.
    """
    low, middle, high = np.quantile(np.arcsinh(drawn), [0.25, 0.5, 0.75], axis=0)
    allowed = np.maximum(_FAR * (high - low), _WRONG_TOTAL)
    far = abs(np.arcsinh(seen) - middle) > allowed
    beyond_all = (seen < drawn.min(axis=0)) | (seen > drawn.max(axis=0))
    return far & beyond_all
