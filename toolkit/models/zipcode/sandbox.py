"""What can be turned in this model's sandbox."""

from typing import Any

from toolkit.teaching.controls import Range

from .fitting import MODEL

_AMOUNT = {"areas": (Range(5, 200), 47), "population": (Range(1000, 200_000, log=True), 34_000)}
_TRUTH = {
    "intercept": (Range(-7.0, 0.0), -3.5),
    "effect": (Range(-0.6, 0.6), 0.1),
    "sensitivity": (Range(0.05, 0.85, format=".0%"), 0.6),
    "specificity": (Range(0.98, 1.0, format=".2%"), 1.0),
}


def sandbox() -> Any:
    """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of them."""
    from toolkit.teaching.sandbox import open_sandbox

    return open_sandbox(MODEL, _AMOUNT, _TRUTH, ["city_prevalence", "effect"])
