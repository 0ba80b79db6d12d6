"""The two forms of the ZIP-code model: the steps of a fit, and what may be said of it."""

from collections.abc import Iterator, Mapping, Sequence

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
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user, every_prior, with_defaults
from toolkit.core.intervals import ends
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains, stack

from . import general, general_sampler, sampler
from .general import SURVEY_ACCURACY, positive_rate
from .inputs import Survey, read, with_survey_read
from .kernels.general_density import Target
from .kernels.general_moves import find_start
from .model import PER_AREA, Priors, draw_counts, draw_true_cases
from .options import Options

# Sweeps times areas in a chain. For fewer, threads cost more than they save.
_WORTH_THREADS = 200_000
_KEPT_FOR_AN_AREA = 4  # prevalence, sensitivity, and the true and the missed cases
_MANY_FALSE = 0.25
_FALLING = 0.01


class Paper(Form[Priors, Options]):
    """The published model, in which each area has a sensitivity of its own."""

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        return Prepared(read(data, columns, options), with_defaults(priors, {}), options)

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        if not prepared.options.regression:
            _note_impossible_rates(prepared.table, prepared.priors)

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        areas = len(prepared.table.frame)
        require_memory(run.kept, _KEPT_FOR_AN_AREA * areas, rows=areas)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        frame = prepared.table.frame
        priors = prepared.priors

        def chain(rng: Generator, tick: Tick) -> dict[str, Array]:
            drawn = sampler.sample_chain(frame, priors, prepared.options.regression, run, rng, tick)
            return _with_hidden_counts(drawn, frame, rng)

        work = (run.warmup + run.draws) * sampler.schedule(frame, priors).sweeps * len(frame)
        chains = run_chains(chain, run, threads=work > _WORTH_THREADS)
        return Sampled(label_draws(stack(chains), PER_AREA, {"zip": frame["zip"]}))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        table = prepared.table.frame
        priors = prepared.priors
        require_memory(draws, 3 * len(table))
        population = table["population"].to_numpy()
        once, each = (1, draws, 1), (1, draws, len(table))
        shared = {"specificity": priors.specificity.sample(once, seed=rng)}
        if prepared.options.regression:
            for name in ("intercept", "effect", "precision"):
                shared[name] = getattr(priors, name).sample(once, seed=rng)
            line = shared["intercept"] + shared["effect"] * standardised(table["deprivation"])
            prevalence = expit(line + rng.standard_normal(each) / np.sqrt(shared["precision"]))
        else:
            prevalence = priors.prevalence.sample(each, seed=rng)
        sensitivity = priors.sensitivity.sample(each, seed=rng)
        arrays = {
            "city_prevalence": np.average(prevalence, axis=-1, weights=population),
            "prevalence": prevalence,
            "sensitivity": sensitivity,
            **{name: values[..., 0] for name, values in shared.items()},
            **draw_counts(population, prevalence, sensitivity, shared["specificity"], rng),
        }
        return label_draws(arrays, PER_AREA, {"zip": table["zip"]})

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        if Options.of(fit).regression:
            return (*SURVEY_ACCURACY, "prevalence")
        return SURVEY_ACCURACY

    def belief(self, fit: Fit[Priors]) -> str:
        low, high = fit.priors.sensitivity.quantile(ends())
        theirs = "sensitivity" in chosen_by_user(fit.priors)
        said = whose_belief(low, high, theirs, "made for Philadelphia in 2020")
        if Options.of(fit).regression:
            said += " This form assumes that deprivation has no bearing on that share."
        return said

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        remedy = self.remedy(fit)
        yield from _many_false(fit, remedy)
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
        options = with_survey_read(options, table, columns)
        return Prepared(table, general.general_priors(priors, options), options)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        frame = prepared.table.frame
        target = Target.of(frame, prepared.priors, Survey.of(frame, prepared.options))
        start = find_start(target, prepared.priors)

        def chain(rng: Generator, tick: Tick) -> dict[str, Array]:
            drawn = general_sampler.sample_chain(target, start, run, rng, tick)
            drawn = general.with_totals(drawn, frame["population"].to_numpy())
            return _with_hidden_counts(drawn, frame, rng)

        chains = run_chains(chain, run)
        return Sampled(label_draws(stack(chains), PER_AREA, {"zip": frame["zip"]}))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        table = prepared.table.frame
        priors = prepared.priors
        require_memory(draws, 3 * len(table))
        population = table["population"].to_numpy()
        surveyed = prepared.options.survey is not None
        drawn = general.draw_parameters(table, priors, surveyed, draws, rng)
        prevalence = drawn["prevalence"]
        specificity = drawn.get("specificity", np.ones(1))[..., None]
        arrays = {
            "city_prevalence": np.average(prevalence, axis=-1, weights=population),
            **general.with_totals(drawn, population),
            **draw_counts(population, prevalence, drawn["sensitivity"], specificity, rng),
        }
        if surveyed:
            survey = Survey.of(table, prepared.options)
            chance = positive_rate(drawn, table, priors, survey)
            arrays["survey_positive"] = rng.binomial(survey.tested, chance)
        dims = PER_AREA | {"survey_positive": ("survey_row",)}
        return label_draws(arrays, dims, {"zip": table["zip"]})

    def simulated_options(self, options: Options, draw: xr.Dataset) -> dict[str, object]:
        if not isinstance(options.survey, Mapping):
            return {}
        return {"survey": {**options.survey, "positive": draw["survey_positive"].to_numpy()}}

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        surveyed = Options.of(fit).survey is not None
        used = list(general.shared_priors(fit.priors, fit.data, surveyed))
        if surveyed:
            used += SURVEY_ACCURACY
        return [name for name in every_prior(fit.priors) if name not in used]

    def belief(self, fit: Fit[Priors]) -> str:
        options = Options.of(fit)
        chosen = chosen_by_user(fit.priors)
        found = checked_found(options.found)
        if options.survey is None:
            theirs = bool(found or chosen & {"sensitivity", "found_intercept"})
            low, high = expit(fit.priors.found_intercept.quantile(ends()))
            return whose_belief(low, high, theirs, "which is only a wide guess")
        tested = Survey.of(fit.data, options).tested.sum()
        whose = "which unless you set them are a typical test's"
        if chosen >= set(SURVEY_ACCURACY):
            whose = "as you stated"
        said = (
            f"The level of this answer rests on the survey of {tested:,} people, with a test of "
            f"sensitivity {_accuracy(fit.priors.survey_sensitivity)} and specificity "
            f"{_accuracy(fit.priors.survey_specificity)}, {whose}"
        )
        if found:
            said += (
                f", and on your belief that between {percent(found[0])} and {percent(found[1])} "
                "of infections are reported"
            )
        return f"{said}."

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        options = Options.of(fit)
        yield from _survey_misfit(fit)
        if options.survey is None or options.found is not None:
            yield from against_belief(fit, fit.priors.found_intercept)

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "Check the table and any survey, and then widen the belief with found= or priors= "
            "(--found, --prior)."
        )


def _with_hidden_counts(
    drawn: dict[str, Array], frame: pd.DataFrame, rng: Generator
) -> dict[str, Array]:
    """One chain's draws, with the city's prevalence and each area's true and missed cases."""
    cases = frame["cases"].to_numpy()
    population = frame["population"].to_numpy()
    prevalence = drawn["prevalence"]
    specificity = drawn.get("specificity", np.ones(1))[:, None]
    infected = draw_true_cases(
        cases, population, prevalence, drawn["sensitivity"], specificity, rng
    )
    city = np.average(prevalence, axis=1, weights=population)
    return {
        "city_prevalence": city,
        **drawn,
        "true_cases": infected,
        "missed_cases": infected - cases,
    }


def _many_false(fit: Fit, remedy: str) -> Iterator[str]:
    cases = fit.data["cases"].sum()
    if "specificity" in chosen_by_user(fit.priors) or not cases:
        return
    draws = thinned(fit).posterior
    people = fit.data["population"].to_numpy()
    infected = float(draws["city_prevalence"].mean()) * people.sum()
    false = float(
        ((1 - draws["specificity"]) * (1 - draws["prevalence"]) * people).sum("zip").mean()
    )
    if false > _MANY_FALSE * cases or infected < cases:
        below = ", and so finds fewer infected than were reported" if infected < cases else ""
        yield (
            f"The model calls {min(false / cases, 1):.0%} of the reported cases false{below}. "
            "It applies its specificity to every resident, tested or not. If few reports are "
            f"really false, the answer is too low. {remedy}"
        )


def _pressed_against_cap(fit: Fit, remedy: str) -> Iterator[str]:
    _, cap = fit.priors.prevalence.support()
    medians = thinned(fit).posterior["prevalence"].median(("chain", "draw"))
    pressed = int((medians > 0.95 * cap).sum())
    if cap < 1 and pressed > max(1, 0.15 * len(medians)):
        yield (
            f"In {pressed} of {len(medians)} areas the prevalence is pressed against its cap of "
            f"{cap:.0%}, so the answer is too low. {remedy}"
        )


def _accuracy(prior: float | Distribution) -> str:
    return (
        f"about {percent(prior.moments()[0])}"
        if isinstance(prior, Distribution)
        else percent(prior)
    )


def _unequal_access(fit: Fit, remedy: str) -> Iterator[str]:
    """The reported rates fall with deprivation, where the prior expects infection to rise."""
    rate = (fit.data["cases"] + 0.5) / (fit.data["population"] + 1)
    if fit.priors.effect.mean <= 0 or len(rate) < 3 or rate.nunique() == 1:
        return
    line = stats.linregress(standardised(fit.data["deprivation"]), np.log(rate), alternative="less")
    if line.pvalue < _FALLING:
        yield (
            f"Reported rates fall by {-np.expm1(line.slope):.0%} for each standard deviation of "
            "deprivation, though the prior expects more infection there. Deprived areas may find "
            "fewer of their cases, which this form cannot allow for, so do not trust its effect of "
            f"deprivation or its ranking of areas. {remedy}"
        )


def _survey_misfit(fit: Fit) -> Iterator[str]:
    survey = Survey.of(fit.data, Options.of(fit))
    if not len(survey.area):
        return
    draws = {str(name): array.to_numpy() for name, array in thinned(fit).posterior.items()}
    counts = stats.binom(survey.tested, positive_rate(draws, fit.data, fit.priors, survey))
    tails = np.minimum(
        *(
            t.mean(axis=(0, 1))
            for t in (counts.cdf(survey.positive), counts.sf(survey.positive - 1))
        )
    )
    outside = int((tails < 0.025).sum())
    if tails.min() < 0.0005 / len(tails) or outside > stats.binom.isf(0.001, len(tails), 0.05):
        worst = tails.argmin()
        expected = counts.mean()[..., worst].mean()
        yield (
            f"The model cannot reproduce the survey: where {survey.positive[worst]:,} of "
            f"{survey.tested[worst]:,} were positive, it expects {expected:,.0f}. The survey, the "
            "cases and the priors disagree, so the answer is a compromise that none of them "
            "supports. Check that the survey covers the same people and time, and state its test's "
            'accuracy with Priors(survey_sensitivity=...), or --prior "survey_sensitivity=0.85".'
        )


def _note_impossible_rates(table: Table, priors: Priors) -> None:
    highest = priors.prevalence.support()[1]
    cases, population = table.frame["cases"], table.frame["population"]
    beyond = betainc(cases, population - cases + 1, highest) < 1e-4  # a binomial's upper tail
    if beyond.any():
        table.note(
            f"The prior caps prevalence at {highest:.3g}, yet more than that share is reported in "
            f"{table.places(beyond)}. The model must call the excess false positives. If it is "
            "real, widen it with Priors(prevalence=Uniform(0, 0.5)), or --prior "
            '"prevalence=Uniform(0, 0.5)".'
        )
