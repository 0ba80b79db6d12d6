"""The epidemic for many draws at once, by the compiled solver."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array, Indices
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.priors import chosen_by_user

from .general import free_priors, periods_of
from .kernels.runge_kutta import COMPARTMENTS, FASTEST_RATE, PSI, RHO, Setting, possible, solve_each
from .kernels.steering import GROWTH, Periods, complete_each, solve_steered, steer
from .model import PARAMETERS, Priors
from .options import Options


class Course(NamedTuple):
    """What the general form's transmission was steered under: all that a what-if must keep."""

    setting: Setting
    periods: Periods
    last: int  # the survey's last day

    @classmethod
    def of(cls, assumed: Options, dates: Any) -> "Course":
        """That of a survey on these dates. In the paper's form it has no periods."""
        days = assumed.days(dates)
        periods = periods_of(days) if assumed.general else Periods()
        return cls(assumed.setting(), periods, int(days[-1]))

    def steer(self, rows: Array) -> tuple[Array, Array]:
        """Each row's shares on the last day, and what its transmission was scaled by."""
        return steer(rows, self.setting, self.periods, np.array([self.last], dtype=np.int64))


def estimated(priors: Priors, periods: Periods) -> list[tuple[str, Distribution]]:
    """The name and prior of each number that a sampler moves."""
    if periods.number:
        return free_priors(priors, periods)
    return [(name, getattr(priors, name)) for name in PARAMETERS]


def completed(free: Array, priors: Priors, course: Course) -> tuple[Array, Array]:
    """Rows of those numbers as the nine parameters and any growths, and which rows are possible."""
    if not course.periods.number:
        return free, np.array([possible(row, course.setting) for row in free])
    given = tuple(name in chosen_by_user(priors) for name in PARAMETERS[:2])
    rows = complete_each(free, cast(Any, given), *course[:2])
    return rows, np.isfinite(course.steer(rows)[0][0, :, 0])


def draw_parameters(priors: Priors, course: Course, size: int, rng: Generator) -> Array:
    """Rows of the numbers in `estimated` from their priors, leaving out the impossible ones."""
    beliefs = [belief for _, belief in estimated(priors, course.periods)]
    kept = np.empty((0, len(beliefs)))
    while len(kept) < size:
        free = np.column_stack([belief.sample(max(size, 500), seed=rng) for belief in beliefs])
        rows, allowed = completed(free, priors, course)
        if allowed.mean() < (0.002 if course.periods.number else 0.1):
            raise ValueError(_why_impossible(rows))
        kept = np.concatenate([kept, free[allowed]])
    return kept[:size]


def _why_impossible(rows: Array) -> str:
    too_fast = rows[:, :RHO] > FASTEST_RATE
    if too_fast.any(axis=1).mean() > 0.5:
        return (
            f"The prior for {PARAMETERS[too_fast.mean(axis=0).argmax()]} lies mostly above "
            f"{FASTEST_RATE:g} a day. Rates are per day, and a Gamma takes a rate, not a scale."
        )
    rho, epsilon, psi = rows[:, RHO : PSI + 1].mean(axis=0)
    if rows.shape[1] > GROWTH and rho + epsilon + psi < 0.95:
        return (
            "Under these priors the epidemic nearly always runs out of people to infect before the "
            "survey ends. Lower the priors for rho, growth or beta."
        )
    return (
        f"These priors give an impossible initial state: rho, epsilon and psi average {rho:.3g}, "
        f"{epsilon:.3g} and {psi:.3g}, which leaves nobody susceptible on day 0. They are shares "
        "of the population, so choose priors under which rho * (1 + variant_seed) + epsilon + psi "
        "is below 1."
    )


def compartments(
    parameters: Array, setting: Setting, days: ArrayLike, course: Course | None = None
) -> dict[str, Array]:
    """Each compartment on these days. The last axis of ``parameters`` gives way to the days."""
    # Fresh copies, because Numba would compile again for an array that is read-only or strided.
    rows = np.array(parameters.reshape(-1, parameters.shape[-1]), dtype=float, order="C")
    wanted = np.array(days, dtype=np.int64)
    out = np.empty((len(COMPARTMENTS), len(rows), len(wanted)))
    if course is not None and course.periods.number:
        solve_steered(rows, setting, *course[1:], False, course.steer(rows)[1], wanted, out)
    else:
        solve_each(rows, setting, wanted, out)
    shaped = out.reshape(len(COMPARTMENTS), *parameters.shape[:-1], len(wanted))
    return dict(zip(COMPARTMENTS, shaped, strict=True))


def reproduction_number(parameters: Mapping[Any, Any], setting: Setting) -> Any:
    """R0, the largest eigenvalue of the next-generation matrix before anyone is infected.

    A case of one variant causes no cases of the other, so the matrix is diagonal and R0 is that
    of the faster variant.
    """
    vaccinated = setting.vaccinated_at_start
    spread = (1 - vaccinated) * parameters["beta"] + vaccinated * parameters["beta_vaccinated"]
    advantage = max(setting.advantage, 1.0) if setting.variant_seed > 0 else 1.0
    return advantage * spread / parameters["gamma"]


def quantities(parameters: Array, course: Course, days: Indices) -> dict[str, Array]:
    """The posterior's variables: the parameters by name, and what follows from them."""
    named = dict(zip(PARAMETERS, np.moveaxis(parameters[..., :GROWTH], -1, 0), strict=True))
    shares, setting = compartments(parameters, course.setting, days, course), course.setting
    if course.periods.number:
        named["vaccinated_risk"] = named["beta_vaccinated"] / named["beta"]
        named["growth"] = parameters[..., GROWTH:]
    return {
        "ever_infected": 1 - shares["susceptible"][..., -1] - shares["vaccinated"][..., -1],
        "reproduction_number": reproduction_number(named, setting),
        **named,
        "seroprevalence": shares["seroprevalence"].copy(),
    }
