"""The belief about the share of infections found, which sets the level of an answer."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

import numpy as np
from scipy.special import expit, logit

from toolkit.core.arguments import proportion
from toolkit.core.inference.distributions import Distribution, Normal
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.priors import PriorSet, beliefs_in, chosen_by_user
from toolkit.core.intervals import ends, in_words

Found = Sequence[float] | Distribution
ANY_SHARE = (0.05, 0.90)  # what the general form assumes is found, if it is told nothing
HOW_TO_BE_GENERAL = (
    "say what share of infections you believe are reported, which fits the general form: "
    "found=(0.10, 0.25), or --found 10% 25%"
)
HOW_TO_WIDEN = (
    "Check the table, and then the belief and the priors (found=, priors=; --found, --prior)."
)
_LEAST_SHARE = 1e-9  # so that both ends of a belief have finite log-odds
_FAR_TAIL = 0.001
# In log-odds. The prior is for a typical area, from which the overall share differs a little.
_LEEWAY = 0.25


def require_one_belief(priors: PriorSet, found: Found | None) -> None:
    """Refuse to choose between two beliefs about the share of infections that is found."""
    given = [f"the prior for {name}" for name in beliefs_in(priors)]
    if found is not None:
        given.insert(0, "found")
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(given)} say the same thing: what share of infections is reported. "
            "Give only one."
        )


def checked_found(found: Found | None) -> list[float] | None:
    """A belief as the two ends of its central 95%, which is how a fit keeps it."""
    if found is None:
        return None
    if isinstance(found, Distribution):
        low, high = found.support()
        if low < 0 or high > 1:
            raise ValueError(f"found is a share, so {found!r} cannot describe it. Use a Beta.")
        return np.clip(found.quantile(ends()), _LEAST_SHARE, 1 - _LEAST_SHARE).tolist()
    if isinstance(found, str | Real) or np.shape(found) != (2,):
        raise ValueError(
            "found must be the two ends of a 95% belief, as in found=(0.10, 0.25) or --found 10% "
            f"25%, or a Beta; not {found!r}."
        )
    low, high = (proportion("Each end of found", end, "Give 0.25, or 25%.") for end in found)
    if low >= high:
        raise ValueError(
            f"found must go from its low end to its high one, not {low:g} to {high:g}."
        )
    return [low, high]


def log_odds_found(found: Found | None) -> Normal:
    """The normal prior on the log-odds of being reported that has the belief's central 95%."""
    shares = checked_found(found) or ANY_SHARE
    quantiles = dict(zip(ends(), logit(shares), strict=True))
    return Normal.from_quantiles(quantiles)


def percent(share: float) -> str:
    """A share with two significant digits, or with enough more to tell it from 100%."""
    digits = 2
    if share > 0.985:
        digits = 3
    if share > 0.9985:
        digits = 4
    rounded = float(f"{100 * share:.{digits}g}")
    return f"{rounded:g}%"


def whose_belief(low: float, high: float, theirs: bool, default: str) -> str:
    """The sentence that says what sets an answer's level. ``default`` says whose that is."""
    share = f"that between {percent(low)} and {percent(high)} of infections are reported"
    if theirs:
        return f"The level of this answer rests on your belief {share}."
    return (
        f"The level of this answer rests on a default belief, {default}, {share}. If you know "
        "better, give found=(LOW, HIGH), or --found LOW HIGH."
    )


def belief_in_share(fit: Fit, name: str) -> str:
    """That sentence for a fit whose prior ``name`` is for the log-odds of being reported."""
    log_odds = getattr(fit.priors, name)
    low, high = expit(log_odds.quantile(ends()))
    theirs = bool(fit.options.get("found")) or name in chosen_by_user(fit.priors)
    return whose_belief(low, high, theirs, "which is only a guess")


def share_in_words(fit: Fit) -> str:
    """What a general fit makes of the share found."""
    share = in_words(fit.posterior["found"], percent, median=True)
    return f"That makes the share of infections reported {share}."


def other_numbers(fit: Fit, **values: float) -> dict[str, Mapping[str, object]]:
    """Changes to some fixed numbers among a fit's priors, each by a clause that describes it."""
    changes: dict[str, Mapping[str, object]] = {}
    for name, value in values.items():
        fitted = getattr(fit.priors, name)
        clause = f"{fit.model.in_words(name)} were {value:.4g} instead of {fitted:g}"
        changes[clause] = {name: value}
    return changes


def how_to_set(name: str, prior: str) -> str:
    """A prior as an argument and as a flag."""
    return f'Priors({name}={prior}), or --prior "{name}={prior}"'


def against_belief(fit: Fit, log_odds: Distribution, advice: str = "") -> Iterator[str]:
    """A concern if the share found overall has left the belief that was meant to set it."""
    found = float(fit.posterior["found"].median())
    lowest, highest = log_odds.quantile([_FAR_TAIL, 1 - _FAR_TAIL])
    if expit(lowest - _LEEWAY) < found < expit(highest + _LEEWAY):
        return
    low, high = expit(log_odds.quantile(ends()))
    yield (
        f"The fit has {percent(found)} of infections reported, far from the {percent(low)} to "
        f"{percent(high)} that was assumed. Unless a survey moved it, that comes from the "
        "shape of the model and is no evidence, so do not rely on the level. Check the belief "
        f"(found=, or --found) against the reported rates.{advice}"
    )
