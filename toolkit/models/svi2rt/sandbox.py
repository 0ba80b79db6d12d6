"""What can be turned in this model's sandbox."""

from typing import Any

from toolkit.teaching.controls import Range

from .fitting import MODEL

_AMOUNT = {"survey": (Range(4, 40), 20), "tested": (Range(50, 10_000, log=True), 500)}
_TRUTH = {
    "beta": (Range(0.3, 0.5), 0.384),
    "gamma": (Range(0.25, 0.5), 0.432),
    "sensitivity": (Range(0.5, 0.99, format=".0%"), 0.9),
    "specificity": (Range(0.9, 0.999, format=".1%"), 0.99),
}


def sandbox() -> Any:
    """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of them."""
    from toolkit.teaching.sandbox import open_sandbox

    return open_sandbox(
        MODEL,
        _AMOUNT,
        _TRUTH,
        ["ever_infected", "reproduction_number", "sensitivity", "specificity"],
    )
