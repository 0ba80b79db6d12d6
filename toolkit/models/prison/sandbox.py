"""What can be turned in this model's sandbox."""

from typing import Any

from toolkit.teaching.controls import Range

from .fitting import MODEL

_AMOUNT = {"facilities": (Range(1, 14), 2), "weeks": (Range(20, 240), 80)}
_TRUTH = {"persistence": (Range(-0.9, 0.9), 0.5)}


def sandbox() -> Any:
    """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of them."""
    from toolkit.teaching.sandbox import open_sandbox

    return open_sandbox(MODEL, _AMOUNT, _TRUTH, ["total_cases", "persistence"])
