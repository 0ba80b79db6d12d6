"""Answer key: the SVI2RT model."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp

from toolkit import svi2rt
from toolkit.core.arrays import Array
from toolkit.course.exercises.kinds import Choice, Exercise, Function, Number, Property, Sampler
from toolkit.course.exercises.workings import accept_or_stay, looks_normal, run_chain

_ADVANTAGE = 1.5  # of the second variant

# Exercise 1: the time that the second variant takes to double. Rates are for a day.
_SPREAD = 0.38 * 0.6 + 0.32 * 0.35  # among the susceptible, and among the vaccinated
_RECOVERY = 0.43
_GROWTH = _ADVANTAGE * _SPREAD - _RECOVERY

# Exercise 2: the rate of change of each of the six compartments.
_VACCINATION = 0.0088


def _flows(
    state: Array, beta: float, beta_vaccinated: float, gamma: float, delta: float, slip: str = ""
) -> list[float]:
    susceptible, vaccinated, first, second, recovered, _ = state
    pressure = first + second if slip == "pressure" else first + _ADVANTAGE * second
    spread = beta * susceptible
    if slip != "breakthrough":
        spread += beta_vaccinated * vaccinated
    second_recovery = _ADVANTAGE * gamma if slip == "recovery" else gamma
    return [
        -beta * susceptible * pressure - _VACCINATION * susceptible,
        _VACCINATION * susceptible - beta_vaccinated * vaccinated * pressure,
        (spread - gamma) * first,
        (_ADVANTAGE * spread - second_recovery) * second,
        gamma * (first + second) - delta * recovered,
        delta * recovered,
    ]


# Exercise 3: the leap, which is an independence proposal from a normal bell.
_TARGET_MEAN = 1.5
_TARGET_SD = 0.8


def _log_bell(x: float, centre: float, sd: float) -> float:
    return -0.5 * ((x - centre) / sd) ** 2


def _run_leaps(step: Callable[..., float], rng: Generator) -> list[float]:
    target = partial(_log_bell, centre=_TARGET_MEAN, sd=_TARGET_SD)
    return run_chain(lambda x: step(x, target, 0.5, 1.5, rng), _TARGET_MEAN, 12_000)


def _leap(
    x: float,
    log_density: Callable[[float], float],
    centre: float,
    sd: float,
    rng: Generator,
    slip: str,
) -> float:
    """A wrong leap. The right one would take the bell's log ratio from the target's."""
    proposed = rng.normal(x if slip == "walks" else centre, sd)
    log_ratio = log_density(proposed) - log_density(x)
    if slip == "upside down":
        log_ratio += _log_bell(proposed, centre, sd) - _log_bell(x, centre, sd)
    return accept_or_stay(proposed, x, log_ratio, rng)


def _proposes_afresh(step: Callable[..., float], rng: Generator) -> str | None:
    # When the target is the bell itself, every right leap is accepted.
    centre = -2
    sd = 0.5
    target = partial(_log_bell, centre=centre, sd=sd)
    landings = [step(-1.0, target, centre, sd, rng) for _ in range(2000)]
    if looks_normal(landings, centre, sd):
        return None
    return "That samples the target, but it is not a leap. Propose from the bell, whatever x is."


# Exercise 4: another epidemic, which the survey cannot tell from the usual one.
_LARGEST_GAP = 0.03
_PEAK_RATIO = 2


def _fools_the_survey(rates: Sequence[float]) -> str | None:
    if np.shape(rates) != (3,) or not all(0 < rate <= 2 for rate in rates):
        return "Give three rates, each above 0 and no higher than 2 a day."
    beta, beta_vaccinated, gamma = rates
    usual = svi2rt.simulate(seed=1).epidemic
    twin = svi2rt.simulate(beta=beta, beta_vaccinated=beta_vaccinated, gamma=gamma, seed=1).epidemic
    gap = float(abs(twin["seroprevalence"] - usual["seroprevalence"]).max())
    if gap > _LARGEST_GAP:
        return f"Seroprevalence is out by {100 * gap:.1f} points. Which rates must move together?"
    if twin["prevalence"].max() < _PEAK_RATIO * usual["prevalence"].max():
        return "The survey is fooled, but the peak is too low. What keeps people infected at once?"
    return None


# Exercise 6: the SIR model.
def _ever_infected(beta: float, gamma: float, days: int, slip: str = "") -> float:
    if slip == "no recovery":
        gamma = 0

    def flows(_day: float, state: Array) -> list[float]:
        susceptible, infected = state
        infections = beta * susceptible * infected
        return [-infections, infections - gamma * infected]

    solution = solve_ivp(flows, (0, days), [0.999, 0.001], rtol=1e-8, atol=1e-10)
    susceptible, infected = solution.y[:, -1]
    return infected if slip == "now" else 1 - susceptible


EXERCISES: dict[int, Exercise] = {
    1: Number(
        expected=np.log(2) / _GROWTH,
        hint="Divide the second variant's equation by its prevalence, to get a rate of growth.",
        mistakes=[
            (_GROWTH, "That is the rate of growth. How long does it take to double?"),
            (1 / _GROWTH, "In that time it grows by a factor of e."),
            (np.log(2) / (_ADVANTAGE * _SPREAD), "People are recovering too."),
            (
                np.log(2) / (_ADVANTAGE * 0.38 - _RECOVERY),
                "That would hold if everybody were still susceptible.",
            ),
        ],
    ),
    2: Function(
        reference=_flows,
        inputs=[
            (np.array([0.5, 0.3, 0.02, 0.04, 0.05, 0.09]), 0.38, 0.32, 0.43, 0.1),
            (np.array([0.2, 0.6, 0.05, 0.01, 0.03, 0.11]), 0.5, 0.1, 0.2, 0.07),
        ],
        hint="Return six rates of change, in order. Nobody leaves, so they should add up to zero.",
        mistakes=[
            (
                partial(_flows, slip="pressure"),
                "The second variant empties S and V faster than the first.",
            ),
            (
                partial(_flows, slip="breakthrough"),
                "Where do vaccinated people go once they are infected?",
            ),
            (partial(_flows, slip="recovery"), "Does the variant's advantage apply to recovery?"),
        ],
    ),
    3: Sampler(
        run=_run_leaps,
        method=_proposes_afresh,
        mean=_TARGET_MEAN,
        sd=_TARGET_SD,
        hint="Compare the target with the bell at both points. A rejected leap stays put.",
        mistakes=[
            (partial(_leap, slip="walks"), "it is not a leap"),
            (
                partial(_leap, slip="no correction"),
                "Is a leap towards the centre as likely as the leap back?",
            ),
            (
                partial(_leap, slip="upside down"),
                "Should a place that is often proposed be easier to accept, or harder?",
            ),
            (lambda x, log_density, centre, sd, rng: x, "Is the proposal ever returned?"),
        ],
    ),
    4: Property(
        test=_fools_the_survey,
        hint="Give three rates: beta, beta_vaccinated and gamma.",
        mistakes=[
            ((0.384, 0.317, 0.2), "Which rates must move together?"),
            ((0.384, 0.317, 0.432), "the peak is too low"),
            ((0.384, 0.317, 0), "above 0"),
        ],
    ),
    5: Choice(
        expected="c",
        mistakes=[
            ("a", "Look at R-hat and the effective sample size. Is the sampler in trouble?"),
            ("b", "More people fix the share of positives. Does that split it into its factors?"),
            ("d", "If you think that the test misses many, what do you add to its positives?"),
        ],
    ),
    6: Function(
        reference=_ever_infected,
        inputs=[(0.4, 0.25, 40), (0.5, 0.2, 90)],
        relative=0.01,
        hint="Each step changes a compartment by 0.01 times its rate.",
        mistakes=[
            (
                partial(_ever_infected, slip="now"),
                "That is the prevalence. Who else has been infected?",
            ),
            (partial(_ever_infected, slip="no recovery"), "People leave I as well as entering it."),
        ],
    ),
}
