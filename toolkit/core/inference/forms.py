"""A model's two forms, and the belief about the share of infections found that sets its level."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, logit

from toolkit.core.arguments import one_of, proportion
from toolkit.core.inference.distributions import Distribution, Normal
from toolkit.core.inference.priors import PriorSet, beliefs_in, chosen_by_user
from toolkit.core.intervals import ends, in_words

Found = Sequence[float] | Distribution
ANY_SHARE = (0.05, 0.90)  # what the general form assumes is found, if it is told nothing
TO_GENERAL = ("--form", "general")
HOW_TO_BE_GENERAL = (
    "say what share of infections you believe are reported, which fits the general form: "
    "found=(0.10, 0.25), or --found 10% 25%"
)
HOW_TO_WIDEN = (
    "Check the table, and then the belief and the priors (found=, priors=; --found, --prior)."
)


class UsualWord(str):
    """A default of the paper's form. The general form replaces it, but not an equal choice."""


class UsualNumber(float):
    """The same for a number."""


def unless_chosen(value: Any, default: Any) -> Any:
    """An option's value in the general form: the user's, or else this default."""
    return default if isinstance(value, UsualWord | UsualNumber) else value


def refuse_priors(priors: PriorSet, instead: Mapping[str, str]) -> None:
    """Refuse to ignore a prior that the user set, and that has no part in the general form."""
    for name in sorted(chosen_by_user(priors) & instead.keys()):
        raise ValueError(f"The general form has no prior called {name}. {instead[name]}")


def require_one_belief(priors: PriorSet, found: Sequence[float] | None) -> None:
    """Refuse to choose between two beliefs about the share of infections that is found."""
    given = [f"the prior for {name}" for name in beliefs_in(priors)]
    if found is not None:
        given.insert(0, "found")
    if len(given) > 1:
        raise ValueError(
            f"{' and '.join(given)} say the same thing: what share of infections is reported. "
            "Give only one."
        )


def checked_found(found: Any) -> list[float] | None:
    """A belief as the two ends of its central 95%, which is how a fit keeps it."""
    if found is None:
        return None
    if isinstance(found, Distribution):
        low, high = found.support()
        if low < 0 or high > 1:
            raise ValueError(f"found is a share, so {found!r} cannot describe it. Use a Beta.")
        return np.clip(found.quantile(ends()), 1e-9, 1 - 1e-9).tolist()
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


def form_options(form: Any, found: Any = None, **implying: Any) -> dict[str, Any]:
    """The options that record the general form; none for the paper's.

    ``found``, or any of ``implying`` that is not None, makes the general form the default.
    """
    belief = checked_found(found)
    given = [name for name, value in ({"found": belief} | implying).items() if value is not None]
    if form is not None and one_of("form", form, ("paper", "general")) == "paper" and given:
        raise ValueError(f"The paper's form takes no {given[0]}. Leave out one or the other.")
    return {"form": "general", "found": belief} if given or form == "general" else {}


def is_general(options: Any) -> bool:
    """Whether these options of a fit are of the general form."""
    return options.get("form") == "general"


def log_odds_found(found: Sequence[float] | None) -> Normal:
    """The normal prior on the log-odds of being reported that has this central 95%."""
    return Normal.from_quantiles(dict(zip(ends(), logit(found or ANY_SHARE), strict=True)))


def percent(share: float) -> str:
    """A share with two significant digits, or more near 100%."""
    digits = 2 + (share > 0.985) + (share > 0.9985)
    return f"{float(f'{100 * share:.{digits}g}'):g}%"


def whose_belief(low: float, high: float, theirs: bool, default: str) -> str:
    """The sentence that says what sets an answer's level. ``default`` says whose that is."""
    share = f"that between {percent(low)} and {percent(high)} of infections are reported"
    if theirs:
        return f"The level of this answer rests on your belief {share}."
    return (
        f"The level of this answer rests on a default belief, {default}, {share}. If you know "
        "better, give found=(LOW, HIGH), or --found LOW HIGH."
    )


def belief_in_share(fit: Any, name: str) -> str:
    """That sentence for a fit whose prior ``name`` is for the log-odds of being reported."""
    low, high = expit(getattr(fit.priors, name).quantile(ends()))
    theirs = bool(fit.options.get("found")) or name in chosen_by_user(fit.priors)
    return whose_belief(low, high, theirs, "which is only a guess")


def share_in_words(fit: Any) -> str:
    """What a general fit makes of the share found."""
    share = in_words(fit.posterior["found"], percent, median=True)
    return f"That makes the share of infections reported {share}."


def other_numbers(fit: Any, **values: float) -> dict[str, dict[str, Any]]:
    """Changes to some fixed numbers among a fit's priors, each by a clause that describes it."""
    return {
        f"{fit.model.in_words(name)} were {value:.4g} instead of {getattr(fit.priors, name):g}": {
            name: value
        }
        for name, value in values.items()
    }


def how_to_set(name: str, prior: str) -> str:
    """A prior as an argument and as a flag."""
    return f'Priors({name}={prior}), or --prior "{name}={prior}"'


def against_belief(fit: Any, log_odds: Distribution, advice: str = "") -> Iterator[str]:
    """A concern if the share found overall has left the belief that was meant to set it."""
    found = float(fit.posterior["found"].median())
    # The prior is for a typical area, from which the overall share differs a little.
    low, high = expit(log_odds.quantile([0.001, 0.999]) + np.array([-0.25, 0.25]))
    if not low < found < high:
        low, high = expit(log_odds.quantile(ends()))
        yield (
            f"The fit has {percent(found)} of infections reported, far from the {percent(low)} to "
            f"{percent(high)} that was assumed. Unless a survey moved it, that comes from the "
            "shape of the model and is no evidence, so do not rely on the level. Check the belief "
            f"(found=, or --found) against the reported rates.{advice}"
        )
