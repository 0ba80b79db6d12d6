"""The arguments that repeat a fit with some changes."""

from typing import TYPE_CHECKING

from toolkit.core.inference.model import Changes
from toolkit.core.inference.priors import (
    PriorSet,
    belief_names,
    beliefs_in,
    changed,
    every_prior,
    priors_or_default,
    without_beliefs,
)

if TYPE_CHECKING:
    from toolkit.core.inference.fit import Fit


def refit_arguments(fit: "Fit", changes: Changes) -> dict[str, object]:
    """All the arguments but the data and the seed. A change may name an option or a prior."""
    prior_names = every_prior(fit.priors)
    of_priors = {name: value for name, value in changes.items() if name in prior_names}
    of_options = {name: value for name, value in changes.items() if name not in prior_names}
    priors = changed(_kept_priors(fit, of_priors, of_options), of_priors)
    kept = _kept_options(fit, of_options)
    if beliefs_in(priors):
        kept.pop("found", None)
    return kept | of_options | {"priors": priors}


def _kept_priors(fit: "Fit", of_priors: Changes, of_options: Changes) -> PriorSet:
    """The priors to start from. An old belief about the share found gives way to a new one."""
    if "priors" in of_options:
        return priors_or_default(fit.model.priors, of_options["priors"])
    if of_options.get("found") is not None:
        return without_beliefs(fit.priors)
    new_belief = any(name in of_priors for name in belief_names(fit.priors))
    if new_belief and fit.model.options.of(fit).general:
        return without_beliefs(fit.priors)
    return fit.priors


def _kept_options(fit: "Fit", changes: Changes) -> dict[str, object]:
    """The options to start from. A change to the general form leaves the paper's defaults."""
    kept: dict[str, object] = dict(fit.options)
    options = fit.model.options
    if options.asks_for_general(changes) and not options.of(fit).general:
        for name, default in options().record().items():
            if name in kept and kept[name] == default:
                del kept[name]
    if fit.max_draws is not None and "draws" not in changes:
        kept["max_draws"] = fit.max_draws
    return kept


def beliefs_of(fit: "Fit") -> list[str]:
    """The arguments through which a fit was told what share of infections is found."""
    names = beliefs_in(fit.priors)
    if fit.options.get("found") is not None:
        names.append("found")
    return names
