"""A fit of the SVI2RT model for a reader: the answer in words, its tables and its figures."""

import pandas as pd
import xarray as xr

from toolkit.core.data.table import show
from toolkit.core.inference.exhibits import with_interval
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.model import Changes, Exhibit, Report
from toolkit.core.intervals import in_words

from .analysis.scenarios import SCENARIOS, run_scenario
from .model import Priors
from .options import Options
from .plots.epidemic import plot_parameters, plot_predictive, plot_survey, plot_variants


def describe(fit: Fit[Priors]) -> list[str]:
    """The answer in plain sentences."""
    options = Options.of(fit)
    last = show(fit.data["date"].max())
    positive = fit.data["positive"].sum()
    tested = fit.data["tested"].sum()
    # The last weeks' infections have no antibodies yet, which gives the general form a long tail.
    infected = in_words(fit.posterior["ever_infected"], ".1%", median=options.general)
    if options.coverage is not None:
        date, share = max(options.coverage.items())
        vaccine = f"{share:.0%} were vaccinated by {date}"
    elif options.vaccination_rate:
        vaccine = f"{options.vaccination_rate:.2%} of the susceptible were vaccinated each day"
    else:
        vaccine = "nobody was vaccinated"
    if options.variant_seed:
        variant = f"a second variant was {options.variant_advantage:g} times as infectious"
    else:
        variant = "there was one variant"
    return [
        f"Of {tested:,} antibody tests, {positive:,} were positive ({positive / tested:.1%}).",
        f"The model puts the share ever infected by {last} at {infected}.",
        f"It assumes that {vaccine}, and that {variant}.",
    ]


def _answers(fit: Fit[Priors]) -> dict[str, xr.DataArray]:
    return {"Ever infected, %": 100 * fit.posterior["ever_infected"]}


def _assumptions(fit: Fit[Priors]) -> dict[str, Changes]:
    """Other values for what this fit takes as fixed, each by a clause that describes it."""
    options = Options.of(fit)
    others: dict[str, Changes] = {}
    if options.vaccination_rate:
        others["vaccination were half as fast"] = {"vaccination_rate": options.vaccination_rate / 2}
    elif options.coverage:
        halved = {date: share / 2 for date, share in options.coverage.items()}
        others["half as many had been vaccinated"] = {"coverage": halved}
    if options.variant_seed:
        advantage = options.variant_advantage
        halfway = (1 + advantage) / 2  # to no advantage at all
        clause = f"the second variant were {halfway:g} times as infectious instead of {advantage:g}"
        others[clause] = {"variant_advantage": halfway}
        rarer = options.variant_seed / 10
        others["the second variant were a tenth as common at first"] = {"variant_seed": rarer}
    return others


def _counterfactuals(fit: Fit[Priors]) -> Exhibit:
    """The infections since day 0, as fitted and in each scenario that takes something away."""
    options = Options.of(fit)
    present = set()
    if options.vaccination_rate or options.coverage:
        present.add("vaccination_rate")
    if options.variant_seed:
        present.add("variant_seed")

    infected = {}
    rows = []
    for name, taken_away in SCENARIOS.items():
        if present.issuperset(taken_away):
            infected[name] = 100 * run_scenario(fit, name)["incidence"].sum("date")
            level = with_interval("Infected, %", infected[name])
            change = with_interval("Change, in points", infected[name] - infected["as fitted"])
            rows.append({"Scenario": name.capitalize(), **level, **change})

    explanation = (
        f"The share of people infected from {options.start} to {show(fit.data['date'].max())}, had "
        "the vaccine or the second variant been absent and all else, behaviour included, the same. "
    )
    if present:
        explanation += "The survey says little about either, so these rest on what was assumed."
    else:
        explanation += (
            "This fit has neither: give --vaccination-rate, --coverage or --variant-seed."
        )
    return Exhibit("Counterfactuals", explanation, pd.DataFrame(rows))


REPORT = Report(
    words={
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
    },
    figures=(
        ("Positive tests, and the estimated share with antibodies", plot_survey),
        ("The share infected with each variant", plot_variants),
        ("Each parameter's posterior against its prior", plot_parameters),
        ("Positive tests against those that the fitted model predicts", plot_predictive),
    ),
    tables={"counterfactuals": _counterfactuals},
    answers=_answers,
    assumptions=_assumptions,
)
