"""Simulated prisons, on the sizes of the paper's 14 facilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arguments import whole_number
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .counts import draw_weeks, run_drift
from .design import Design
from .model import Priors, is_stationary
from .options import Options


class _Prison(NamedTuple):
    """A facility of Han and others (2023), from their Tables A.1 and D.3."""

    capacity: int
    lowest: int  # this and the next two describe its population
    mean: int
    highest: int
    persistence: float


_FACILITIES = {
    "A": _Prison(300, 119, 170, 265, 0.06),
    "B": _Prison(320, 195, 227, 301, 0.08),
    "C": _Prison(1930, 1374, 1604, 1800, 0.12),
    "D": _Prison(982, 389, 486, 804, 0.06),
    "E": _Prison(733, 485, 552, 673, 0.25),
    "F": _Prison(914, 402, 484, 776, 0.12),
    "G": _Prison(1055, 653, 765, 843, 0.32),
    "H": _Prison(866, 665, 754, 822, 0.28),
    "I": _Prison(1062, 789, 891, 976, 0.18),
    "J": _Prison(1204, 973, 1023, 1068, 0.30),
    "K": _Prison(1270, 989, 1138, 1225, 0.31),
    "L": _Prison(1238, 681, 953, 1119, 0.33),
    "M": _Prison(621, 193, 409, 572, 0.27),
    "N": _Prison(730, 392, 498, 693, 0.42),
}
_COEFFICIENTS = {"linear": (0.0, 1.0, -0.5, -0.5), "log": (-0.5, 1.5, 0.0)}

# A population wanders slowly. With these two, it seldom reaches the ends of its range.
_POPULATION_PERSISTENCE = 0.95
_STEPS_IN_RANGE = 16

# The wastewater is a ratio of N1 to PMMoV. These numbers are made up, to look like the paper's.
_QUIET = 4e-5
_QUIET_PERSISTENCE = 0.6
_QUIET_SD = 0.7  # of each week's innovation in the log of the ratio
_PEAKS = (1.2e-3, 3e-3)
_WEEKS_BETWEEN_OUTBREAKS = (14, 36)
_WEEKS_TO_RISE = 1.5  # the sds of the two halves of an outbreak's bell curve
_WEEKS_TO_FADE = 3.5
_WEEKS_OF_WARNING = 5  # an outbreak that peaks so soon after the record already shows in it
_LABORATORY_SD = 0.15  # of the log of a measurement


def simulate(
    facilities: int = 14,
    weeks: int = 120,
    *,
    link: str = "linear",
    persistence: float | Sequence[float] | None = None,
    seed: int | None = None,
) -> Simulation:
    """Simulate wastewater with outbreaks and quiet spells, and the cases that go with it.

    Parameters
    ----------
    facilities
        How many. They are the paper's A to N, and after those A2, B2 and so on.
    weeks
        The length of each facility's record.
    link
        ``"linear"`` is the published model, with both reporting effects at -0.5. ``"log"`` has an
        intercept of -0.5 and a slope of 1.5, and reports half of all cases. Fit with the same.
    persistence
        One number, or one for each lag. Default: each facility's estimate in the paper.
    """
    facilities = whole_number("facilities", facilities, 1)
    weeks = whole_number("weeks", weeks, 1)
    rng = seeded(seed)
    names = sorted(_name(number) for number in range(facilities))
    if persistence is None:
        lags = np.array([[_FACILITIES[name[0]].persistence] for name in names])
    else:
        lags = np.tile(np.asarray(persistence, dtype=float), (facilities, 1))
    if not (lags.size and np.isfinite(lags).all() and is_stationary(lags).all()):
        raise ValueError(
            f"persistence={persistence!r} is not stationary. Give one number between -1 and 1, "
            "or lags whose sizes add up to less than 1."
        )
    table = pd.concat([_make_up_record(name, weeks, rng) for name in names], ignore_index=True)
    design = Design(table, Options(link=link, order=lags.shape[1]))
    # The truth is one draw of one chain.
    coefficients = np.tile(_COEFFICIENTS[link], (1, 1, facilities, 1))
    drawn = draw_weeks(design, Priors(), coefficients, lags[None, None], rng)
    truth = drawn.isel(chain=0, draw=0, drop=True)
    table["cases"] = truth["cases"].to_numpy().ravel().astype("int64")
    return Simulation(data=table, truth=truth.drop_vars("cases"))


def _name(number: int) -> str:
    copy, position = divmod(number, len(_FACILITIES))
    letter = list(_FACILITIES)[position]
    return f"{letter}{copy + 1}" if copy else letter


def _make_up_record(name: str, weeks: int, rng: Generator) -> pd.DataFrame:
    """All of a facility's table but its cases."""
    real = _FACILITIES[name[0]]
    steps = rng.normal(0, (real.highest - real.lowest) / _STEPS_IN_RANGE, weeks)
    population = real.mean + run_drift(np.array([_POPULATION_PERSISTENCE]), steps)
    record = {
        "facility": name,
        "week": np.arange(1, weeks + 1),
        "cases": 0,
        "wastewater": _make_up_wastewater(weeks, rng),
        "population": population.clip(real.lowest, real.highest).round().astype("int64"),
        "capacity": real.capacity,
    }
    return pd.DataFrame(record)


def _make_up_wastewater(weeks: int, rng: Generator) -> list[float]:
    """A low, noisy background, and outbreaks that rise faster than they fade."""
    background = run_drift(np.array([_QUIET_PERSISTENCE]), rng.normal(0, _QUIET_SD, weeks))
    ratio = _QUIET * np.exp(background)
    peak = rng.uniform(0, min(_WEEKS_BETWEEN_OUTBREAKS))
    while peak < weeks + _WEEKS_OF_WARNING:
        since = np.arange(weeks) - peak
        width = np.where(since < 0, _WEEKS_TO_RISE, _WEEKS_TO_FADE)
        ratio += rng.uniform(*_PEAKS) * np.exp(-0.5 * (since / width) ** 2)
        peak += rng.uniform(*_WEEKS_BETWEEN_OUTBREAKS)
    measured = ratio * rng.lognormal(0, _LABORATORY_SD, weeks)
    return [float(f"{value:.3g}") for value in measured]
