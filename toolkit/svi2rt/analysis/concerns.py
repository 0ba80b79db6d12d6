"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import how_to_set, is_general, percent
from toolkit.core.inference.priors import chosen_by_user

from ..inputs import Assumptions

WORDS = {
    "ever_infected": "the share ever infected",
    "reproduction_number": "the basic reproduction number",
    "beta": "the rate of transmission",
    "beta_vaccinated": "the rate of transmission to the vaccinated",
    "gamma": "the rate of recovery",
    "delta": "the rate at which antibodies appear",
    "rho": "the share infectious on the first day",
    "epsilon": "the share just recovered on the first day",
    "psi": "the share with antibodies on the first day",
    "growth": "the growth of infections over a period",
    "vaccinated_risk": "the risk to the vaccinated, relative to others",
    "specificity": "the test's specificity",
    "sensitivity": "the test's sensitivity",
}
_SET_ACCURACY = how_to_set("sensitivity", "SHARE")


def belief(fit: Fit) -> str:
    """Whose belief sets the level."""
    chosen, parts = chosen_by_user(fit.priors), []
    default = "a typical test's" if is_general(fit.options) else "made for Louisville in 2021"
    for name in ("sensitivity", "specificity"):
        whose = "your belief" if name in chosen else f"a default, {default}"
        parts.append(f"{name} of about {percent(getattr(fit.priors, name).moments()[0])} ({whose})")
    advice = f" State your test's with {_SET_ACCURACY}, and likewise specificity."
    return f"The level of this answer rests on a test {' and a '.join(parts)}." + advice * (
        not chosen >= {"sensitivity", "specificity"}
    )


def remedy(fit: Fit) -> str:
    """What to do when the model does not suit the data."""
    accuracy = f"state your test's accuracy with {_SET_ACCURACY}, and likewise specificity."
    if not is_general(fit.options):
        return f"Instead, use form='general', or --form general, and {accuracy}"
    return (
        "The model lets antibodies only rise, and counts none from a vaccine. If they fade, or "
        f"there were many waves, fit a shorter stretch. Otherwise {accuracy}"
    )


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"Ever infected, %": 100 * fit.posterior["ever_infected"]}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    assumed, others = Assumptions.of(fit), dict[str, dict[str, Any]]()
    if rate := assumed.vaccination_rate:
        others["vaccination were half as fast"] = {"vaccination_rate": rate / 2}
    elif assumed.coverage:
        halved = {date: share / 2 for date, share in assumed.coverage.items()}
        others["half as many had been vaccinated"] = {"coverage": halved}
    if seed := assumed.variant_seed:
        lead = assumed.variant_advantage
        words = (
            f"the second variant were {(1 + lead) / 2:g} times as infectious instead of {lead:g}"
        )
        others[words] = {"variant_advantage": (1 + lead) / 2}
        others["the second variant were a tenth as common at first"] = {"variant_seed": seed / 10}
    return others
