"""Answer key: building a model."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit
from scipy.stats.distributions import rv_frozen

from toolkit.core.arrays import Array, Indices
from toolkit.core.defining.model import DefinedModel, define_model
from toolkit.core.inference.distributions import Beta, Gamma, HalfNormal, Normal
from toolkit.course.exercises.kinds import Built, Draws, Exercise, Function, Number
from toolkit.course.exercises.workings import midpoints, positive_rate

# Exercises 1 and 4: rates in three clinics.
_CLINICS = pd.DataFrame(
    {"clinic": list("ABC"), "cases": [4, 31, 9], "person_years": [300, 1200, 700]}
)
_YEARS = _CLINICS["person_years"].to_numpy()


def _one_rate(slip: str) -> DefinedModel:
    years = 1 if slip == "no exposure" else _YEARS
    return define_model(
        "rate",
        priors={"rate": Gamma(2, 0.01 if slip == "scale for rate" else 100)},
        observed="cases",
        likelihood=lambda data, rate: stats.poisson(rate * years),
    )


def _rate_for_each(slip: str) -> DefinedModel:
    power = 2 if slip == "variance for sd" else 1
    years = 1 if slip == "no exposure" else _YEARS
    return define_model(
        "clinics",
        priors={
            "centre": Normal(-4, 1),
            "spread": HalfNormal(0.5),
            "log_rate": lambda centre, spread: Normal(centre, spread**power),
        },
        groups={} if slip == "no groups" else {"log_rate": "clinic"},
        observed="cases",
        likelihood=lambda data, log_rate: stats.poisson(np.exp(log_rate) * years),
    )


# Exercises 2 and 3: a survey of four villages, with an imperfect test.
_SURVEY = pd.DataFrame(
    {
        "village": list("ABCD"),
        "tested": [20, 60, 150, 400],
        "positive": [1, 14, 11, 80],
        "crowding": [-1.0, 0.8, -0.6, 0.4],
    }
)
_TESTED = _SURVEY["tested"].to_numpy()
_CROWDING = _SURVEY["crowding"].to_numpy()


def _positives_at_one_share(draws: Draws) -> rv_frozen:
    chance = positive_rate(draws["share"], draws["sensitivity"], draws["specificity"])
    return stats.binom(_TESTED, chance)


def _positives_by_crowding(draws: Draws) -> rv_frozen:
    share = expit(draws["intercept"] + draws["slope"] * _CROWDING)
    return stats.binom(_TESTED, positive_rate(share, 0.85, 0.98))


_NO_FALSE_POSITIVES = define_model(
    "test",
    priors={"share": Beta(2, 8), "sensitivity": Beta(85, 15), "specificity": Beta(196, 4)},
    observed="positive",
    likelihood=lambda data, share, sensitivity, specificity: stats.binom(
        _TESTED, sensitivity * share
    ),
)
_PERFECT_TEST = define_model(
    "line",
    priors={"intercept": Normal(-2, 1), "slope": Normal(0, 0.5)},
    observed="positive",
    likelihood=lambda data, intercept, slope: stats.binom(
        _TESTED, expit(intercept + slope * _CROWDING)
    ),
)


# Exercise 5: a village that was not surveyed.
def _sixth_village(slip: str = "") -> float:
    """The chance that its share is above a quarter, by a grid over the centre and the spread."""
    centre, spread = np.meshgrid(np.linspace(-5, 1, 60), np.linspace(0.03, 3.5, 40))
    weights = stats.norm.pdf(centre, -2, 1) * stats.norm.pdf(spread)
    # Each village's own effect is averaged out, over quantiles that lie along the first axis.
    effects = np.multiply.outer(stats.norm.ppf(midpoints(80)), spread)
    shares = expit(centre + effects)
    for positive in (5, 22, 9, 30, 14):
        weights *= stats.binom.pmf(positive, 100, shares).mean(axis=0)
    if slip == "typical":
        return np.average(centre > logit(0.25), weights=weights)
    return np.average(stats.norm.sf(logit(0.25), centre, spread), weights=weights)


# Exercise 6: where to send two vans. The shares have a row for each draw.
_SHARES = np.random.default_rng(0).normal(
    [0.3, 0.18, 0.22, 0.1], [0.02, 0.06, 0.05, 0.03], (400, 4)
)
_IN_NEED = 0.2  # the share above which a village needs a van


def _vans(shares: Array, residents: Array, slip: str = "") -> Indices:
    if slip == "means":
        shares = shares.mean(axis=0, keepdims=True)
    chance = (shares > _IN_NEED).mean(axis=0)
    benefit = chance if slip == "no size" else chance * residents
    return np.argsort(-benefit, kind="stable")[:2]


EXERCISES: dict[int, Exercise] = {
    1: Built(
        data=_CLINICS,
        observed="cases",
        likelihood=lambda draws: stats.poisson(draws["rate"] * _YEARS),
        priors={"rate": lambda draws: stats.gamma(2, scale=0.01)},
        hint="A clinic that watches more people should see more cases.",
        mistakes=[
            (_one_rate("scale for rate"), "The prior for 'rate'"),
            (_one_rate("no exposure"), "watches more people"),
        ],
    ),
    2: Built(
        data=_SURVEY,
        observed="positive",
        likelihood=_positives_at_one_share,
        priors={
            "share": lambda draws: stats.beta(2, 8),
            "sensitivity": lambda draws: stats.beta(85, 15),
            "specificity": lambda draws: stats.beta(196, 4),
        },
        hint="There are two ways to test positive.",
        mistakes=[(_NO_FALSE_POSITIVES, "two ways")],
    ),
    3: Built(
        data=_SURVEY,
        observed="positive",
        likelihood=_positives_by_crowding,
        priors={
            "intercept": lambda draws: stats.norm(-2, 1),
            "slope": lambda draws: stats.norm(0, 0.5),
        },
        hint="Go from log-odds to a share, and then to a chance of testing positive.",
        mistakes=[(_PERFECT_TEST, "testing positive")],
    ),
    4: Built(
        data=_CLINICS,
        observed="cases",
        grouped=["log_rate"],
        likelihood=lambda draws: stats.poisson(np.exp(draws["log_rate"]) * _YEARS),
        priors={
            "centre": lambda draws: stats.norm(-4, 1),
            "spread": lambda draws: stats.halfnorm(0, 0.5),
            "log_rate": lambda draws: stats.norm(draws["centre"], draws["spread"]),
        },
        hint="Does each clinic have a rate of its own, and is it multiplied by the person-years?",
        mistakes=[
            (_rate_for_each("variance for sd"), "The prior for 'log_rate'"),
            (_rate_for_each("no exposure"), "multiplied by the person-years"),
            (_rate_for_each("no groups"), "'log_rate' needs a value for each"),
        ],
    ),
    5: Number(
        expected=_sixth_village(),
        error=0.007,
        hint="Draw the new village from the normal that the other five came from.",
        mistakes=[
            (
                _sixth_village("typical"),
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
