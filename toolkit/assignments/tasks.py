"""One assignment for each model: how its truth varies, and what it asks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from toolkit.inference.distributions import Beta


@dataclass(frozen=True)
class Task:
    """An assignment.

    Attributes
    ----------
    truth
        Draws the arguments of ``simulate``. They vary widely, so that no two students agree.
    quantity, quantity_words
        The posterior variable that is asked about. If it has several values, their sum.
    first, second
        The options of two fits, each with its instructions.
    """

    story: str
    truth: Callable[[Generator], dict[str, Any]]
    counted: str
    quantity: str
    quantity_words: str
    first: tuple[Mapping[str, Any], str]
    second: tuple[Mapping[str, Any], str]
    essay: str


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


_BELIEF = "Fit the general form, believing that {:.0%} to {:.0%} of infections are reported."
_HOPEFUL, _DOUBTFUL = (0.4, 0.6), (0.15, 0.25)
_CRITIC = "A critic believes that only 15% to 25% are reported. Change that, and nothing else."
_REPLY = "Reply to the critic. What evidence would settle it, and why can these data not?"

TASKS = {
    "zipcode": Task(
        "A city has reported its cases by ZIP code.",
        lambda rng: {
            "areas": int(rng.integers(20, 45)),
            "intercept": rng.uniform(-7, -3),
            "sensitivity": rng.uniform(0.3, 0.6),
            "specificity": 1.0,
        },
        "cases",
        "city_prevalence",
        "the share of the city's residents infected",
        ({"found": _HOPEFUL}, _BELIEF.format(*_HOPEFUL)),
        ({"found": _DOUBTFUL}, _CRITIC),
        _REPLY,
    ),
    "prison": Task(
        "Some prisons have sampled their wastewater every week.",
        lambda rng: {
            "facilities": int(rng.integers(1, 5)),
            "weeks": round(_between(rng, 30, 160)),
            "link": "log",
        },
        "cases",
        "total_cases",
        "the true number of cases in all the facilities together",
        ({"found": _HOPEFUL}, _BELIEF.format(*_HOPEFUL)),
        ({"found": _DOUBTFUL}, _CRITIC),
        "Recommend a wastewater level at which one facility should act. Does the critic's belief "
        "change it?",
    ),
    "svi2rt": Task(
        "A county has run a repeated antibody survey.",
        lambda rng: {
            "survey": 10,
            "tested": int(rng.integers(800, 2500)),
            "beta": rng.uniform(0.2, 0.27),
            "gamma": 0.2,
            "psi": _between(rng, 0.01, 0.2),
            "sensitivity": 0.9,
            "specificity": 0.99,
            "vaccination_rate": 0.0,
            "variant_advantage": 1.0,
        },
        "positive",
        "ever_infected",
        "the share of residents ever infected",
        ({"form": "general"}, "Fit the general form, with its default priors."),
        (
            {"form": "general", "priors": {"sensitivity": Beta(140, 60)}},
            "A laboratory finds the test less sensitive. Give its sensitivity a Beta(140, 60) "
            "prior.",
        ),
        "Could the survey itself have shown which sensitivity is right? Support your answer with "
        "a figure.",
    ),
    "betabinomial": Task(
        "Some regions have reported their daily tests and cases, and how strict a policy each had.",
        lambda rng: {
            "regions": 12,
            "days": 30,
            "population": round(_between(rng, 50_000, 400_000)),
            "time_effect": rng.uniform(-9, 9),
        },
        "cases",
        "finding_x_time_effect",
        "the policy's effect over time on the log-odds of a positive test",
        (
            {"form": "general", "covariates": ["suppression"]},
            "Fit the general form, with `suppression` as its covariate.",
        ),
        ({"covariates": ["suppression"]}, "Fit the paper's form, with the same covariate."),
        "Tell the governor what the policy did, and what these data cannot say about it.",
    ),
    "pogit": Task(
        "A state has reported its daily cases by area, with measures of contact and of testing.",
        lambda rng: {
            "areas": 20,
            "days": 21,
            "incidence": _between(rng, 5e-5, 3e-3),
            "detection": rng.uniform(0.3, 0.7),
        },
        "cases",
        "expected_unreported",
        "the number of cases missed",
        (
            {"found": _HOPEFUL, "incidence": ["contacts"], "detection": ["tests"]},
            _BELIEF.format(*_HOPEFUL)
            + " Let `contacts` act on incidence and `tests` on detection, and use no map.",
        ),
        ({"found": _DOUBTFUL, "incidence": ["contacts"], "detection": ["tests"]}, _CRITIC),
        "Name the three areas where you would look for missed cases. Does the critic's belief "
        "change them?",
    ),
}
