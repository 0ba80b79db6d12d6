"""What can be turned in this model's sandbox."""

from typing import Any

from toolkit.teaching.controls import Range

from .fitting import MODEL

_AMOUNT = {
    "regions": (Range(4, 50), 12),
    "days": (Range(15, 100), 40),
    "population": (Range(10_000, 1_000_000, log=True), 200_000),
}
_TRUTH = {
    "constant_effect": (Range(-1.0, 1.0), -0.5),
    "time_effect": (Range(-6.0, 6.0), -5.0),
    "correlation": (Range(-0.9, 0.9), -0.5),
}


def sandbox() -> Any:
    """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of them."""
    from toolkit.teaching.sandbox import open_sandbox

    return open_sandbox(
        MODEL, _AMOUNT, _TRUTH, ["finding_x_constant_effect", "finding_x_time_effect"]
    )
