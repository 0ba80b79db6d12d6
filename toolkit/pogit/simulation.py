"""Simulated outbreaks on a made-up map."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import logit

from toolkit.core.arguments import number, one_of, proportion, whole_number
from toolkit.core.data.neighbours import read_neighbours
from toolkit.core.data.shapes import made_up_map
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .counts import draw_counts
from .design import TREND_DEGREE, Design
from .kernels.graph import draw_structured
from .options import FAMILIES, Options

_GUESSING = 0.05
_SPREADS = {"negbin": {"overdispersion": 0.3}, "zip": {"zero_inflation": 0.2}}
_TREND_SHAPE = np.array([1.0, -0.2, 0.0])  # a rise that slows
_TREND_SHARE = 0.2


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
    options: dict[str, Any] = field(repr=False)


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
        number(name, effect, -30, 30, "It is on a log scale.")
    areas, days = whole_number("areas", areas, 2), whole_number("days", days, 1)
    rng = seeded(seed)
    names = [f"Area {code:0{len(str(areas))}d}" for code in range(1, areas + 1)]
    shapes, centres = made_up_map(names, rng)
    table = _make_up_table(names, centres, days, whole_number("population", population, 1), rng)
    north_east = np.argsort(-centres.sum(axis=1))[: int(np.ceil(_TREND_SHARE * areas))]
    pairs = read_neighbours(shapes, names)
    options: dict[str, Any] = {"incidence": ["contacts"], "detection": ["tests"]}
    options |= {"neighbours": pairs, "family": family}
    if days > TREND_DEGREE:
        options |= {"trend_areas": [names[i] for i in sorted(north_east)], "trend_in": trend_in}
    design = Design(table, Options(**options))

    truth = {
        "incidence_intercept": np.log(incidence),
        "incidence_effect": [contacts_effect],
        "detection_intercept": logit(detection),
        "detection_effect": [tests_effect],
        **({"trend": trend * _TREND_SHAPE} if "trend" in design.effects else {}),
        "guessing": _GUESSING,
        **_SPREADS.get(family, {}),
        "structured_sd": structured_sd,
        "unstructured_sd": unstructured_sd,
        "structured_effect": structured_sd * draw_structured(design.laplacian, 1, rng)[0],
        "unstructured_effect": rng.normal(0, unstructured_sd, areas),
    }
    draw = {name: np.array([value], dtype=float) for name, value in truth.items()}
    draw |= draw_counts(design, draw, rng)
    table["cases"] = draw.pop("cases")[0]
    labelled = design.label({name: values[None] for name, values in draw.items()})
    return Outbreak(
        data=table,
        truth=labelled.isel(chain=0, draw=0, drop=True),
        shapes=shapes,
        neighbours=pd.DataFrame(pairs, columns=["area", "neighbour"]),
        options=options,
    )


def _make_up_table(
    names: list[str], centres: np.ndarray, days: int, population: int, rng: Generator
) -> pd.DataFrame:
    size = (len(names), days)
    contacts = rng.normal(10, 1, (len(names), 1)) + rng.normal(0, 1, size)
    effort = 1.5 + 4 * centres[:, :1] + rng.uniform(0, 1, (len(names), 1))
    residents = np.ceil(rng.gamma(4, population / 4, len(names))).astype("int64")
    dates = pd.date_range("2021-09-01", periods=days, unit="ns")
    table = {
        "area": np.repeat(names, days),
        "date": np.tile(dates, len(names)),
        "cases": 0,
        "population": residents.repeat(days),
        "contacts": contacts.ravel().round(2),
        "tests": (effort + rng.uniform(-1.4, 1.4, size)).ravel().round(2),
    }
    return pd.DataFrame(table)
