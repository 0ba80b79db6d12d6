"""Simulated prisons, on the sizes of the paper's 14 facilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

from toolkit.core.arguments import whole_number
from toolkit.core.arrays import Array
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .analysis.predictive import draw_weeks
from .counts import run_drift
from .design import Design
from .model import Priors, is_stationary
from .options import Options

# Han and others (2023). Table A.1: capacity, and the lowest, mean and highest population.
# Table D.3: persistence.
_FACILITIES = {
    "A": (300, 119, 170, 265, 0.06),
    "B": (320, 195, 227, 301, 0.08),
    "C": (1930, 1374, 1604, 1800, 0.12),
    "D": (982, 389, 486, 804, 0.06),
    "E": (733, 485, 552, 673, 0.25),
    "F": (914, 402, 484, 776, 0.12),
    "G": (1055, 653, 765, 843, 0.32),
    "H": (866, 665, 754, 822, 0.28),
    "I": (1062, 789, 891, 976, 0.18),
    "J": (1204, 973, 1023, 1068, 0.30),
    "K": (1270, 989, 1138, 1225, 0.31),
    "L": (1238, 681, 953, 1119, 0.33),
    "M": (621, 193, 409, 572, 0.27),
    "N": (730, 392, 498, 693, 0.42),
}
_QUIET, _PEAKS = 4e-5, (1.2e-3, 3e-3)  # ratios of N1 to PMMoV
_WEEKS_BETWEEN_OUTBREAKS = (14, 36)
_COEFFICIENTS = {"linear": (0.0, 1.0, -0.5, -0.5), "log": (-0.5, 1.5, 0.0)}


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
    count, weeks = whole_number("facilities", facilities, 1), whole_number("weeks", weeks, 1)
    rng, letters = seeded(seed), list(_FACILITIES)
    copies = [divmod(number, len(letters)) for number in range(count)]
    names = sorted(f"{letters[letter]}{copy + 1 if copy else ''}" for copy, letter in copies)
    if persistence is None:
        lags = np.array([_FACILITIES[name[0]][-1:] for name in names])
    else:
        lags = np.tile(np.asarray(persistence, dtype=float), (count, 1))
    if not (lags.size and np.isfinite(lags).all() and is_stationary(lags).all()):
        raise ValueError(
            f"persistence={persistence!r} is not stationary. Give one number between -1 and 1, "
            "or lags whose sizes add up to less than 1."
        )
    table = pd.concat([_make_up_record(name, weeks, rng) for name in names], ignore_index=True)
    design = Design(table, Options(link=link, order=lags.shape[1]))
    coefficients = np.tile(_COEFFICIENTS[link], (1, 1, count, 1))
    drawn = draw_weeks(design, Priors(), coefficients, lags[None, None], rng)
    truth = drawn.isel(chain=0, draw=0, drop=True)
    table["cases"] = truth["cases"].to_numpy().ravel().astype("int64")
    return Simulation(data=table, truth=truth.drop_vars("cases"))


def _make_up_record(name: str, weeks: int, rng: Generator) -> pd.DataFrame:
    capacity, lowest, mean, highest, _ = _FACILITIES[name[0]]
    wander = run_drift(np.array([0.95]), rng.normal(0, (highest - lowest) / 16, weeks))
    record = {
        "facility": name,
        "week": np.arange(1, weeks + 1),
        "cases": 0,
        "wastewater": _make_up_wastewater(weeks, rng),
        "population": np.clip(mean + wander, lowest, highest).round().astype("int64"),
        "capacity": capacity,
    }
    return pd.DataFrame(record)


def _make_up_wastewater(weeks: int, rng: Generator) -> Array:
    """A low, noisy background, and outbreaks that rise faster than they fade."""
    ratio = _QUIET * np.exp(run_drift(np.array([0.6]), rng.normal(0, 0.7, weeks)))
    peak = rng.uniform(0, _WEEKS_BETWEEN_OUTBREAKS[0])
    while peak < weeks + 5:
        since = np.arange(weeks) - peak
        ratio += rng.uniform(*_PEAKS) * np.exp(-0.5 * (since / np.where(since < 0, 1.5, 3.5)) ** 2)
        peak += rng.uniform(*_WEEKS_BETWEEN_OUTBREAKS)
    return np.array([float(f"{value:.3g}") for value in ratio * rng.lognormal(0, 0.15, weeks)])
