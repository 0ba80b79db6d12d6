"""How often the general form covers the truth, how often it cries wolf, and what it costs.

python -m benchmarks.general_form [coverage] [concerns] [noise] [time]
"""

import sys
import time
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import toolkit
from benchmarks.designs import DESIGNS
from toolkit import betabinomial, zipcode
from toolkit.core.inference.beliefs import log_odds_found
from toolkit.core.inference.concerns import find_concerns
from toolkit.core.inference.fit import form_of, priors_in_use
from toolkit.core.inference.model import call_with
from toolkit.core.inference.studies import run_study
from toolkit.core.intervals import interval

BELIEF = (0.15, 0.45)
# One design for each model and form, by its variant's name.
_VARIANTS = (
    *("regression", "general", "linear link", "log link"),
    *("two variants and a vaccine", "logit link", "Poisson"),
)


def _one_city(areas: int, seed: int) -> pd.DataFrame:
    """A city in which one share, drawn from the belief, is found everywhere."""
    rng = np.random.default_rng(seed)
    deprivation, people = rng.normal(size=areas), rng.integers(5_000, 60_000, areas)
    prevalence = expit(logit(0.05) + 0.2 * deprivation + rng.normal(0, 0.3, areas))
    cases = rng.binomial(people, expit(log_odds_found(BELIEF).sample(1, seed=rng)) * prevalence)
    table = {"zip": range(areas), "cases": cases, "population": people, "deprivation": deprivation}
    fit = zipcode.fit(pd.DataFrame(table), found=BELIEF, chains=1, seed=seed, progress=False)
    low, _, high = interval(fit.posterior["city_prevalence"])
    covered = low < np.average(prevalence, weights=people) < high
    return pd.DataFrame({"areas": [areas], "covered": covered, "concern": bool(fit.concerns)})


def _one_prior_draw(number: int, seed: int) -> pd.DataFrame:
    """Fit a table that was simulated from the priors with which it is fitted."""
    design = DESIGNS[number]
    model = toolkit.models.find(design.model)
    table = model.read(design.data(), **design.options).frame.reset_index(drop=True)
    truth = call_with(model.prior_predictive, table, design.options | {"draws": 1, "seed": seed})
    drawn: Any = {name: model.by_row(truth[name][0, 0], table).values for name in model.observed}
    row = {"model": [design.model], "variant": design.variant}
    try:
        fit = model.fit(table.assign(**drawn), seed=seed + 1, progress=False, **design.options)
    except toolkit.DataError:
        return pd.DataFrame(row | {"concern": np.nan})
    return pd.DataFrame(row | {"concern": float(bool(fit.concerns))})


def _one_noise(seed: int) -> pd.DataFrame:
    """Whether each form finds an effect of a random number for each US state."""
    table = toolkit.datasets.us_states().data
    state = pd.factorize(table["region"])[0]
    table["noise"] = np.random.default_rng(seed).normal(size=state.max() + 1)[state]
    rows = []
    for form in ("paper", "general"):
        fit = betabinomial.fit(
            table, form=form, covariates=["noise"], chains=1, seed=seed, progress=False
        )
        effects = fit.summary(["finding_x_constant_effect", "finding_x_time_effect"])
        rows.append(
            effects.assign(form=form, excludes_zero=effects["lower"] * effects["upper"] > 0)
        )
    return pd.concat(rows)[["form", "excludes_zero"]]


def _time() -> None:
    """A city of 300 areas with a survey of each, and the share of each model's time on concerns."""
    city = zipcode.simulate(300, sensitivity=0.2, specificity=1, seed=1)
    positive = np.random.default_rng(1).binomial(300, 0.01 + 0.89 * city.truth["prevalence"])
    survey = city.data[["zip"]].assign(tested=300, positive=positive)
    cases = [("300 areas", zipcode.MODEL, city.data, {"survey": survey})]
    for model in map(toolkit.models.find, toolkit.models.NAMES):
        data = model.simulate(seed=1, **model.example_truth).data
        cases += [("paper", model, data, {}), ("general", model, data, dict(model.example))]
    for label, model, data, options in cases:
        model.fit(data, draws=10, chains=1, seed=0, progress=False, **options)
        began = time.perf_counter()
        fit = model.fit(data, seed=1, progress=False, **options)
        fitted = time.perf_counter()
        find_concerns(fit, form_of(fit), priors_in_use(fit))
        share = (time.perf_counter() - fitted) / (fitted - began)
        print(f"{model.name}, {label}: {fitted - began:.1f} s, {share:.0%} of it on concerns")


if __name__ == "__main__":
    how: Any = {"seed": 1, "jobs": -1, "progress": False}
    wanted = sys.argv[1:] or ["coverage", "concerns", "noise", "time"]
    if "coverage" in wanted:
        cities = run_study(_one_city, [{"areas": n} for n in (60, 200) for _ in range(100)], **how)
        print(cities.groupby("areas").mean())
    if "concerns" in wanted:
        numbers = [n for n, design in enumerate(DESIGNS) if design.variant in _VARIANTS]
        fits = run_study(
            _one_prior_draw, [{"number": n} for n in numbers for _ in range(100)], **how
        )
        print(fits.groupby(["model", "variant"], sort=False)["concern"].agg(["count", "mean"]))
    if "noise" in wanted:
        noise = run_study(_one_noise, [{} for _ in range(20)], **how)
        print(noise.groupby("form")["excludes_zero"].agg(["count", "sum"]))
    if "time" in wanted:
        with catch_warnings(action="ignore"):
            _time()
