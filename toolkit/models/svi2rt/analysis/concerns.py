"""Whose belief an SVI2RT fit rests on, and what to do if it does not suit the data."""

from toolkit.inference.fit import Fit
from toolkit.inference.forms import how_to_set, is_general, percent
from toolkit.inference.priors import chosen_by_user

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
