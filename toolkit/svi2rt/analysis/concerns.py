"""A fit in words: its main answer, what that rests on, and what may be amiss."""

from typing import Any

import xarray as xr

from toolkit.core.inference.fit import Fit

from ..options import Options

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


def answers(fit: Fit) -> dict[str, xr.DataArray]:
    """What a reader most wants to know."""
    return {"Ever infected, %": 100 * fit.posterior["ever_infected"]}


def assumptions(fit: Fit) -> dict[str, dict[str, Any]]:
    """Other values for what this fit takes as fixed."""
    assumed, others = Options.of(fit), dict[str, dict[str, Any]]()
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
