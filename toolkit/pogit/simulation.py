"""The model run forwards: draws of parameters and counts, and outbreaks on a made-up map."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import logit

from toolkit.core.arguments import number, one_of, proportion, whole_number
from toolkit.core.arrays import Array, Indices, Numbers
from toolkit.core.data.neighbours import read_neighbours
from toolkit.core.data.shapes import made_up_map
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .design import TREND_DEGREE, Design
from .kernels.graph import draw_structured
from .model import Draws, Priors, rates
from .options import FAMILIES, Options

_LARGEST_MEAN = 1e15  # a vague prior can ask for more cases than an integer holds
_LEAST_DIVISOR = 1e-300  # a prior draw of the overdispersion can round to 0
_LARGEST_EFFECT = 30  # on a log scale, so more is surely a mistake

# The parts of the truth that `simulate` has no argument for.
_GUESSING = 0.05
_OVERDISPERSION = 0.3
_ZERO_INFLATION = 0.2
_TREND_SHAPE = np.array([1.0, -0.2, 0.0])  # a rise that slows
_TREND_SHARE = 0.2  # of the areas


@dataclass(frozen=True, kw_only=True)
class Outbreak(Simulation):
    """A simulation, with what is needed to fit it.

    Attributes
    ----------
    neighbours
        The pairs of areas that touch.
    options
        The options of the model that made the data: ``fit(sim.data, **sim.options)``.
    """

    neighbours: pd.DataFrame = field(repr=False)
    options: dict[str, Any] = field(repr=False)  # no narrower type can be passed on with **


def draw_parameters(design: Design, priors: Priors, draws: int, rng: Generator) -> dict[str, Array]:
    """Draw every parameter from its prior, each as (draw, ...)."""
    drawn = {name: getattr(priors, name).sample(draws, seed=rng) for name in design.scalars}
    for name, size in design.effects.items():
        drawn[name] = getattr(priors, name).sample((draws, size), seed=rng)
    if design.floating:
        shape = (draws, len(design.floating))
        drawn["in_incidence"] = rng.binomial(1, priors.incidence_probability, shape)
    return drawn | _draw_area_effects(design, drawn, rng)


def _draw_area_effects(design: Design, draws: Draws, rng: Generator) -> dict[str, Array]:
    """Draw the (draw, area) effects, given their sds."""
    count = len(draws["unstructured_sd"])
    effects = {}
    if design.has_map:
        smooth = draw_structured(design.laplacian, count, rng)
        effects["structured_effect"] = draws["structured_sd"][:, None] * smooth
    rough = rng.standard_normal((count, len(design.first_rows)))
    effects["unstructured_effect"] = draws["unstructured_sd"][:, None] * rough
    return effects


def draw_factor(draws: Draws, cases: Numbers, mean: Array, rng: Generator) -> Numbers:
    """The family's (draw, row) factor on incidence, given ``cases`` where ``mean`` were expected.

    It is a gamma for the negative binomial, 0 or 1 for zero inflation, and 1 for the Poisson.
    """
    if "overdispersion" in draws:
        size = 1 / np.maximum(draws["overdispersion"][:, None], _LEAST_DIVISOR)
        return rng.gamma(size + cases, 1 / (size + mean))
    if "zero_inflation" in draws:
        empty = draws["zero_inflation"][:, None]
        chance_of_zero = empty + (1 - empty) * np.exp(-mean)
        occupied_anyway = rng.random(mean.shape) * chance_of_zero > empty
        return (cases > 0) | occupied_anyway
    return 1.0


def draw_poisson(mean: Array, rng: Generator) -> Indices:
    """Poisson counts, however large the mean."""
    return rng.poisson(np.minimum(mean, _LARGEST_MEAN))


def draw_from_family(draws: Draws, mean: Array, rng: Generator) -> Indices:
    """Fresh (draw, row) counts: Poisson, with ``mean`` times the family's random factor."""
    # No cases where none were expected say nothing, so this factor comes from its prior.
    factor = draw_factor(draws, 0, np.zeros_like(mean), rng)
    return draw_poisson(mean * factor, rng)


def draw_counts(design: Design, draws: Draws, rng: Generator) -> dict[str, Array]:
    """Draw each row's reported ``cases``, and the totals that a posterior holds."""
    incidence, detection = rates(design, draws)
    arising = draw_from_family(draws, incidence, rng)
    cases = rng.binomial(arising, detection)
    occupied = 1 - draws.get("zero_inflation", 0.0)
    return {
        "cases": cases,
        "missed_cases": np.add.reduceat(arising - cases, design.first_rows, axis=1),
        "expected_unreported": occupied * ((1 - detection) * incidence).sum(axis=1),
        "reported_share": (detection * incidence).sum(axis=1) / incidence.sum(axis=1),
    }


def simulate(
    areas: int = 40,
    days: int = 42,
    *,
    population: int = 30_000,
    incidence: float = 1e-4,
    detection: float = 0.7,
    contacts_effect: float = 0.3,
    tests_effect: float = 0.6,
    trend: float = 1.5,
    trend_in: str = "incidence",
    structured_sd: float = 0.6,
    unstructured_sd: float = 0.2,
    family: str = "poisson",
    seed: int | None = None,
) -> Outbreak:
    """Simulate daily cases on a made-up map, and those of them that are reported.

    The covariate ``contacts`` acts on incidence. The covariate ``tests`` (per 1,000 people) acts
    on detection, and is lower in the west. The robust link's ``guessing`` is 0.05.

    Parameters
    ----------
    areas, days
        The size of the table. With fewer than four days there is no trend.
    population
        The mean number of residents in an area.
    incidence
        Cases per person per day, at average covariates.
    detection
        The probability of being reported, at average covariates and before guessing.
    contacts_effect, tests_effect
        The rise in log incidence, and in the log-odds of detection, for one sd of each.
    trend
        Half of the rise, from the first day to the last, in the north-eastern fifth of the areas.
    trend_in
        What rises there: ``"incidence"`` (its log) or ``"detection"`` (its log-odds).
    structured_sd, unstructured_sd
        The scales of the effects that neighbours share, and of each area's own.
    family
        ``"poisson"``, ``"negbin"`` (overdispersion 0.3) or ``"zip"`` (zero inflation 0.2).
    """
    one_of("family", family, FAMILIES)
    one_of("trend_in", trend_in, ("incidence", "detection"))
    proportion("incidence", incidence, "Give 0.0001 for 10 in 100,000.")
    proportion("detection", detection, "Give 0.7 for 70%.")
    number("structured_sd", structured_sd, 0)
    number("unstructured_sd", unstructured_sd, 0)
    effects = {"contacts_effect": contacts_effect, "tests_effect": tests_effect, "trend": trend}
    for name, effect in effects.items():
        number(name, effect, -_LARGEST_EFFECT, _LARGEST_EFFECT, "It is on a log scale.")
    areas = whole_number("areas", areas, 2)
    days = whole_number("days", days, 1)
    population = whole_number("population", population, 1)

    rng = seeded(seed)
    digits = len(str(areas))
    names = [f"Area {code:0{digits}d}" for code in range(1, areas + 1)]
    shapes, centres = made_up_map(names, rng)
    pairs = read_neighbours(shapes, names)
    table = _make_up_table(names, centres, days, population, rng)

    options = {
        "incidence": ["contacts"],
        "detection": ["tests"],
        "neighbours": pairs,
        "family": family,
    }
    truth = {
        "incidence_intercept": np.log(incidence),
        "incidence_effect": [contacts_effect],
        "detection_intercept": logit(detection),
        "detection_effect": [tests_effect],
    }
    if days > TREND_DEGREE:
        options["trend_areas"] = _north_east(names, centres)
        options["trend_in"] = trend_in
        truth["trend"] = trend * _TREND_SHAPE
    truth["guessing"] = _GUESSING
    if family == "negbin":
        truth["overdispersion"] = _OVERDISPERSION
    if family == "zip":
        truth["zero_inflation"] = _ZERO_INFLATION
    truth["structured_sd"] = structured_sd
    truth["unstructured_sd"] = unstructured_sd

    design = Design(table, Options.among(options))
    draw = {name: np.array([value], dtype=float) for name, value in truth.items()}
    draw |= _draw_area_effects(design, draw, rng)
    draw |= draw_counts(design, draw, rng)
    table["cases"] = draw.pop("cases")[0]
    chain = design.label({name: values[None] for name, values in draw.items()})
    return Outbreak(
        data=table,
        truth=chain.isel(chain=0, draw=0, drop=True),
        shapes=shapes,
        neighbours=pd.DataFrame(pairs, columns=["area", "neighbour"]),
        options=options,
    )


def _north_east(names: list[str], centres: Array) -> list[str]:
    """The areas that have the trend, given their (area, 2) centres."""
    count = int(np.ceil(_TREND_SHARE * len(names)))
    furthest = np.argsort(-centres.sum(axis=1))[:count]
    return [names[i] for i in sorted(furthest)]


def _make_up_table(
    names: list[str], centres: Array, days: int, population: int, rng: Generator
) -> pd.DataFrame:
    """Each area's residents and daily covariates. Each covariate varies about the area's level."""
    areas = len(names)
    usual_contacts = rng.normal(10, 1, (areas, 1))
    contacts = usual_contacts + rng.normal(0, 1, (areas, days))
    east = centres[:, :1]  # from 0 to 1
    usual_tests = 1.5 + 4 * east + rng.uniform(0, 1, (areas, 1))
    residents = np.ceil(rng.gamma(4, population / 4, areas)).astype("int64")
    tests = usual_tests + rng.uniform(-1.4, 1.4, (areas, days))  # so always above 0
    dates = pd.date_range("2021-09-01", periods=days, unit="ns")
    return pd.DataFrame(
        {
            "area": np.repeat(names, days),
            "date": np.tile(dates, areas),
            "cases": 0,
            "population": residents.repeat(days),
            "contacts": contacts.ravel().round(2),
            "tests": tests.ravel().round(2),
        }
    )
