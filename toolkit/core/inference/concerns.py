"""Signs that a model does not suit its data. Converged chains say nothing about that.

Each concern is what was seen, what it means for the answer, and the remedy. To see none proves
nothing: no check can test a belief about the infections that nobody counted.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from toolkit.core.arrays import Array
from toolkit.core.inference.distributions import Distribution
from toolkit.core.intervals import ends, format_number

_TAIL = 0.001
_DRAWS, _MOST_CELLS = 100, 5_000_000
_WRONG_TOTAL = 0.1  # a smaller miss is no concern, however sure


def thinned(fit: Any, draws: int = _DRAWS) -> Any:
    """The fit with about so many of its draws, evenly spaced."""
    sizes = fit.posterior.sizes
    every = max(1, sizes["chain"] * sizes["draw"] // draws)
    return replace(fit, posterior=fit.posterior.isel(draw=slice(None, None, every)))


def _short(value: float) -> str:
    return format_number(value, 6 if 0.999 < value < 1 else 3)  # or it would round to 1


def _remedy(fit: Any) -> str:
    return fit.model.remedy(fit) if fit.model.remedy else "Change that part of the model."


def _in_far_tails(fit: Any, priors: Mapping[str, Distribution]) -> Iterator[str]:
    found = []
    for name, prior in priors.items():
        centres = fit.posterior[name].median(("chain", "draw")).to_numpy().ravel()
        below = prior.cdf(centres)
        # The very bottom of a half-normal is a tail by its quantile, but is what it expects most.
        thin = prior.logpdf(centres) < prior.logpdf(prior.quantile(0.5)) - 2
        tail = np.where(thin, np.minimum(below, 1 - below), 1.0)
        if tail.min() < _TAIL / len(centres):
            low, high = prior.quantile(ends())
            found.append(
                f"{fit.model.in_words(name)} at {_short(centres[tail.argmin()])}, where its "
                f"prior expects {_short(low)} to {_short(high)}"
            )
    if found:
        yield (
            f"The data put {'; and '.join(found)}. The model has had to go far outside what was "
            f"assumed, so the answer may be bent, and its interval too narrow. {_remedy(fit)}"
        )


def _far_from(seen: Any, drawn: Array) -> Any:
    """Whether a total is far from those drawn. By quartiles, since some have long tails."""
    low, middle, high = np.quantile(np.arcsinh(drawn), [0.25, 0.5, 0.75], axis=0)
    far = abs(np.arcsinh(seen) - middle) > np.maximum(3 * (high - low), _WRONG_TOTAL)
    return far & ((seen < drawn.min(axis=0)) | (seen > drawn.max(axis=0)))


def _wrong_units(unit: str, column: str, names: pd.Series, seen: Array, drawn: Array) -> list[str]:
    """Regions or facilities that differ by more than the model allows, over their whole record."""
    totals = pd.DataFrame(np.vstack([seen, drawn]).T).groupby(names.to_numpy()).sum().to_numpy().T
    wrong, count = int(_far_from(totals[0], totals[1:]).sum()), totals.shape[1]
    if wrong <= max(1, 0.05 * count):
        return []
    return [f"the total of {column} by {unit} is far out in {wrong:,} of {count:,}"]


def misfits(fit: Any) -> list[str]:
    """Where data simulated from the fitted model do not look like those that were fitted."""
    few, found = thinned(fit, int(np.clip(_MOST_CELLS / len(fit.data), 20, _DRAWS))), []
    count = few.posterior.sizes["chain"] * few.posterior.sizes["draw"]
    if count < 20:
        return []
    predicted, edge = fit.model.posterior_predictive(few, seed=fit.seed), max(1, count // 40)
    for column in fit.model.observed:
        seen = fit.data[column].to_numpy(dtype=float, na_value=np.nan)
        drawn = fit.model.by_row(predicted[column], fit.data).transpose("chain", "draw", "row")
        drawn, seen = drawn.to_numpy().reshape(count, -1)[:, ~np.isnan(seen)], seen[~np.isnan(seen)]
        if not len(seen):
            continue
        ordered, expected = np.sort(drawn, axis=0), 2 * edge / (count + 1)
        outside = int(((seen < ordered[edge - 1]) | (seen > ordered[-edge])).sum())
        if outside > max(stats.binom.isf(_TAIL / 2, len(seen), expected), 2 * expected * len(seen)):
            found.append(
                f"in {outside:,} of {len(seen):,} rows, {column} lies outside the range that "
                f"should hold {1 - expected:.0%} of them"
            )
        totals, total = drawn.sum(axis=1), seen.sum()
        if _far_from(total, totals):
            found.append(
                f"it predicts a total of about {np.median(totals):,.0f} for {column}, "
                f"against {total:,.0f}"
            )
        if len(fit.model.keys) > 1 and (unit := fit.model.keys[0]) in fit.data:
            found += _wrong_units(
                unit, column, fit.data[unit][fit.data[column].notna()], seen, drawn
            )
    return found


def find_concerns(fit: Any, priors: Mapping[str, Distribution]) -> tuple[str, ...]:
    """A model's own checks, and then those that suit any model."""
    with np.errstate(all="ignore"):
        found = list(fit.model.checks(fit)) if fit.model.checks else []
        found += _in_far_tails(fit, priors)
        if seen := misfits(fit):
            found.append(
                f"The fitted model cannot reproduce the data: {'; and '.join(seen)}. Its intervals "
                f"take no account of that, so the answer may lie outside them. {_remedy(fit)}"
            )
    return tuple(found)
