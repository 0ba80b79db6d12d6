"""The two forms of the ZIP-code model: the steps of a fit, and what may be said of it.

`toolkit.core.inference.forms.Form` says what each method is for, and when it is called.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from scipy import stats
from scipy.special import betainc, expit

from toolkit.core.arrays import Array
from toolkit.core.data.covariates import standardised
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.beliefs import (
    HOW_TO_BE_GENERAL,
    against_belief,
    checked_found,
    percent,
    whose_belief,
)
from toolkit.core.inference.concerns import thinned
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import beliefs_in, chosen_by_user, every_prior, with_defaults
from toolkit.core.intervals import ends
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains, stack

from . import general, general_sampler, model, sampler
from .general import SURVEY_ACCURACY
from .inputs import read
from .kernels.general_density import Target
from .kernels.general_moves import find_start
from .kernels.tuning import choose_schedule
from .model import DIMENSIONS, Priors
from .options import Options
from .survey import Survey

# Sweeps times areas in a chain. For fewer, threads cost more than they save.
_WORTH_THREADS = 200_000
# The numbers that a draw holds for each area, as counted against the limit on memory.
_POSTERIOR_NUMBERS = 4
_PRIOR_NUMBERS = 3

_MANY_FALSE = 0.25  # of the reported cases: enough to pull the answer well down
_NEAR_CAP = 0.95  # an area is pressed against a cap if its prevalence is this share of it
_MANY_PRESSED = 0.15  # of the areas; a few may be near the cap by chance
_FEWEST_FOR_A_TREND = 3  # areas, since a line goes exactly through two
# How often each check would speak by chance, if the model were right.
_CAP_FALSE_ALARMS = 1e-4  # for each area
_TREND_FALSE_ALARMS = 0.01
_SURVEY_FALSE_ALARMS = 0.001
_OUTSIDE_INTERVAL = 0.05  # the chance that a survey's row lies outside its predictive interval


class Paper(Form[Priors, Options]):
    """The published model, in which each area has a sensitivity of its own."""

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        table = read(data, columns, options)
        # The priors may come from a general fit, whose defaults must give way to the paper's.
        return Prepared(table, with_defaults(priors, {}), options)

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        if not prepared.options.regression:
            _note_rates_above_cap(prepared.table, prepared.priors)

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        areas = len(prepared.table.frame)
        require_memory(run.kept, _POSTERIOR_NUMBERS * areas, rows=areas)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        data = prepared.table.frame
        priors = prepared.priors

        def one_chain(rng: Generator, tick: Tick) -> dict[str, Array]:
            drawn = sampler.sample_chain(data, priors, prepared.options.regression, run, rng, tick)
            return _with_true_cases(drawn, data, rng)

        sweeps = (run.warmup + run.draws) * choose_schedule(data, priors).sweeps
        chains = run_chains(one_chain, run, threads=sweeps * len(data) > _WORTH_THREADS)
        return Sampled(_as_dataset(stack(chains), data))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        data = prepared.table.frame
        regression = prepared.options.regression
        require_memory(draws, _PRIOR_NUMBERS * len(data))
        drawn = model.draw_parameters(data, prepared.priors, regression, draws, rng)
        return _as_dataset(_with_counts(drawn, data, rng), data)

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        if Options.of(fit).regression:
            return (*SURVEY_ACCURACY, "prevalence")
        return SURVEY_ACCURACY

    def belief(self, fit: Fit[Priors]) -> str:
        low, high = fit.priors.sensitivity.quantile(ends())
        theirs = "sensitivity" in chosen_by_user(fit.priors)
        sentence = whose_belief(low, high, theirs, "made for Philadelphia in 2020")
        if Options.of(fit).regression:
            sentence += " This form assumes that deprivation has no bearing on that share."
        return sentence

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        remedy = self.remedy(fit)
        yield from _many_called_false(fit, remedy)
        if Options.of(fit).regression:
            yield from _unequal_access(fit, remedy)
        else:
            yield from _pressed_against_cap(fit, remedy)

    def remedy(self, fit: Fit[Priors]) -> str:
        return f"Instead, {HOW_TO_BE_GENERAL}."


class General(Paper):
    """The model of ``general.py``, in which all areas share one belief, or a survey."""

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        table = read(data, columns, options)
        options = options.with_survey_read(table, columns)
        return Prepared(table, general.general_priors(priors, options), options)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        data = prepared.table.frame
        target = Target.of(data, prepared.priors, prepared.options.survey_rows)
        start = find_start(target, prepared.priors)

        def one_chain(rng: Generator, tick: Tick) -> dict[str, Array]:
            drawn = general_sampler.sample_chain(target, start, run, rng, tick)
            return _with_true_cases(general.with_totals(drawn, data), data, rng)

        chains = run_chains(one_chain, run)
        return Sampled(_as_dataset(stack(chains), data))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        data = prepared.table.frame
        options = prepared.options
        require_memory(draws, _PRIOR_NUMBERS * len(data))
        drawn = general.draw_parameters(data, prepared.priors, options.surveyed, draws, rng)
        drawn = _with_counts(general.with_totals(drawn, data), data, rng)
        if options.surveyed:
            chance = general.positive_rate(drawn, data, prepared.priors, options.survey_rows)
            drawn["survey_positive"] = rng.binomial(options.survey_rows.tested, chance)
        return _as_dataset(drawn, data)

    def simulated_options(self, options: Options, draw: xr.Dataset) -> dict[str, object]:
        if not options.surveyed:
            return {}
        survey = replace(options.survey_rows, positive=draw["survey_positive"].to_numpy())
        return {"survey": survey.as_columns()}

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        surveyed = Options.of(fit).surveyed
        used = list(general.shared_priors(fit.priors, fit.data, surveyed))
        if surveyed:
            used += SURVEY_ACCURACY  # even if they are fixed numbers
        return [name for name in every_prior(fit.priors) if name not in used]

    def belief(self, fit: Fit[Priors]) -> str:
        options = Options.of(fit)
        if options.surveyed:
            return _rests_on_survey(fit.priors, options)
        low, high = expit(fit.priors.found_intercept.quantile(ends()))
        theirs = bool(options.found or beliefs_in(fit.priors))
        return whose_belief(low, high, theirs, "which is only a wide guess")

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        options = Options.of(fit)
        if options.surveyed:
            yield from _survey_misfit(fit, options.survey_rows)
        # A survey is meant to overrule the default belief, so that is no concern.
        if options.found or not options.surveyed:
            yield from against_belief(fit, fit.priors.found_intercept)

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "Check the table and any survey, and then widen the belief with found= or priors= "
            "(--found, --prior)."
        )


# ---- From a sampler's draws to a labelled Dataset


def _specificity(drawn: Parameters) -> Array:
    """Its draws, with an axis added for the areas. It is 1 if the fit does not estimate it."""
    return drawn.get("specificity", np.ones(1))[..., None]


def _with_true_cases(
    drawn: dict[str, Array], data: pd.DataFrame, rng: Generator
) -> dict[str, Array]:
    """Draws from the posterior, with each area's true and missed cases given those reported."""
    cases = data["cases"].to_numpy()
    population = data["population"].to_numpy()
    infected = model.draw_true_cases(
        cases, population, drawn["prevalence"], drawn["sensitivity"], _specificity(drawn), rng
    )
    return drawn | {"true_cases": infected, "missed_cases": infected - cases}


def _with_counts(drawn: dict[str, Array], data: pd.DataFrame, rng: Generator) -> dict[str, Array]:
    """Draws from the prior, with each area's true, missed and reported cases."""
    population = data["population"].to_numpy()
    return drawn | model.draw_counts(
        population, drawn["prevalence"], drawn["sensitivity"], _specificity(drawn), rng
    )


def _as_dataset(drawn: dict[str, Array], data: pd.DataFrame) -> xr.Dataset:
    """Label arrays of shape (chain, draw, ...), and put the whole city's prevalence first."""
    city = np.average(drawn["prevalence"], axis=-1, weights=data["population"])
    return label_draws({"city_prevalence": city} | drawn, DIMENSIONS, {"zip": data["zip"]})


# ---- Signs that the paper's form does not suit the data


def _note_rates_above_cap(table: Table, priors: Priors) -> None:
    """Say so if an area reports more cases than the prior allows it to have infections."""
    _, cap = priors.prevalence.support()
    cases = table.frame["cases"]
    # The binomial chance of at least so many cases, if the reported rate were at the cap.
    chance = betainc(cases, table.frame["population"] - cases + 1, cap)
    above = chance < _CAP_FALSE_ALARMS
    if above.any():
        table.note(
            f"The prior caps prevalence at {cap:.3g}, yet more than that share is reported in "
            f"{table.places(above)}. The model must call the excess false positives. If it is "
            "real, widen it with Priors(prevalence=Uniform(0, 0.5)), or --prior "
            '"prevalence=Uniform(0, 0.5)".'
        )


def _many_called_false(fit: Fit[Priors], remedy: str) -> Iterator[str]:
    """A concern if the default prior on specificity has explained away many reported cases."""
    cases = fit.data["cases"].sum()
    if "specificity" in chosen_by_user(fit.priors) or cases == 0:
        return
    draws = thinned(fit).posterior
    population = fit.data["population"].to_numpy()
    infected = float(draws["city_prevalence"].mean()) * population.sum()
    false_by_area = (1 - draws["specificity"]) * (1 - draws["prevalence"]) * population
    share_false = float(false_by_area.sum("zip").mean()) / cases
    if share_false > _MANY_FALSE or infected < cases:
        below = ", and so finds fewer infected than were reported" if infected < cases else ""
        yield (
            f"The model calls {min(share_false, 1):.0%} of the reported cases false{below}. "
            "It applies its specificity to every resident, tested or not. If few reports are "
            f"really false, the answer is too low. {remedy}"
        )


def _unequal_access(fit: Fit[Priors], remedy: str) -> Iterator[str]:
    """A concern if reported rates fall with deprivation, where the prior expects a rise."""
    rate = model.smoothed_rate(fit.data["cases"], fit.data["population"])
    if fit.priors.effect.mean <= 0 or len(rate) < _FEWEST_FOR_A_TREND or np.ptp(rate) == 0:
        return
    line = stats.linregress(standardised(fit.data["deprivation"]), np.log(rate), alternative="less")
    if line.pvalue < _TREND_FALSE_ALARMS:
        yield (
            f"Reported rates fall by {1 - np.exp(line.slope):.0%} for each standard deviation of "
            "deprivation, though the prior expects more infection there. Deprived areas may find "
            "fewer of their cases, which this form cannot allow for, so do not trust its effect of "
            f"deprivation or its ranking of areas. {remedy}"
        )


def _pressed_against_cap(fit: Fit[Priors], remedy: str) -> Iterator[str]:
    """A concern if many areas have nearly the highest prevalence that the prior allows."""
    _, cap = fit.priors.prevalence.support()
    medians = thinned(fit).posterior["prevalence"].median(("chain", "draw"))
    pressed = np.count_nonzero(medians > _NEAR_CAP * cap)
    if cap < 1 and pressed > max(1, _MANY_PRESSED * len(medians)):
        yield (
            f"In {pressed} of {len(medians)} areas the prevalence is pressed against its cap of "
            f"{cap:.0%}, so the answer is too low. {remedy}"
        )


# ---- What the general form says of a survey


def _rests_on_survey(priors: Priors, options: Options) -> str:
    """The sentence that says which survey, and which test, sets the level of the answer."""
    if chosen_by_user(priors).issuperset(SURVEY_ACCURACY):
        whose = "as you stated"
    else:
        whose = "which unless you set them are a typical test's"
    sentence = (
        f"The level of this answer rests on the survey of {options.survey_rows.tested.sum():,} "
        f"people, with a test of sensitivity {_in_words(priors.survey_sensitivity)} and "
        f"specificity {_in_words(priors.survey_specificity)}, {whose}"
    )
    found = checked_found(options.found)
    if found:
        low, high = found
        sentence += (
            f", and on your belief that between {percent(low)} and {percent(high)} "
            "of infections are reported"
        )
    return f"{sentence}."


def _in_words(accuracy: float | Distribution) -> str:
    if isinstance(accuracy, Distribution):
        mean, _ = accuracy.moments()
        return f"about {percent(mean)}"
    return percent(accuracy)


def _survey_misfit(fit: Fit[Priors], survey: Survey) -> Iterator[str]:
    """A posterior predictive check: a concern if one row is far out, or if too many are out."""
    draws = {str(name): array.to_numpy() for name, array in thinned(fit).posterior.items()}
    chance = general.positive_rate(draws, fit.data, fit.priors, survey)  # (chain, draw, row)
    predicted = stats.binom(survey.tested, chance)
    as_few = predicted.cdf(survey.positive).mean(axis=(0, 1))
    as_many = predicted.sf(survey.positive - 1).mean(axis=(0, 1))
    p_values = 2 * np.minimum(as_few, as_many)

    one_far_out = p_values.min() < _SURVEY_FALSE_ALARMS / len(survey)  # Bonferroni's correction
    outside = np.count_nonzero(p_values < _OUTSIDE_INTERVAL)
    outside_by_luck = stats.binom.isf(_SURVEY_FALSE_ALARMS, len(survey), _OUTSIDE_INTERVAL)
    if one_far_out or outside > outside_by_luck:
        worst = p_values.argmin()
        expected = predicted.mean()[..., worst].mean()
        yield (
            f"The model cannot reproduce the survey: where {survey.positive[worst]:,} of "
            f"{survey.tested[worst]:,} were positive, it expects {expected:,.0f}. The survey, the "
            "cases and the priors disagree, so the answer is a compromise that none of them "
            "supports. Check that the survey covers the same people and time, and state its test's "
            'accuracy with Priors(survey_sensitivity=...), or --prior "survey_sensitivity=0.85".'
        )
