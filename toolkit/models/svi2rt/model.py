"""The SVI2RT model: its priors, and how a serosurvey sees the epidemic.

The epidemic itself has no randomness: seven parameters fix the solution of the equations in
``solver.py``. One of its compartments is T, the share of people with antibodies from infection.
An imperfect test of a person picked at random is positive with probability

    sensitivity * T + (1 - specificity) * (1 - T)

and each day's positives are binomial.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from toolkit.inference.distributions import Beta, Distribution, Gamma
from toolkit.inference.priors import POSITIVE, PROBABILITY, PriorSet, prior
from toolkit.models.svi2rt import solver
from toolkit.models.svi2rt.solver import COMPARTMENTS, FASTEST_RATE, Array, Setting
from toolkit.samplers.compiled import kernel


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(PriorSet):
    """The priors of the SVI2RT model. The defaults are the paper's, for Louisville in 2021.

    They are independent, except that day 0 must leave somebody susceptible and that no rate may
    exceed 50 a day.

    Attributes
    ----------
    beta, beta_vaccinated
        The people whom a case of the first variant would infect in a day, if everyone were
        susceptible (beta) or everyone vaccinated (the paper's beta with a tilde).
    gamma
        The rate of recovery, a day. An infection lasts 1 / gamma days on average.
    delta
        The rate at which antibodies become detectable after recovery, a day.
    rho, epsilon, psi
        The shares who, on day 0, are infected with the first variant, have recovered without
        detectable antibodies yet, and are seropositive.
    specificity, sensitivity
        Of the antibody test.
    """

    beta: Distribution = prior(Gamma(40.97, 92.32), within=POSITIVE)
    beta_vaccinated: Distribution = prior(Gamma(40.97, 92.32), within=POSITIVE)
    gamma: Distribution = prior(Gamma(21.80, 90.32), within=POSITIVE)
    delta: Distribution = prior(Gamma(24.29, 232), within=POSITIVE)
    rho: Distribution = prior(Gamma(5.57, 4648), within=POSITIVE)
    epsilon: Distribution = prior(Gamma(1.74, 1039.09), within=POSITIVE)
    psi: Distribution = prior(Gamma(112.5, 5035.15), within=POSITIVE)
    specificity: Distribution = prior(Beta(21.7, 3.83), within=PROBABILITY)
    sensitivity: Distribution = prior(Beta(71, 38.3), within=PROBABILITY)


PARAMETERS = tuple(name for name, _ in Priors().items())  # in the order that the solver expects
PER_DATE = dict.fromkeys(("seroprevalence", "positive"), ("date",))


def positive_rate(seroprevalence: Any, sensitivity: Any, specificity: Any) -> Any:
    """The probability that a test is positive, rightly or wrongly: the paper's T*."""
    return sensitivity * seroprevalence + (1 - specificity) * (1 - seroprevalence)


@kernel
def possible(parameters: Array, setting: Setting) -> bool:
    """Whether day 0 leaves somebody susceptible, and the rates are ones that we can solve for."""
    for rate in range(solver.RHO):
        if not parameters[rate] <= FASTEST_RATE:
            return False
    return solver.initial_state(parameters, setting)[0] > 0.0


def draw_parameters(priors: Priors, setting: Setting, size: int, rng: Generator) -> Array:
    """Rows of parameters from the priors, leaving out the impossible ones."""
    kept = np.empty((0, len(PARAMETERS)))
    while len(kept) < size:
        rows = np.column_stack([p.sample(max(size, 500), seed=rng) for _, p in priors.items()])
        allowed = np.array([possible(row, setting) for row in rows])
        if allowed.mean() < 0.1:
            raise ValueError(_why_impossible(rows))
        kept = np.concatenate([kept, rows[allowed]])
    return kept[:size]


def _why_impossible(rows: Array) -> str:
    too_fast = rows[:, : solver.RHO] > FASTEST_RATE
    if too_fast.any(axis=1).mean() > 0.5:
        return (
            f"The prior for {PARAMETERS[too_fast.mean(axis=0).argmax()]} lies mostly above "
            f"{FASTEST_RATE:g} a day. Rates are per day, and a Gamma takes a rate, not a scale."
        )
    rho, epsilon, psi = rows[:, solver.RHO : solver.PSI + 1].mean(axis=0)
    return (
        f"These priors give an impossible initial state: rho, epsilon and psi average {rho:.3g}, "
        f"{epsilon:.3g} and {psi:.3g}, which leaves nobody susceptible on day 0. They are shares "
        "of the population, so choose priors under which rho * (1 + variant_seed) + epsilon + psi "
        "is below 1."
    )


def compartments(parameters: Array, setting: Setting, days: ArrayLike) -> dict[str, Array]:
    """Each compartment on these days. The last axis of ``parameters`` gives way to the days."""
    # Fresh copies, because Numba would compile again for an array that is read-only or strided.
    rows = np.array(parameters.reshape(-1, len(PARAMETERS)), dtype=float, order="C")
    wanted = np.array(days, dtype=np.int64)
    out = np.empty((len(COMPARTMENTS), len(rows), len(wanted)))
    solver.solve_each(rows, setting, wanted, out)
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


def quantities(parameters: Array, setting: Setting, days: NDArray[np.int64]) -> dict[str, Array]:
    """The posterior's variables: the parameters by name, and what follows from them."""
    named = dict(zip(PARAMETERS, np.moveaxis(parameters, -1, 0), strict=True))
    shares = compartments(parameters, setting, days)
    return {
        "ever_infected": 1 - shares["susceptible"][..., -1] - shares["vaccinated"][..., -1],
        "reproduction_number": reproduction_number(named, setting),
        **named,
        "seroprevalence": shares["seroprevalence"].copy(),
    }
