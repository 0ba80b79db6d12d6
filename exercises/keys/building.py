"""Answer key: building a model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit

from toolkit.core.defining.model import define_model
from toolkit.core.inference.distributions import Beta, Gamma, HalfNormal, Normal
from toolkit.course.exercises.kinds import (
    Built,
    Exercise,
    Function,
    Number,
)

_CLINICS = pd.DataFrame(
    {"clinic": list("ABC"), "cases": [4, 31, 9], "person_years": [300, 1200, 700]}
)
_YEARS = _CLINICS["person_years"].to_numpy()


def _one_rate(prior_rate: float, exposed: int) -> Any:
    return define_model(
        "rate",
        priors={"rate": Gamma(2, prior_rate)},
        observed="cases",
        likelihood=lambda data, rate: stats.poisson(rate * data["person_years"] ** exposed),
    )


_SURVEY = pd.DataFrame(
    {
        "village": list("ABCD"),
        "tested": [20, 60, 150, 400],
        "positive": [1, 14, 11, 80],
        "crowding": [-1.0, 0.8, -0.6, 0.4],
    }
)
_TESTED, _CROWDING = _SURVEY[["tested", "crowding"]].to_numpy().T


def _misses_only(data: Any, share: Any, sensitivity: Any, specificity: Any) -> Any:
    return stats.binom(data["tested"], sensitivity * share)


_TEST_PRIORS = {"share": Beta(2, 8), "sensitivity": Beta(85, 15), "specificity": Beta(196, 4)}


def _perfect_test(data: Any, intercept: Any, slope: Any) -> Any:
    return stats.binom(data["tested"], expit(intercept + slope * data["crowding"]))


_LINE_PRIORS = {"intercept": Normal(-2, 1), "slope": Normal(0, 0.5)}


def _clinics(power: int = 1, exposed: int = 1, grouped: bool = True) -> Any:
    return define_model(
        "clinics",
        priors={
            "centre": Normal(-4, 1),
            "spread": HalfNormal(0.5),
            "log_rate": lambda centre, spread: Normal(centre, spread**power),
        },
        groups={"log_rate": "clinic"} if grouped else {},
        observed="cases",
        likelihood=lambda data, log_rate: stats.poisson(
            np.exp(log_rate) * data["person_years"] ** exposed
        ),
    )


def _sixth_village(own_effect: bool) -> float:
    """By a grid over the centre and the spread, with each village summed out."""
    centre, spread = np.meshgrid(np.linspace(-5, 1, 60), np.linspace(0.03, 3.5, 40))
    z = stats.norm.ppf((np.arange(80) + 0.5) / 80)
    shares = expit(centre[..., None] + spread[..., None] * z)
    weights = stats.binom.pmf([5, 22, 9, 30, 14], 100, shares[..., None]).mean(axis=2).prod(axis=-1)
    weights *= stats.norm.pdf(centre, -2, 1) * stats.norm.pdf(spread)
    above = stats.norm.sf(logit(0.25), centre, spread) if own_effect else centre > logit(0.25)
    return np.average(above, weights=weights)


def _vans(shares: Any, residents: Any, slip: str = "") -> Any:
    chance = shares.mean(axis=0) > 0.2 if slip == "means" else (shares > 0.2).mean(axis=0)
    return np.argsort(-1.0 * chance * (1 if slip == "no size" else residents), kind="stable")[:2]


_SHARES = np.random.default_rng(0).normal(
    [0.3, 0.18, 0.22, 0.1], [0.02, 0.06, 0.05, 0.03], (400, 4)
)


EXERCISES: dict[int, Exercise] = {
    1: Built(
        data=_CLINICS,
        observed="cases",
        likelihood=lambda p: stats.poisson(p["rate"] * _YEARS),
        priors={
            "rate": lambda p: stats.gamma(2, scale=0.01),
        },
        hint="A clinic that watches more people should see more cases.",
        mistakes=[
            (_one_rate(0.01, 1), "The prior for 'rate'"),
            (_one_rate(100, 0), "watches more people"),
        ],
    ),
    2: Built(
        data=_SURVEY,
        observed="positive",
        likelihood=lambda p: stats.binom(
            _TESTED, p["sensitivity"] * p["share"] + (1 - p["specificity"]) * (1 - p["share"])
        ),
        priors={
            "share": lambda p: stats.beta(2, 8),
            "sensitivity": lambda p: stats.beta(85, 15),
            "specificity": lambda p: stats.beta(196, 4),
        },
        hint="There are two ways to test positive.",
        mistakes=[
            (
                define_model(
                    "test", priors=_TEST_PRIORS, observed="positive", likelihood=_misses_only
                ),
                "two ways",
            ),
        ],
    ),
    3: Built(
        data=_SURVEY,
        observed="positive",
        likelihood=lambda p: stats.binom(
            _TESTED, 0.02 + 0.83 * expit(p["intercept"] + p["slope"] * _CROWDING)
        ),
        priors={
            "intercept": lambda p: stats.norm(-2, 1),
            "slope": lambda p: stats.norm(0, 0.5),
        },
        hint="Go from log-odds to a share, and then to a chance of testing positive.",
        mistakes=[
            (
                define_model(
                    "line", priors=_LINE_PRIORS, observed="positive", likelihood=_perfect_test
                ),
                "testing positive",
            ),
        ],
    ),
    4: Built(
        data=_CLINICS,
        observed="cases",
        grouped=["log_rate"],
        likelihood=lambda p: stats.poisson(np.exp(p["log_rate"]) * _YEARS),
        priors={
            "centre": lambda p: stats.norm(-4, 1),
            "spread": lambda p: stats.halfnorm(0, 0.5),
            "log_rate": lambda p: stats.norm(p["centre"], p["spread"]),
        },
        hint="Does each clinic have a rate of its own, and is it multiplied by the person-years?",
        mistakes=[
            (_clinics(power=2), "The prior for 'log_rate'"),
            (_clinics(exposed=0), "multiplied by the person-years"),
            (_clinics(grouped=False), "'log_rate' needs a value for each"),
        ],
    ),
    5: Number(
        expected=_sixth_village(True),
        error=0.007,
        hint="Draw the new village from the normal that the other five came from.",
        mistakes=[
            (
                _sixth_village(False),
                "That is about a typical village. This one has an effect of its own.",
            )
        ],
    ),
    6: Function(
        reference=_vans,
        inputs=[
            (_SHARES, np.array([200, 2000, 900, 5000])),
            (_SHARES[:, ::-1], np.array([90, 300, 500, 800])),
        ],
        hint="Multiply each village's chance of being in need by its residents.",
        mistakes=[
            (partial(_vans, slip="means"), "Deciding from the means throws the doubt away."),
            (partial(_vans, slip="no size"), "A van does more good in a larger village."),
        ],
    ),
}
