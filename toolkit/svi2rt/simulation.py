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
from .analysis.weekly import RESIDENTS, WEEK
from .inputs import read
from .kernels.layout import FASTEST_RATE
from .model import DIMS, PARAMETERS, RATES, positive_rate
from .options import Options
from .solver import Design, quantities

_START = "2021-04-23"  # the paper's day 0
_SITES = ("North", "South", "West")
_SAMPLING_DAYS = (0, 3)  # of each week
_BACKGROUND = 1e-4  # N1/PMMoV when nobody is infected
_PMMOV = 30_000  # copies per ml, before dilution
_DILUTION_SD = 0.6  # on the log scale
_ASSAY_SD = 0.35  # on the log scale
# Admissions follow a line near that of Table 12, a week after the wastewater.
_ADMISSION_INTERCEPT = 1.3e-4
_ADMISSION_SLOPE = 0.18
# Admissions go on until the fourth week after the survey has ended, so that lags to 4 can be tried.
_BEYOND_SURVEY = pd.Timedelta(weeks=4, days=6)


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
    options = Options(
        start=start,
        vaccination_rate=vaccination_rate,
        coverage=coverage,
        variant_advantage=variant_advantage,
        variant_seed=variant_seed,
    )
    data = read(survey.assign(positive=0), None, options).frame.reset_index(drop=True)
    options = options.for_survey(data["date"])
    row = (beta, beta_vaccinated, gamma, delta, rho, epsilon, psi, specificity, sensitivity)
    for name, value in zip(PARAMETERS, row, strict=True):
        number(name, value, 0, FASTEST_RATE if name in RATES else 1)
    if gamma == 0:
        raise ValueError("gamma must be above 0, or nobody would ever recover.")
    if np.shape(shedding) != (2,):
        raise ValueError(f"shedding must be two numbers, one for each variant, not {shedding!r}.")
    first_slope, second_slope = (number("shedding", slope, 0) for slope in shedding)
    people = whole_number("population", population, 1)
    share_reported = number("share_reported", share_reported, 0, 1)

    # The epidemic.
    design = Design.of(options, data["date"])
    true = quantities(np.array(row, dtype=float), design)
    variables = {name: (DIMS.get(name, ()), value) for name, value in true.items()}
    truth = xr.Dataset(variables, coords={"date": data["date"].to_numpy()})
    last = data["date"].max()
    longer = curves(truth, options, last + _BEYOND_SURVEY, design)
    epidemic = longer.sel(date=slice(last))

    # What is seen of it.
    rate = positive_rate(true["seroprevalence"], true["sensitivity"], true["specificity"])
    data["positive"] = rng.binomial(data["tested"], np.clip(rate, 0, 1))
    shed = first_slope * longer["first_variant"] + second_slope * longer["second_variant"]
    concentration = _BACKGROUND + shed.to_series()
    return SimulatedEpidemic(
        data=data,
        truth=truth,
        epidemic=epidemic,
        wastewater=_sample_sewers(concentration[:last], rng),
        admissions=_admit(concentration, people, rng),
        reported=_report_cases(epidemic, people, share_reported, rng),
        population=people,
    )


def _sample_sewers(concentration: pd.Series, rng: Generator) -> pd.DataFrame:
    """Samples from each site. Rain dilutes both viruses alike, so their ratio is the steadier."""
    day_of_week = np.arange(len(concentration)) % WEEK
    sampled = concentration[np.isin(day_of_week, _SAMPLING_DAYS)]
    ratio = np.repeat(sampled.to_numpy(), len(_SITES))
    pmmov = _PMMOV * rng.lognormal(0, _DILUTION_SD, len(ratio))
    assay = rng.lognormal(-(_ASSAY_SD**2) / 2, _ASSAY_SD, len(ratio))  # with a mean of 1
    samples = pd.MultiIndex.from_product([sampled.index, _SITES], names=["date", "site"])
    table = pd.DataFrame({"n1": ratio * pmmov * assay, "pmmov": pmmov}, index=samples)
    return table.round(2).reset_index()


def _admit(concentration: pd.Series, people: int, rng: Generator) -> pd.DataFrame:
    """Each day's admissions to hospital, per 100,000 residents."""
    week_before = concentration.shift(WEEK, fill_value=concentration.iloc[0])
    expected = _ADMISSION_INTERCEPT + _ADMISSION_SLOPE * week_before
    rate = rng.poisson(people * expected) / people * RESIDENTS
    return pd.DataFrame({"date": concentration.index, "admission_rate": rate.round(2)})


def _report_cases(epidemic: xr.Dataset, people: int, share: float, rng: Generator) -> pd.DataFrame:
    """The cases that are reported in each whole week, by its first date."""
    days = WEEK * (epidemic.sizes["date"] // WEEK)
    infected = epidemic["incidence"].to_numpy()[:days].reshape(-1, WEEK).sum(axis=1)
    dates = epidemic.indexes["date"][:days:WEEK]
    return pd.DataFrame({"date": dates, "cases": rng.binomial(people, share * infected)})
