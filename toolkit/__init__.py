"""Counting the Uncounted: Bayesian models for the disease that surveillance misses.

>>> from toolkit import zipcode
>>> fit = zipcode.fit(zipcode.simulate(seed=1).data, seed=1)
>>> fit.summary("city_prevalence")  # doctest: +SKIP

The five models are the folders ``zipcode``, ``prison``, ``svi2rt``, ``betabinomial`` and ``pogit``.
They stand on ``core``. On them stand ``course``, which has the explorers and the marking, and
``cli``, which is the ``uncounted`` command. ``datasets`` loads real data.

Names are imported on first use, so ``import toolkit`` is quick.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from toolkit._version import __version__ as __version__
from toolkit.core import models

_HOMES = {
    "Beta": "core.inference.distributions",
    "Choice": "course.explorers.controls",
    "ConvergenceWarning": "core.errors",
    "DataError": "core.errors",
    "DataWarning": "core.errors",
    "Exponential": "core.inference.distributions",
    "File": "core.data.file",
    "Fit": "core.inference.fit",
    "Gamma": "core.inference.distributions",
    "HalfNormal": "core.inference.distributions",
    "ModelWarning": "core.errors",
    "Normal": "core.inference.distributions",
    "Play": "course.explorers.controls",
    "Range": "course.explorers.controls",
    "Uniform": "core.inference.distributions",
    "calibrate": "core.inference.calibration",
    "check": "course.exercises.marking",
    "compare": "core.inference.comparison",
    "contraction": "core.inference.sensitivity",
    "define_model": "core.defining.model",
    "density_curve": "core.drawing.charts",
    "ensemble": "core.samplers.ensemble",
    "explore": "course.explorers.explorers",
    "load": "core.loading",
    "log_likelihood": "core.inference.comparison",
    "loo": "core.inference.comparison",
    "metropolis": "core.samplers.random_walk",
    "plot_trace": "core.inference.traces",
    "polya_gamma": "core.samplers.polya_gamma",
    "power_scale": "core.inference.sensitivity",
    "prior_grid": "core.inference.sensitivity",
    "prior_shift": "core.inference.sensitivity",
    "share_found": "core.inference.surveys",
    "summarise": "core.inference.diagnostics",
    "use_style": "core.drawing.style",
}
_PACKAGES = ("datasets", *models.NAMES)

__all__ = sorted([*_HOMES, *_PACKAGES])


def __getattr__(name: str) -> _Any:
    if name in _PACKAGES:
        return _import_module(f"toolkit.{name}")
    if name in _HOMES:
        return getattr(_import_module(f"toolkit.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'toolkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
