"""What runs is what a student reads: every compiled kernel against its model's plain density."""

from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pytest

import toolkit
from benchmarks.designs import DESIGNS
from toolkit import Beta, Gamma, HalfNormal, Normal, Uniform

pytestmark = pytest.mark.filterwarnings(
    "ignore::toolkit.ConvergenceWarning", "ignore::toolkit.DataWarning"
)
CASES = {f"{d.model}: {d.variant}": d for d in DESIGNS if "textbook" not in d.variant}


def also(name, variant, data=None, **options):
    first = next(design for design in DESIGNS if design.model == name)
    CASES[f"{name}: {variant}"] = first._replace(
        data=data or first.data, options=first.options | options
    )


def ragged_prisons():
    table = toolkit.prison.simulate(3, weeks=12, seed=1).data.iloc[2:-3]
    return table.assign(cases=table["cases"].mask(table["week"] == 5))


also(
    "prison",
    "gaps, and fixed numbers",
    ragged_prisons,
    link="log",
    order=3,
    reporting=["occupancy"],
    priors=toolkit.prison.Priors(drift_sd=0.6, reporting_sd=1.7, shape=2.5),
)
also(
    "svi2rt",
    "other priors and an early start",
    start="2021-04-01",
    variant_advantage=2.0,
    priors=toolkit.svi2rt.Priors(gamma=Uniform(0.2, 0.5), delta=HalfNormal(0.2)),
)
also(
    "zipcode",
    "general, with no deprivation, a precision and a test of known accuracy",
    data=lambda: toolkit.zipcode.simulate(4, seed=1).data.drop(columns="deprivation"),
    survey={"zip": "00002", "tested": 500, "positive": 40},
    priors=toolkit.zipcode.Priors(
        precision=Gamma(3, 1), survey_sensitivity=0.8, survey_specificity=1
    ),
)
for name in ("beta", "beta_vaccinated"):
    also(
        "svi2rt",
        f"general, with a prior for {name}",
        form="general",
        coverage={"2021-04-23": 0.2, "2021-07-01": 0.6},
        variant_advantage=2.0,
        data=lambda: toolkit.svi2rt.simulate(14, tested=100, seed=1).data,
        priors=toolkit.svi2rt.Priors(**{name: Gamma(8, 30)}, sensitivity=0.8),
    )
also(
    "betabinomial",
    "general, with weeks and gaps",
    form="general",
    priors=None,
    data=lambda: toolkit.betabinomial.simulate(4, 70, seed=1).data.iloc[::7].drop([0, 14]),
)
also("betabinomial", "scale prior", scale_prior=True, scale_weight=0.3)
also("betabinomial", "scale prior without Eq. 18", scale_prior=True, jacobian=False, link="rate")
also(
    "betabinomial",
    "no covariates, and gaps",
    covariates=[],
    priors=None,
    data=lambda: toolkit.betabinomial.simulate(4, 12, population=2000, seed=1).data.drop(
        [0, 1, 17]
    ),
)
also(
    "pogit",
    "bounded priors",
    family="negbin",
    trend_areas="all",
    trend_in="detection",
    priors=toolkit.pogit.Priors(
        guessing=Uniform(0.1, 0.4),
        overdispersion=Gamma(2, 3),
        structured_sd=Uniform(0, 3),
        detection_effect=Beta(2, 3),
    ),
)
also(
    "pogit",
    "uneven odds on a side",
    detection=[],
    floating=["tests"],
    priors=toolkit.pogit.Priors(incidence_probability=0.8),
)


@cache
def fitted(case):
    design = CASES[case]
    options = design.options | {"draws": 2, "warmup": 0}
    return toolkit.models.find(design.model).fit(design.data(), seed=1, **options)


def disagreement(fit, priors):
    """How far the gap between the two is from constant, over random points."""
    rng, name, gaps = np.random.default_rng(1), fit.model.name, []
    for _ in range(8):
        parameters, compiled = import_module(f"tests.models.{name}.kernel_view").view(fit, rng)
        plain = getattr(toolkit, name).log_density(parameters, fit.data, priors, **fit.options)
        gaps.append(plain - compiled)
    return np.ptp(gaps)


def tolerance(fit):
    """Rounding, and finite differences; or for SVI2RT the 1e-4 by which its solver may be out.

    A test's log-likelihood changes by about that much, since its slope in the share is near 1.
    """
    return 1e-4 * fit.data["tested"].sum() if fit.model.name == "svi2rt" else 1e-5


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_is_the_plain_density_up_to_a_constant_and_its_jacobian(case):
    fit = fitted(case)
    assert disagreement(fit, fit.priors) < tolerance(fit)


def first_of(name):
    return fitted(next(case for case in CASES if case.startswith(name)))


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("zipcode", {"precision": Gamma(1.1, 0.1)}),
        ("prison", {"drift_sd": 1.01}),
        ("svi2rt", {"specificity": Beta(21.7, 4.5)}),
        ("betabinomial", {"base_positivity": 0.101}),
        ("pogit", {"detection_intercept": Normal(1, 0.51)}),
    ],
)
def test_a_small_slip_would_be_seen(name, slip):
    fit = first_of(name)
    assert disagreement(fit, replace(fit.priors, **slip)) > 3 * tolerance(fit)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_a_density_takes_a_draw_and_rows_in_any_order_and_names_a_mistake(name):
    fit, density = first_of(name), getattr(toolkit, name).log_density
    draw, first = fit.posterior.isel(chain=0, draw=-1), next(iter(dict(fit.priors.items())))
    value = density(draw, fit.data, fit.priors, **fit.options)
    shuffled = fit.data.sample(frac=1, random_state=1)
    assert np.isfinite(value)
    assert density(draw, shuffled, fit.priors, **fit.options) == pytest.approx(value)
    with pytest.raises(KeyError, match=f"no '{first}'"):
        density(draw.drop_vars(first), fit.data, **fit.options)
    with pytest.raises(ValueError, match="one draw"):
        density(fit.posterior, fit.data, **fit.options)
    with pytest.raises(TypeError, match="lnik"):
        density(draw, fit.data, lnik="log")


def test_an_impossible_point_has_no_density():
    fit = first_of("zipcode")
    draw = fit.posterior.isel(chain=0, draw=0)
    assert toolkit.zipcode.log_density(draw.assign(precision=-1.0), fit.data) == -np.inf
