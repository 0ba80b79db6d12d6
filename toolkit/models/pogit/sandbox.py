"""What can be turned in this model's sandbox."""

from typing import Any

from toolkit.teaching.controls import Range

from .fitting import MODEL

_AMOUNT = {
    "areas": (Range(6, 100), 40),
    "days": (Range(7, 90), 42),
    "population": (Range(2000, 200_000, log=True), 30_000),
}
_TRUTH = {
    "detection": (Range(0.1, 0.95, format=".0%"), 0.7),
    "contacts_effect": (Range(-1.0, 1.0), 0.3),
    "tests_effect": (Range(-1.5, 1.5), 0.6),
    "trend": (Range(-3.0, 3.0), 1.5),
}


def sandbox() -> Any:
    """In JupyterLab: set the truth, the data and the priors, and see what a fit makes of them."""
    from toolkit.teaching.sandbox import open_sandbox

    return open_sandbox(
        MODEL,
        _AMOUNT,
        _TRUTH,
        ["expected_unreported", "reported_share", "incidence_effect", "detection_effect"],
    )
