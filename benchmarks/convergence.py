"""How often a default fit converges: as it is, and when it may run on as at the command line.

python -m benchmarks.convergence [MODEL ...] [--designs N] [--seed N] [--real]

Each model gets simulated designs of many sizes and kinds, in its two forms by turns.
"""

import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import toolkit
from benchmarks.cases import REFERENCES, Options
from toolkit import betabinomial, datasets, pogit, prison, svi2rt, zipcode
from toolkit.cli.options import RUN_ON, options_of
from toolkit.core.inference.studies import run_study

Table = tuple[pd.DataFrame, Options]


def _size(rng: Generator, least: int, most: int) -> int:
    return round(np.exp(rng.uniform(np.log(least), np.log(most))))


def _belief(share: float, rng: Generator) -> Options:
    """The default belief, or a narrower one that holds the truth."""
    near = {"found": [share / 1.5, min(1.5 * share, 0.95)]}
    return near if rng.random() < 0.7 else {"form": "general"}


def _zipcode(rng: Generator, general: bool, seed: int) -> Table:
    share = rng.uniform(0.1, 0.7) if general else rng.uniform(0.4, 0.8)
    city = zipcode.simulate(
        _size(rng, 4, 200),
        population=_size(rng, 500, 200_000),
        intercept=rng.uniform(-5, -2),
        effect=rng.uniform(0, 0.3),
        sensitivity=share,
        specificity=1 if general else rng.uniform(0.98, 1),
        seed=seed,
    )
    if not general:
        return city.data, {}
    positive = rng.binomial(2000, 0.01 + 0.89 * float(city.truth["city_prevalence"]))
    survey = {"survey": {"tested": [2000], "positive": [positive]}} if rng.random() < 0.4 else {}
    return city.data, _belief(share, rng) | survey


def _prison(rng: Generator, general: bool, seed: int) -> Table:
    link = "log" if general or rng.random() < 0.4 else "linear"
    record = prison.simulate(_size(rng, 1, 14), _size(rng, 12, 150), link=link, seed=seed)
    options = {"order": 1 + int(rng.random() < 0.2)}
    return record.data, options | (_belief(0.5, rng) if general else {"link": link})


def _svi2rt(rng: Generator, general: bool, seed: int) -> Table:
    rounds, tested = _size(rng, 4, 30), _size(rng, 50, 5000)
    if not general:
        epidemic = svi2rt.simulate(rounds, tested=tested, beta=rng.uniform(0.33, 0.43), seed=seed)
        return epidemic.data, {}
    truth: Options = {"beta": rng.uniform(0.22, 0.32), "gamma": 0.2, "psi": rng.uniform(0.01, 0.2)}
    truth |= {"sensitivity": 0.9, "specificity": 0.99, "vaccination_rate": 0, "variant_seed": 0}
    return svi2rt.simulate(rounds, tested=tested, **truth, seed=seed).data, {"form": "general"}


def _betabinomial(rng: Generator, general: bool, seed: int) -> Table:
    link = "logit" if general or rng.random() < 0.6 else "rate"
    simulated = betabinomial.simulate(
        _size(rng, 3, 40),
        _size(rng, 15, 100),
        link=link,
        population=_size(rng, 2000, 2_000_000),
        time_effect=rng.uniform(-5, 0),
        precision=_size(rng, 100, 3000),
        seed=seed,
    )
    options = {"form": "general"} if general else {"link": link}
    return simulated.data, options | {"covariates": ["suppression"]}


def _pogit(rng: Generator, general: bool, seed: int) -> Table:
    share, family = rng.uniform(0.3, 0.8), str(rng.choice(["poisson", "poisson", "negbin", "zip"]))
    outbreak = pogit.simulate(
        _size(rng, 6, 80),
        _size(rng, 1, 50),
        population=_size(rng, 10_000, 2_000_000),
        incidence=10 ** rng.uniform(-4.3, -2.5),
        detection=share,
        family="negbin" if general else family,
        seed=seed,
    )
    return outbreak.data, outbreak.options | (_belief(share, rng) if general else {})


DESIGNS = {f.__name__[1:]: f for f in (_zipcode, _prison, _svi2rt, _betabinomial, _pogit)}


def _states(count: int) -> Table:
    table = datasets.us_states().data
    chosen = table["region"].isin(table["region"].unique()[:count])
    return table[chosen], {"covariates": ["emergency_delay"]}


def _england() -> Table:
    england = datasets.england()
    return england.data, {"survey": england.survey}


def _towns() -> Table:
    table = datasets.wisconsin().data
    return table[table["facility"].isin(table["facility"].unique()[:8])], {"link": "log"}


# The model, and what makes the table and its options. Each is fitted in both forms.
REAL: dict[str, tuple[str, Callable[[], Table]]] = {
    "Philadelphia": ("zipcode", REFERENCES["zipcode-philadelphia"].make),
    "England": ("zipcode", _england),
    "Wisconsin, 8 towns": ("prison", _towns),
    "Louisville": ("svi2rt", REFERENCES["svi2rt-louisville"].make),
    "United States": ("betabinomial", lambda: _states(51)),
    "United States, 20 states": ("betabinomial", lambda: _states(20)),
    "United States, 5 states": ("betabinomial", lambda: _states(5)),
    "Victoria": ("pogit", REFERENCES["pogit-victoria"].make),
}


def _one_fit(model: str, general: bool, real: str, seed: int) -> pd.DataFrame:
    if not real:
        table, options = DESIGNS[model](np.random.default_rng(seed), general, seed)
    else:
        table, options = REAL[real][1]()
        options = options | {"form": "general"} if general else options | {"survey": None}
        options = {name: value for name, value in options.items() if value is not None}
    fit_model, began = toolkit.models.find(model).fit, time.process_time()
    usual = options_of(fit_model)["draws"].default
    fit = fit_model(table, **options, max_draws=RUN_ON * usual, seed=seed, progress=False)
    row = {
        "model": model,
        "data": real or f"{len(table):,} rows, seed {seed}",
        "form": "general" if general else "paper",
        "as_it_is": fit.converged and fit.options["draws"] == usual,
        "running_on": fit.converged,
        "draws": fit.options["draws"],
        "slowest": fit.diagnostics["r_hat"].idxmax(),
        "r_hat": round(fit.diagnostics["r_hat"].max(), 3),
        "ess": round(fit.diagnostics["ess_bulk"].min()),
        "cpu": round(time.process_time() - began, 1),
    }
    return pd.DataFrame([row])


def _tasks(model: str, designs: int, real: bool) -> Iterator[dict[str, Any]]:
    names = [name for name in REAL if REAL[name][0] == model] if real else [""] * (designs // 2)
    for name in names:
        for general in (False, True):
            yield {"model": model, "general": general, "real": name}


def main() -> None:
    """Print each model's count, and the fits that fell short. Of real data, print every fit."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(DESIGNS))
    parser.add_argument("--designs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--real", action="store_true", help="fit the real data sets instead")
    asked = parser.parse_args()
    for model in asked.models:
        tasks = list(_tasks(model, asked.designs, asked.real))
        fits = run_study(_one_fit, tasks, seed=asked.seed, jobs=asked.jobs, progress=False)
        print(
            f"{model}: of {len(fits)} fits {fits['as_it_is'].sum()} converged as they were, and "
            f"{fits['running_on'].sum()} with running on. {fits['cpu'].sum():.0f} CPU s."
        )
        if len(shown := fits[asked.real | ~fits["as_it_is"]]):
            print(shown.drop(columns="model").to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
