"""One assignment for each model: how its truth varies, and what it asks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.inference.distributions import Beta


@dataclass(frozen=True)
class Question:
    """A request for a posterior median.

    Attributes
    ----------
    options
        Those of the model's ``fit``, with any priors as a dict.
    quantity, at
        The posterior variable, and the coordinates to take. Any that are left are summed over.
    """

    words: str
    options: Mapping[str, object]
    quantity: str
    at: Mapping[str, str] = field(default_factory=dict)


Questions = tuple[Question, Question]


@dataclass(frozen=True)
class Task:
    """An assignment.

    Attributes
    ----------
    truth
        Draws the arguments of ``simulate``.
    counted
        The column whose total is question 1.
    questions
        Draws questions 2 and 4, given the data. They differ between students, since otherwise one
        number would settle all the answers, and two students with the same would share them all.
    """

    story: str
    truth: Callable[[Generator], dict[str, object]]
    counted: str
    questions: Callable[[Generator, pd.DataFrame], Questions]
    essay: str


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _two_beliefs(
    rng: Generator,
    data: pd.DataFrame,
    *,
    quantity: str,
    meaning: str,
    options: Mapping[str, object],
    instructions: str = "",
) -> Questions:
    """The student's belief about the share of infections reported, and a critic's lower one."""
    low = int(rng.integers(35, 56))
    high = low + int(rng.integers(15, 36))
    hopeful = Question(
        f"Fit the general form, believing that {low}% to {high}% of infections are reported."
        f"{instructions} What is the posterior median of {meaning} (`{quantity}`)?",
        {**options, "found": (low / 100, high / 100)},
        quantity,
    )
    low = round(_between(rng, 7, 22))
    high = round(low * rng.uniform(1.4, 1.8))
    doubtful = Question(
        f"A critic believes that only {low}% to {high}% are reported. Change that, and nothing "
        "else. What is the median now?",
        {**options, "found": (low / 100, high / 100)},
        quantity,
    )
    return hopeful, doubtful


def _two_sensitivities(rng: Generator, data: pd.DataFrame) -> Questions:
    """The default prior for the test, and a laboratory's verdict on 200 known positives."""
    usual = Question(
        "Fit the general form, with its default priors. What is the posterior median of the share "
        "of residents ever infected (`ever_infected`)?",
        {"form": "general"},
        "ever_infected",
    )
    found = round(_between(rng, 60, 140))
    missed = 200 - found
    lower = Question(
        f"A laboratory finds the test less sensitive. Give its sensitivity a Beta({found}, "
        f"{missed}) prior. What is the median now?",
        {"form": "general", "priors": {"sensitivity": Beta(found, missed)}},
        "ever_infected",
    )
    return usual, lower


def _effect_and_one_day(rng: Generator, data: pd.DataFrame) -> Questions:
    """The policy's effect, and then another quantity, since no fair change of prior moves that."""
    options = {"form": "general", "covariates": ["suppression"]}
    effect = Question(
        "Fit the general form, with `suppression` as its covariate. What is the posterior median "
        "of the policy's effect over time on the log-odds of a positive test "
        "(`finding_x_time_effect`)?",
        options,
        "finding_x_time_effect",
    )
    row = data.iloc[rng.integers(len(data))]
    day = f"{row['date']:%Y-%m-%d}"
    share = Question(
        "In the same fit, what is the posterior median of the expected share of positive tests "
        f"(`infection_rate`) in region {row['region']} on {day}?",
        options,
        "infection_rate",
        {"region": row["region"], "date": day},
    )
    return effect, share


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
        partial(
            _two_beliefs,
            quantity="city_prevalence",
            meaning="the share of the city's residents infected",
            options={},
        ),
        "Reply to the critic. What evidence would settle it, and why can these data not?",
    ),
    "prison": Task(
        "Some prisons have sampled their wastewater every week.",
        lambda rng: {
            "facilities": int(rng.integers(1, 5)),
            "weeks": round(_between(rng, 30, 160)),
            "link": "log",
        },
        "cases",
        partial(
            _two_beliefs,
            quantity="total_cases",
            meaning="the true number of cases in all the facilities together",
            options={},
        ),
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
        _two_sensitivities,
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
        _effect_and_one_day,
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
        partial(
            _two_beliefs,
            quantity="expected_unreported",
            meaning="the number of cases missed",
            options={"incidence": ["contacts"], "detection": ["tests"]},
            instructions=" Let `contacts` act on incidence and `tests` on detection, and use no "
            "map.",
        ),
        "Name the three areas where you would look for missed cases. Does the critic's belief "
        "change them?",
    ),
}
