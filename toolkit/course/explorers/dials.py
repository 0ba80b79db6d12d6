"""What can be turned in each model's sandbox."""

from collections.abc import Mapping
from typing import NamedTuple

from toolkit.course.explorers.controls import Range

Knobs = Mapping[str, tuple[Range, float]]  # arguments of `simulate`, each with where it starts


class Dials(NamedTuple):
    """The sliders for the amount of data and for the truth, and the quantities that are drawn."""

    amount: Knobs
    truth: Knobs
    shown: tuple[str, ...]


DIALS = {
    "zipcode": Dials(
        amount={
            "areas": (Range(5, 200), 47),
            "population": (Range(1000, 200_000, log=True), 34_000),
        },
        truth={
            "intercept": (Range(-7.0, 0.0), -3.5),
            "effect": (Range(-0.6, 0.6), 0.1),
            "sensitivity": (Range(0.05, 0.85, format=".0%"), 0.6),
            "specificity": (Range(0.98, 1.0, format=".2%"), 1.0),
        },
        shown=("city_prevalence", "effect"),
    ),
    "prison": Dials(
        amount={"facilities": (Range(1, 14), 2), "weeks": (Range(20, 240), 80)},
        truth={"persistence": (Range(-0.9, 0.9), 0.5)},
        shown=("total_cases", "persistence"),
    ),
    "svi2rt": Dials(
        amount={"survey": (Range(4, 40), 20), "tested": (Range(50, 10_000, log=True), 500)},
        truth={
            "beta": (Range(0.3, 0.5), 0.384),
            "gamma": (Range(0.25, 0.5), 0.432),
            "sensitivity": (Range(0.5, 0.99, format=".0%"), 0.9),
            "specificity": (Range(0.9, 0.999, format=".1%"), 0.99),
        },
        shown=("ever_infected", "reproduction_number", "sensitivity", "specificity"),
    ),
    "betabinomial": Dials(
        amount={
            "regions": (Range(4, 50), 12),
            "days": (Range(15, 100), 40),
            "population": (Range(10_000, 1_000_000, log=True), 200_000),
        },
        truth={
            "constant_effect": (Range(-1.0, 1.0), -0.5),
            "time_effect": (Range(-6.0, 6.0), -5.0),
            "correlation": (Range(-0.9, 0.9), -0.5),
        },
        shown=("finding_x_constant_effect", "finding_x_time_effect"),
    ),
    "pogit": Dials(
        amount={
            "areas": (Range(6, 100), 40),
            "days": (Range(7, 90), 42),
            "population": (Range(2000, 200_000, log=True), 30_000),
        },
        truth={
            "detection": (Range(0.1, 0.95, format=".0%"), 0.7),
            "contacts_effect": (Range(-1.0, 1.0), 0.3),
            "tests_effect": (Range(-1.5, 1.5), 0.6),
            "trend": (Range(-3.0, 3.0), 1.5),
        },
        shown=("expected_unreported", "reported_share", "incidence_effect", "detection_effect"),
    ),
}
