"""Counting the Uncounted: Bayesian models for the disease that surveillance misses.

>>> from toolkit import zipcode
>>> fit = zipcode.fit(zipcode.simulate(seed=1).data, seed=1)
>>> fit.summary("city_prevalence")  # doctest: +SKIP

Names are imported on first use, so ``import toolkit`` is quick.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from toolkit import _aliases, models
from toolkit._version import __version__ as __version__

_HOMES = {
    "Beta": "inference.distributions",
    "Choice": "teaching.controls",
    "ConvergenceWarning": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "Exponential": "inference.distributions",
    "File": "data.file",
    "Fit": "inference.fit",
    "Gamma": "inference.distributions",
    "HalfNormal": "inference.distributions",
    "ModelWarning": "errors",
    "Normal": "inference.distributions",
    "Play": "teaching.controls",
    "Range": "teaching.controls",
    "Uniform": "inference.distributions",
    "calibrate": "inference.calibration",
    "check": "exercises",
    "compare": "inference.comparison",
    "contraction": "inference.sensitivity",
    "define_model": "defining.model",
    "density_curve": "drawing.charts",
    "ensemble": "samplers.ensemble",
    "explore": "teaching.explorers",
    "load": "loading",
    "log_likelihood": "inference.comparison",
    "loo": "inference.comparison",
    "metropolis": "samplers.random_walk",
    "plot_trace": "inference.traces",
    "polya_gamma": "samplers.polya_gamma",
    "power_scale": "inference.sensitivity",
    "prior_grid": "inference.sensitivity",
    "prior_shift": "inference.sensitivity",
    "share_found": "inference.surveys",
    "summarise": "inference.diagnostics",
    "use_style": "drawing.style",
}
_PACKAGES = {"datasets": "data.datasets"} | {name: f"models.{name}" for name in models.NAMES}
_aliases.install({f"toolkit.{short}": f"toolkit.{full}" for short, full in _PACKAGES.items()})

__all__ = sorted([*_HOMES, *_PACKAGES])


def __getattr__(name: str) -> _Any:
    if name in _PACKAGES:
        return _import_module(f"toolkit.{_PACKAGES[name]}")
    if name in _HOMES:
        return getattr(_import_module(f"toolkit.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'toolkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
