"""A simulated epidemic, seen through a serosurvey, the sewers, hospitals and case reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from toolkit.core.arguments import number, whole_number
from toolkit.core.data.dates import as_date
from toolkit.core.inference.model import Simulation
from toolkit.core.samplers.chains import seeded

from .analysis.epidemic import curves
from .analysis.weekly import PER
from .inputs import read
from .kernels.runge_kutta import FASTEST_RATE, RHO
from .model import PARAMETERS, PER_DATE, positive_rate
from .options import Options
from .solver import Course, quantities

_START = "2021-04-23"
_SITES = ("North", "South", "West")
_BACKGROUND = 1e-4  # N1/PMMoV when nobody is infected
_PMMOV = 30_000  # copies per ml, before dilution
_DILUTION_SD, _ASSAY_SD = 0.6, 0.35  # on the log scale
_ADMISSION_LINE, _ADMISSION_LAG = (1.3e-4, 0.18), 7  # near Table 12; in days
_WEEKS_BEYOND = 4  # of admissions after the survey, so that every lag up to four can be tried


@dataclass(frozen=True, kw_only=True)
class SimulatedEpidemic(Simulation):
    """A simulated serosurvey in ``data``, with all else that the same epidemic left behind.

    Attributes
    ----------
    epidemic : xarray.Dataset
        The true daily curves, named like :func:`trajectories`.
    wastewater, admissions, reported : pandas.DataFrame
        Tables for :func:`regress_wastewater`, :func:`regress_admissions` and
        :func:`compare_reported`.
    population
        The number of residents.
    """

    epidemic: xr.Dataset = field(repr=False)
    wastewater: pd.DataFrame = field(repr=False)
    admissions: pd.DataFrame = field(repr=False)
    reported: pd.DataFrame = field(repr=False)
    population: int


def simulate(
    survey: int | pd.DataFrame = 20,
    *,
    tested: int = 500,
    beta: float = 0.384,
    beta_vaccinated: float = 0.317,
    gamma: float = 0.432,
    delta: float = 0.103,
    rho: float = 0.0011,
    epsilon: float = 0.0015,
    psi: float = 0.0222,
    specificity: float = 0.946,
    sensitivity: float = 0.632,
    vaccination_rate: float | None = None,
    coverage: Mapping[str, float] | None = None,
    variant_advantage: float = 1.5,
    variant_seed: float = 0.001,
    start: str | None = None,
    population: int = 750_000,
    shedding: tuple[float, float] = (0.8, 0.4),
    share_reported: float = 0.2,
    seed: int | None = None,
) -> SimulatedEpidemic:
    """Simulate an epidemic and its surveillance. The defaults are near the paper's estimates.

    Parameters
    ----------
    survey
        How many weekly rounds of testing to make up; or a table of ``date`` and ``tested``.
    tested
        The people tested in each made-up round. A table has its own numbers.
    beta, beta_vaccinated, gamma, delta, rho, epsilon, psi, specificity, sensitivity
        The true values: see :class:`Priors`.
    vaccination_rate, coverage, variant_advantage, variant_seed
        As in :func:`fit`, which must be given the same.
    start
        Day 0. Default: the table's first date, or 23 April 2021.
    population
        The number of residents, on which the noise in admissions and reported cases depends.
    shedding
        The rise in N1/PMMoV for each unit of prevalence, of the first and the second variant.
        Three sites are sampled twice a week, and admissions follow a week later.
    share_reported
        The share of infections that become reported cases.
    seed
        The same seed gives the same tables.

    Returns
    -------
    SimulatedEpidemic
        ``data`` for :func:`fit` and its ``truth``; the true daily curves in ``epidemic``; and the
        tables ``wastewater``, ``admissions`` and ``reported``.
    """
    rng = seeded(seed)
    if not isinstance(survey, pd.DataFrame):
        first = as_date("start", _START if start is None else start)
        rounds = pd.date_range(first, periods=whole_number("survey", survey, 1), freq="7D")
        survey = pd.DataFrame({"date": rounds, "tested": whole_number("tested", tested, 1)})
    assumed = Options(
        start=start,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
    )
    table = read(survey.assign(positive=0), None, assumed)
    assumed = assumed.for_survey(table.frame["date"])
    given = (beta, beta_vaccinated, gamma, delta, rho, epsilon, psi, specificity, sensitivity)
    values = {
        name: number(name, value, 0, FASTEST_RATE if position < RHO else 1)
        for position, (name, value) in enumerate(zip(PARAMETERS, given, strict=True))
    }
    if gamma == 0:
        raise ValueError("gamma must be above 0, or nobody would ever recover.")
    if np.shape(shedding) != (2,):
        raise ValueError(f"shedding must be two numbers, one for each variant, not {shedding!r}.")
    first_slope, second_slope = (number("shedding", slope, 0) for slope in shedding)
    people = whole_number("population", population, 1)

    data = table.frame.reset_index(drop=True)
    last = data["date"].max()
    longer = curves(xr.Dataset(values), assumed, last + pd.Timedelta(days=7 * _WEEKS_BEYOND + 6))
    course = Course.of(assumed, data["date"])
    truth = quantities(np.array(given, dtype=float), course, assumed.days(data["date"]))
    rate = positive_rate(truth["seroprevalence"], sensitivity, specificity)
    data["positive"] = rng.binomial(data["tested"], np.clip(rate, 0, 1))
    shed = first_slope * longer["first_variant"] + second_slope * longer["second_variant"]
    level, epidemic = _BACKGROUND + shed.to_series(), longer.sel(date=slice(last))
    return SimulatedEpidemic(
        data=data,
        truth=xr.Dataset(
            {name: (PER_DATE.get(name, ()), value) for name, value in truth.items()},
            coords={"date": data["date"].to_numpy()},
        ),
        epidemic=epidemic,
        wastewater=_sample_sewers(level[:last], rng),
        admissions=_admit(level, people, rng),
        reported=_report(epidemic, people, number("share_reported", share_reported, 0, 1), rng),
        population=people,
    )


def _sample_sewers(level: pd.Series, rng: Generator) -> pd.DataFrame:
    """Rain dilutes both viruses alike, which is why their ratio is the steadier signal."""
    sampled = level[np.isin(np.arange(len(level)) % 7, (0, 3))]
    ratio = np.repeat(sampled.to_numpy(), len(_SITES))
    pmmov = _PMMOV * rng.lognormal(0, _DILUTION_SD, len(ratio))
    assay = rng.lognormal(-(_ASSAY_SD**2) / 2, _ASSAY_SD, len(ratio))  # with a mean of 1
    samples = pd.MultiIndex.from_product([sampled.index, _SITES], names=["date", "site"])
    table = pd.DataFrame({"n1": ratio * pmmov * assay, "pmmov": pmmov}, index=samples)
    return table.round(2).reset_index()


def _admit(level: pd.Series, people: int, rng: Generator) -> pd.DataFrame:
    intercept, slope = _ADMISSION_LINE
    expected = intercept + slope * level.shift(_ADMISSION_LAG, fill_value=level.iloc[0])
    rate = rng.poisson(people * expected) / people * PER
    return pd.DataFrame({"date": level.index, "admission_rate": rate.round(2)})


def _report(epidemic: xr.Dataset, people: int, share: float, rng: Generator) -> pd.DataFrame:
    weeks = epidemic.sizes["date"] // 7
    infected = epidemic["incidence"].to_numpy()[: 7 * weeks].reshape(weeks, 7).sum(axis=1)
    dates = epidemic.indexes["date"][: 7 * weeks : 7]
    return pd.DataFrame({"date": dates, "cases": rng.binomial(people, share * infected)})
