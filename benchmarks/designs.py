"""Small designs for simulation-based calibration: one for each link, family and sampler.

Where the default priors are so vague that they give impossible data, narrower ones stand in.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from toolkit import (
    Beta,
    Gamma,
    HalfNormal,
    Normal,
    Uniform,
    betabinomial,
    pogit,
    prison,
    svi2rt,
    zipcode,
)


class Design(NamedTuple):
    """A model, a variant of it, the table that gives its rows, and the options of ``fit``."""

    model: str
    variant: str
    data: Callable[[], pd.DataFrame]
    options: dict[str, Any]


def _designs(
    model: Any, size: dict[str, Any], shared: dict[str, Any], variants: dict[str, dict[str, Any]]
) -> list[Design]:
    data = partial(_table, model, size)
    return [
        Design(model.MODEL.name, variant, data, {"chains": 1} | shared | options)
        for variant, options in variants.items()
    ]


def _table(model: Any, size: dict[str, Any]) -> pd.DataFrame:
    return model.simulate(**size, seed=1).data


_INFECTED = zipcode.Priors(intercept=Normal(-3, 1))
_SURVEYS = {"zip": ["00001", "00002", ""], "tested": [300, 200, 1000], "positive": [12, 9, 50]}
_PERSISTENT = prison.Priors(persistence=Normal(0.2, 0.3))
_LOG_LINK = prison.Priors(
    intercept=Normal(0.5, 1), slope=Normal(1, 0.5), persistence=Normal(0.3, 0.3)
)
_REPORTED = prison.Priors(reported_intercept=Normal(1, 2), slope=Normal(1, 0.5))
_NOISY = prison.Priors(intercept=Normal(2, 1), slope=Normal(1, 0.5), reporting_sd=0.7)
_REGIONS = betabinomial.Priors(
    baseline=Normal(-1.5, 0.7),
    trend=Normal(0, 0.5),
    constant_effect=Normal(0, 0.5),
    time_effect=Normal(0, 1),
    test_intercept=Normal(-2, 0.5),
    test_growth=Normal(0, 1),
    testing=Gamma(2, 4),
    growth_sd=HalfNormal(1),
    test_precision=Gamma(4, 0.02),
    case_precision=Gamma(4, 0.08),
)
_TESTING = betabinomial.Priors(
    baseline=Normal(-1, 1),
    trend=Normal(0, 1),
    constant_effect=Normal(0, 0.5),
    time_effect=Normal(0, 1),
    test_intercept=Normal(-4, 0.5),
    finding=Gamma(4, 4),
    testing_rate=Gamma(10, 5),
    test_precision=Gamma(4, 0.02),
    case_precision=Gamma(4, 0.08),
)
_MAPPED = pogit.Priors(
    incidence_intercept=Normal(-8.5, 0.5),
    incidence_effect=Normal(0, 0.5),
    floating_effect=Normal(0, 0.7),
    trend=Normal(0, 0.5),
    structured_sd=HalfNormal(0.5),
    unstructured_sd=HalfNormal(0.5),
)
_AREAS = sorted(set(_table(pogit, {"areas": 6, "days": 5})["area"]))
# Two connected parts and an island.
_NEIGHBOURS = [[_AREAS[first], _AREAS[second]] for first, second in ((0, 1), (1, 2), (3, 4))]

DESIGNS = [
    *_designs(
        zipcode,
        {"areas": 5},
        {"draws": 600, "warmup": 200},
        {
            "regression": {},
            "uniform prevalence": {"prevalence_model": "uniform"},
            "flat sensitivity": {"priors": zipcode.Priors(sensitivity=Uniform(0.25, 0.75))},
        },
    ),
    *_designs(zipcode, {"areas": 24}, {"draws": 600, "warmup": 200}, {"regression, 24 areas": {}}),
    *_designs(
        zipcode,
        {"areas": 5, "population": 200},
        {"draws": 600, "warmup": 200},
        {"tiny areas": {"priors": zipcode.Priors(specificity=Beta(200, 2))}},
    ),
    *_designs(
        zipcode,
        {"areas": 5, "population": 3000},
        {"draws": 400, "warmup": 200, "found": [0.1, 0.6], "priors": _INFECTED},
        {
            "general": {},
            "general, with surveys": {"survey": _SURVEYS},
            "general, with false reports": {
                "priors": zipcode.Priors(intercept=Normal(-3, 1), specificity=Beta(400, 2))
            },
        },
    ),
    *_designs(
        prison,
        {"facilities": 1, "weeks": 20},
        {"draws": 400, "warmup": 100, "priors": _PERSISTENT},
        {
            "linear link": {},
            "linear link, AR(2)": {"order": 2},
            "log link": {"link": "log", "priors": _LOG_LINK},
        },
    ),
    *_designs(
        prison,
        {"facilities": 2, "weeks": 12},
        {"draws": 400, "warmup": 100, "found": [0.1, 0.6]},
        {
            "general": {"priors": _REPORTED},
            "general, with a covariate and noise": {"reporting": ["occupancy"], "priors": _NOISY},
        },
    ),
    *_designs(
        prison,
        {"facilities": 1, "weeks": 6},
        {"draws": 2500, "warmup": 200, "method": "textbook", "priors": _PERSISTENT},
        {
            "textbook sampler, linear link": {"signal_scale": 300.0},
            "textbook sampler, log link": {"link": "log", "priors": _LOG_LINK},
        },
    ),
    *_designs(
        svi2rt,
        {"survey": 6, "tested": 100},
        {"draws": 192, "warmup": 120},
        {
            "two variants and a vaccine": {},
            "one variant, no vaccine": {"vaccination_rate": 0.0, "variant_seed": 0.0},
            "vaccination that varies": {"coverage": {"2021-05-15": 0.1, "2021-07-01": 0.6}},
        },
    ),
    *_designs(
        svi2rt,
        {"survey": 10, "tested": 100},
        {"draws": 384, "warmup": 160, "form": "general"},
        {
            "general": {},
            "general, with a vaccine and a variant": {
                "vaccination_rate": 0.01,
                "variant_seed": 0.05,
            },
        },
    ),
    *_designs(
        betabinomial,
        {"regions": 4, "days": 12, "population": 2000},
        {"draws": 300, "warmup": 150, "covariates": ["suppression"], "priors": _TESTING},
        {
            "logit link": {},
            "rate link": {"link": "rate"},
            "general": {"form": "general", "priors": _REGIONS},
        },
    ),
    *_designs(
        pogit,
        {"areas": 6, "days": 5},
        {
            "draws": 400,
            "warmup": 200,
            "priors": _MAPPED,
            "incidence": ["contacts"],
            "detection": ["tests"],
            "neighbours": _NEIGHBOURS,
        },
        {
            "Poisson": {},
            "Poisson, plain link, no map": {"robust": False, "neighbours": None},
            "negative binomial": {"family": "negbin"},
            "zero-inflated Poisson": {"family": "zip"},
            "averaging over four models": {
                "detection": [],
                "floating": ["tests"],
                "trend_areas": _AREAS[:3],
                "trend_in": "floating",
            },
            "general": {"found": [0.1, 0.6]},
        },
    ),
    *_designs(
        pogit,
        {"areas": 12, "days": 1, "population": 300_000},
        {"draws": 400, "warmup": 200, "priors": _MAPPED, "detection": ["tests"]},
        {"general, one period": {"found": [0.1, 0.6]}},
    ),
]
