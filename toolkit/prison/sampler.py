"""The default sampler: collapsed Pólya-Gamma Gibbs, with Metropolis updates.

The reported cases are negative binomial with log-odds ``level + drift + log(p_report)``, so the
true cases need not be in the chain at all. They are drawn afterwards, by `draw_true_cases`. The
drift is an AR(p) process, and the persistence is its p lags.

Pólya-Gamma draws alone would be slow. One for a week with many cases is large, and pins that
week's drift far more tightly than the count does. And the reporting probability enters through its
log, which no such draw makes normal. So steps 3 to 7 forget omega, and use the exact likelihood.

Read `sweep` and `update_facilities` first. The updates follow them, in order. Each changes the
``state`` of one facility, which is its ``coefficients``, its ``lags`` and a record for each of its
``weeks``. kernels/state.py lists the fields of those records.

References
----------
Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28, 424-446.

Polson, Scott and Windle (2013). Bayesian inference for logistic models using Pólya-Gamma latent
variables. Journal of the American Statistical Association 108, 1339-1349.

Rue (2001). Fast sampling of Gaussian Markov random fields. Journal of the Royal Statistical Society
B 63, 325-338.

Yu and Meng (2011). To center or not to center: that is not the question. Journal of Computational
and Graphical Statistics 20, 531-570.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import log_expit

from toolkit.core.arrays import Array
from toolkit.core.samplers.chains import Run, Tick
from toolkit.core.samplers.compiled import inner_kernel, kernel, overwrite, softplus
from toolkit.core.samplers.polya_gamma import polya_gamma
from toolkit.core.samplers.proposals import (
    BACTRIAN_ACCEPTANCE,
    accept,
    adapt_or_reverse,
    adapt_step,
    adaptation_gain,
    bactrian,
    guided_walk,
)

from .counts import draw_count, draw_missed
from .design import INTERCEPT, SLOPE, Design, Draws
from .kernels.density import (
    count_log_likelihood,
    log_posterior,
    log_prior_of_lags,
    refresh_innovations,
    refresh_likelihoods,
    refresh_reporting,
)
from .kernels.precision import (
    factorise,
    log_jacobian,
    log_marginal_likelihood,
    set_drift,
    whiten_drift,
)
from .kernels.state import Chain, Records, Setup, State, adopt, copy_of
from .kernels.tuning import adapt_approximation, approximate_factor, start
from .model import Priors

_STEP_IN_SDS = 2.2  # about the best length for a Bactrian proposal on a normal target
_RIDGE_REPEATS = 2  # a week's moves are cheap beside finding its prior, so they are repeated
_RIDGE_DISCOUNT = 3  # along a ridge the drift moves less than the noise, so its prior counts less
_SLOWER_LEARNING = 4  # an approximation must average over more sweeps than a step's length does


def sample_chain(
    design: Design, priors: Priors, run: Run, kept: Draws, rng: Generator, tick: Tick
) -> None:
    """Run one chain, and write its draws into ``kept``."""
    chain, setup = start(design, priors, rng)
    for iteration in range(run.warmup + run.draws):
        sweep(chain, setup, adaptation_gain(iteration, run.warmup), rng)
        if iteration >= run.warmup:
            keep(chain, kept, iteration - run.warmup)
        tick(1)


def keep(chain: Chain, kept: Draws, draw: int) -> None:
    """Store the chain's present state as one draw."""
    kept.coefficients[draw] = chain.coefficients
    kept.persistence[draw] = chain.lags
    kept.drift[draw] = chain.weeks["drift"]
    kept.report_odds[draw] = chain.weeks["line"] + chain.weeks["noise"]


def sweep(chain: Chain, setup: Setup, gain: float, rng: Generator) -> None:
    """Update every unknown. ``gain`` is how hard to adapt, and is 0 after warm-up."""
    # 1. Pólya-Gamma augmentation (Polson, Scott and Windle, 2013): in every week,
    #    omega ~ PG(cases + shape, log-odds).
    weeks = chain.weeks
    log_odds = weeks["level"] + weeks["drift"] + weeks["log_report"]
    weeks["omega"] = polya_gamma(weeks["trials"], log_odds, rng)
    update_facilities(chain, setup, gain, rng)


@kernel
def update_facilities(chain: Chain, setup: Setup, gain: float, rng: Generator) -> None:
    """The rest of the sweep. Facilities share no parameter here, so each has its turn."""
    for facility, plan in enumerate(chain.plans):
        weeks = chain.weeks[plan.first : plan.stop]
        state = State(weeks, chain.coefficients[facility], chain.lags[facility])
        directions = chain.directions[facility]
        shifts = chain.shifts[:, plan.first : plan.stop]
        steps = chain.steps[facility]

        # 2. The persistence and the whole drift, given omega.
        moved = collapsed_update(state, plan.collapsed_step, setup, rng)
        plan.collapsed_step = adapt_or_reverse(plan.collapsed_step, moved, gain)

        for _ in range(plan.rounds):
            # 3. Each week's reporting noise.
            independence_update_of_noise(weeks, setup, rng)

            # 4. The drift and noise of each week that has several cases.
            update_busy_weeks(state, setup, rng)

            # 5. The coefficients, with each week's log-odds held. Following this centred update
            #    with a non-centred one is called interweaving (Yu and Meng, 2011).
            for k in range(len(directions)):
                centred_gibbs(state, directions[k], shifts[k], setup, rng)

            # 6. The coefficients and the persistence, with the drift following them. This step
            #    and the next use a normal approximation to each week's likelihood, which warm-up
            #    learns. A poor one costs speed, but not accuracy.
            if gain > 0.0:
                adapt_approximation(weeks, gain / (_SLOWER_LEARNING * plan.rounds))
            noncentred_update(state, directions, shifts, steps, plan, gain, setup, rng)

            # 7. The whole drift again.
            moved = crank_nicolson(state, plan.crank_nicolson_step, setup, rng)
            step = adapt_step(plan.crank_nicolson_step, moved, gain, BACTRIAN_ACCEPTANCE)
            plan.crank_nicolson_step = min(1.0, step)


@inner_kernel
def collapsed_update(state: State, step: float, setup: Setup, rng: Generator) -> bool:
    """Step 2. Given omega the drift is normal, so it can be integrated out.

    A Metropolis update moves the lags under that marginal likelihood. Then the precision-based
    sampler (Rue, 2001) draws the whole drift. The result says whether the lags moved.
    """
    weeks = state.weeks
    for week in weeks:
        kappa = week.cases - week.trials / 2
        week.canonical_mean = kappa - week.omega * (week.level + week.log_report)

    new_lags = state.lags.copy()
    move_lags(new_lags, step, rng)
    factor = factorise(weeks, state.lags, setup.drift_precision)
    new_factor = factorise(weeks, new_lags, setup.drift_precision)
    log_ratio = log_marginal_likelihood(new_factor) - log_marginal_likelihood(factor)
    log_ratio += log_prior_of_lags(new_lags, setup) - log_prior_of_lags(state.lags, setup)
    moved = accept(log_ratio, rng)
    if moved:
        overwrite(state.lags, new_lags)
        factor = new_factor

    normals = np.empty(len(weeks))
    for t in range(len(weeks)):
        normals[t] = rng.standard_normal()
    set_drift(state, factor, normals)
    return moved


@inner_kernel
def move_lags(lags: Array, step: float, rng: Generator) -> None:
    """A guided walk. It moves one lag, or two in opposite ways so that their sum is kept."""
    change = guided_walk(step, rng)
    first = int(rng.random() * len(lags))
    second = int(rng.random() * len(lags))
    lags[first] += change
    if second != first:
        lags[second] -= change


@inner_kernel
def independence_update_of_noise(weeks: Records, setup: Setup, rng: Generator) -> None:
    """Step 3. Each week's noise is proposed from its prior, so the ratio is that of likelihoods."""
    sd = 1.0 / math.sqrt(setup.noise_precision)
    trial = weeks.copy()
    for week in trial:
        week.noise = sd * rng.standard_normal()
    refresh_reporting(trial)
    refresh_likelihoods(trial)
    for t in range(len(weeks)):
        if accept(trial[t].log_likelihood - weeks[t].log_likelihood, rng):
            weeks[t] = trial[t]


@inner_kernel
def update_busy_weeks(state: State, setup: Setup, rng: Generator) -> None:
    """Step 4. A large count fixes drift + log(p_report), so the posterior of the two is a ridge.

    Single-site Metropolis updates go across that ridge and along it, by turns.
    """
    weeks, _, lags = state
    for t, week in enumerate(weeks):
        if not week.busy:
            continue
        # Given all other weeks, this drift has a normal prior. It enters its own innovation, and
        # those of the next few weeks.
        reach = min(len(lags), len(weeks) - 1 - t)
        excess = week.innovation
        weight = 1.0
        for lag in range(reach):
            excess -= lags[lag] * weeks[t + 1 + lag].innovation
            weight += lags[lag] ** 2
        mean = week.drift - excess / weight
        precision = setup.drift_precision * weight

        before = week.drift
        for _ in range(_RIDGE_REPEATS):
            update_across_ridge(week, mean, precision, rng)
            update_along_ridge(week, mean, precision, setup.noise_precision, rng)

        change = week.drift - before
        week.innovation += change
        for lag in range(reach):
            weeks[t + 1 + lag].innovation -= lags[lag] * change


@inner_kernel
def update_across_ridge(week: np.record, mean: float, precision: float, rng: Generator) -> None:
    """Move one week's drift alone. Its prior has this mean and precision."""
    change = _STEP_IN_SDS * bactrian(rng) / math.sqrt(precision + week.information)
    log_odds = week.level + week.drift + change + week.log_report
    log_likelihood = count_log_likelihood(week, log_odds)
    log_ratio = log_likelihood - week.log_likelihood
    log_ratio += log_normal_ratio(week.drift - mean, change, precision)
    if accept(log_ratio, rng):
        week.drift += change
        week.log_likelihood = log_likelihood


@inner_kernel
def update_along_ridge(
    week: np.record, mean: float, precision: float, noise_precision: float, rng: Generator
) -> None:
    """Propose more cases of which fewer are reported, or the reverse.

    The noise takes a step, and the drift makes up for it. So the likelihood does not change, and
    only the two priors are in the ratio. The move is a shear, whose Jacobian is 1.
    """
    ridge_precision = noise_precision + precision / _RIDGE_DISCOUNT
    step = _STEP_IN_SDS * bactrian(rng) / math.sqrt(ridge_precision)
    noise = week.noise + step
    log_report = -softplus(-(week.line + noise))
    change = week.log_report - log_report
    log_ratio = log_normal_ratio(week.drift - mean, change, precision)
    log_ratio += log_normal_ratio(week.noise, step, noise_precision)
    if accept(log_ratio, rng):
        week.noise = noise
        week.log_report = log_report
        week.drift += change


@inner_kernel
def log_normal_ratio(distance: float, change: float, precision: float) -> float:
    """The rise in a normal's log density, when a value at this distance from the mean changes."""
    return -precision * change * (distance + change / 2)


@inner_kernel
def centred_gibbs(
    state: State, direction: Array, shift: Array, setup: Setup, rng: Generator
) -> None:
    """Step 5. An exact draw of how far the coefficients move in one direction.

    ``direction`` has an element for each coefficient. ``shift`` has one for each week: what a unit
    step adds to its level, or to its reporting line. The drift, or the noise, takes that away
    again. So the likelihood does not change, and this is a normal regression with one unknown.
    """
    weeks, coefficients, lags = state
    of_level = moves_level(direction)
    precision = 0.0
    canonical_mean = 0.0  # the mean times the precision
    for i in range(len(direction)):
        precision += setup.precisions[i] * direction[i] ** 2
        canonical_mean += setup.precisions[i] * direction[i] * (setup.means[i] - coefficients[i])
    for t, week in enumerate(weeks):
        regressor = shift[t]
        if of_level:
            for lag in range(min(len(lags), t)):
                regressor -= lags[lag] * shift[t - 1 - lag]
            precision += setup.drift_precision * regressor**2
            canonical_mean += setup.drift_precision * regressor * week.innovation
        else:
            precision += setup.noise_precision * regressor**2
            canonical_mean += setup.noise_precision * regressor * week.noise

    change = canonical_mean / precision + rng.standard_normal() / math.sqrt(precision)
    move_coefficients(state, direction, shift, change)
    for t, week in enumerate(weeks):
        if of_level:
            week.drift -= change * shift[t]
        else:
            week.noise -= change * shift[t]
    refresh_innovations(weeks, lags)


@inner_kernel
def moves_level(direction: Array) -> bool:
    """Whether a direction moves the level. If not, it moves the reporting line."""
    return direction[INTERCEPT] != 0.0 or direction[SLOPE] != 0.0


@inner_kernel
def move_coefficients(state: State, direction: Array, shift: Array, change: float) -> None:
    """Move the coefficients so far in one direction, and each week's level or line with them."""
    for i in range(len(direction)):
        state.coefficients[i] += change * direction[i]
    of_level = moves_level(direction)
    for t, week in enumerate(state.weeks):
        if of_level:
            week.level += change * shift[t]
        else:
            week.line += change * shift[t]


@inner_kernel
def noncentred_update(
    state: State,
    directions: Array,
    shifts: Array,
    steps: Array,
    plan: np.record,
    gain: float,
    setup: Setup,
    rng: Generator,
) -> None:
    """Step 6. Guided walks in each direction, and then in the lags, that take the drift along.

    Under the normal approximation, the drift is a linear function of one standard normal for each
    week. Those normals are held, so the drift stays as many sds from its conditional mean as it
    was. The target is then the posterior times the Jacobian of that function.
    """
    factor = approximate_factor(state, setup)
    normals = whiten_drift(state, factor)
    log_target = log_posterior(state, setup) + log_jacobian(factor)

    for k in range(len(directions)):
        trial = copy_of(state)
        move_coefficients(trial, directions[k], shifts[k], guided_walk(steps[k], rng))
        if not moves_level(directions[k]):
            make_up_for_reporting(trial, setup)
        moved, log_target = accept_with_drift(state, trial, normals, log_target, setup, rng)
        steps[k] = adapt_or_reverse(steps[k], moved, gain)

    for _ in range(1 + len(state.lags)):
        trial = copy_of(state)
        move_lags(trial.lags, plan.noncentred_step, rng)
        moved, log_target = accept_with_drift(state, trial, normals, log_target, setup, rng)
        plan.noncentred_step = adapt_or_reverse(plan.noncentred_step, moved, gain)


@inner_kernel
def make_up_for_reporting(trial: State, setup: Setup) -> None:
    """After the reporting line has moved, let a free intercept keep the average log-odds."""
    fall = refresh_reporting(trial.weeks)
    if setup.precisions[INTERCEPT] > 0.0:
        trial.coefficients[INTERCEPT] += fall
        for week in trial.weeks:
            week.level += fall


@inner_kernel
def accept_with_drift(
    state: State, trial: State, normals: Array, log_target: float, setup: Setup, rng: Generator
) -> tuple[bool, float]:
    """Give a proposal the drift that these normals imply, and accept or reject it.

    The result says whether the state moved, and gives the log target where it now is.
    """
    factor = approximate_factor(trial, setup)
    set_drift(trial, factor, normals)
    new_log_target = log_posterior(trial, setup) + log_jacobian(factor)
    if accept(new_log_target - log_target, rng):
        adopt(state, trial)
        return True, new_log_target
    return False, log_target


@inner_kernel
def crank_nicolson(state: State, step: float, setup: Setup, rng: Generator) -> bool:
    """Step 7. A preconditioned Crank-Nicolson update of the drift (Cotter and others, 2013).

    A ``step`` of 0 would keep the drift, and one of 1 proposes a fresh draw from the normal
    approximation. The result says whether the drift moved.
    """
    factor = approximate_factor(state, setup)
    normals = whiten_drift(state, factor)
    for t in range(len(normals)):
        normals[t] = math.sqrt(1.0 - step**2) * normals[t] + step * rng.standard_normal()
    trial = copy_of(state)
    set_drift(trial, factor, normals)

    # The proposal would be exact if the approximation were, so only its error is left in the ratio.
    log_ratio = 0.0
    for t, old in enumerate(state.weeks):
        new = trial.weeks[t]
        slope_halfway = old.canonical_mean - old.omega * (new.drift + old.drift) / 2
        approximate_rise = slope_halfway * (new.drift - old.drift)
        log_ratio += new.log_likelihood - old.log_likelihood - approximate_rise
    moved = accept(log_ratio, rng)
    if moved:
        adopt(state, trial)
    return moved


def draw_true_cases(
    cases: Array, shape: float, log_odds: Array, report_odds: Array, rng: Generator
) -> Array:
    """After sampling, draw the true cases that were summed out: the reported plus the missed.

    ``cases`` has one count for each week. Where it is NaN, the reported cases are drawn too. The
    log-odds of a case and of its being reported are (draw, week), and so is the result.
    """
    reported = np.broadcast_to(cases, log_odds.shape).copy()
    unknown = np.isnan(reported)
    reported[unknown] = draw_count(shape, log_odds[unknown] + log_expit(report_odds[unknown]), rng)
    return reported + draw_missed(reported, shape, log_odds, report_odds, rng)
