"""The two forms of the prison model: the steps of a fit, and what may be said of it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit, log_expit

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import (
    HOW_TO_BE_GENERAL,
    HOW_TO_WIDEN,
    against_belief,
    belief_in_share,
)
from toolkit.core.inference.concerns import thinned
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains

from . import general_sampler, sampler, textbook
from .counts import draw_persistence, draw_weeks
from .design import INTERCEPT, REPORTING_INTERCEPT, Design, Draws
from .inputs import name_weeks, read
from .model import Priors, by_reports, coefficient_priors, in_form
from .options import Options

Sampler = Callable[[Design, Priors, Run, Draws, Generator, Tick], None]

_ROWS_FOR_THREADS = 300  # with fewer, chains spend their time waiting for the interpreter
_WEEKLY_VARIABLES = ("p_case", "p_report", "true_cases", "drift")
_SATURATED = 0.01  # a share this near to 0 or 1 is as good as none or all
_ALL_OR_NOTHING = 5  # with a wider prior sd on the log-odds, few shares lie between the two


class Paper(Form[Priors, Options]):
    """The published model, in which each facility reports a share of its own."""

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        return Prepared(read(data, columns, options), in_form(priors, options), options)

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        frame = prepared.table.frame
        cells = frame["facility"].nunique() * frame["week"].nunique()
        require_memory(run.kept, len(_WEEKLY_VARIABLES) * cells, rows=len(frame))

    def sampler_for(self, options: Options) -> Sampler:
        """The function that runs one chain."""
        return textbook.sample_chain if options.method == "textbook" else sampler.sample_chain

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        priors = prepared.priors
        options = prepared.options
        design = Design(prepared.table.frame, options)
        sample_chain = self.sampler_for(options)
        collapsed = options.method == "collapsed"

        # Chains write straight into these. Stacking their results would double the memory needed.
        means, _ = coefficient_priors(priors, options)
        each_facility = (run.chains, run.draws, len(design.facilities))
        coefficients = np.empty((*each_facility, len(means)))
        persistence = np.empty((*each_facility, options.order))
        weekly = {name: design.blank(run.chains, run.draws) for name in _WEEKLY_VARIABLES}

        def run_chain(rng: Generator, tick: Tick) -> None:
            chain = run.number_of(rng)
            drift, report_odds, true_cases = np.empty((3, run.draws, len(design.table)))
            kept = Draws(coefficients[chain], persistence[chain], drift, report_odds, true_cases)
            sample_chain(design, priors, run, kept, rng, tick)
            for number, facility in enumerate(design.facilities):
                rows = facility.rows
                log_odds = facility.level(kept.coefficients[:, number]) + drift[:, rows]
                cells = np.s_[chain, :, number, facility.span]
                weekly["drift"][cells] = drift[:, rows]
                weekly["p_case"][cells] = expit(log_odds)
                weekly["p_report"][cells] = expit(report_odds[:, rows])
                if collapsed:
                    weekly["true_cases"][cells] = sampler.draw_true_cases(
                        facility.cases, priors.shape, log_odds, report_odds[:, rows], rng
                    )
                else:
                    weekly["true_cases"][cells] = true_cases[:, rows]
                tick(0)  # a chance to stop

        run_chains(run_chain, run, threads=collapsed and len(design.table) >= _ROWS_FOR_THREADS)
        return Sampled(design.label(coefficients, persistence, weekly))

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        """Note any weeks in which the model expects more cases than there are people."""
        table = prepared.table
        if "population" not in table.frame:
            return
        design = Design(table.frame, prepared.options)
        p_case = posterior["p_case"].to_numpy()
        residents = table.frame["population"].to_numpy()
        highest = residents / (residents + prepared.priors.shape)  # the mean count is everyone
        beyond = np.zeros(len(residents), dtype=bool)
        for number, facility in enumerate(design.facilities):
            above = p_case[:, :, number, facility.span] > highest[facility.rows]
            beyond[facility.rows] = above.mean(axis=(0, 1)) > 0.5
        if beyond.any():
            note = (
                f"The model expects more cases than residents in {name_weeks(table, beyond)}. It "
                "has no ceiling, so do not trust its predictions there."
            )
            if prepared.options.link == "linear":
                note += " The linear link does this at a spike; use link='log'."
            table.note(note)

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        priors = prepared.priors
        design = Design(prepared.table.frame, prepared.options)
        facilities = len(design.facilities)
        require_memory(draws, 2 * facilities * len(design.weeks))
        coefficients = self.draw_coefficients(design, priors, draws, rng)
        lags = draw_persistence(priors.persistence, draws * facilities, design.options.order, rng)
        return draw_weeks(design, priors, coefficients, lags.reshape(1, draws, facilities, -1), rng)

    def draw_coefficients(
        self, design: Design, priors: Priors, draws: int, rng: Generator
    ) -> Array:
        """Draw from the priors, as (chain, draw, facility, coefficient) with one chain."""
        means, sds = coefficient_priors(priors, design.options)
        return rng.normal(means, sds, (1, draws, len(design.facilities), len(means)))

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        return ["intercept" if by_reports(fit.priors, Options.of(fit)) else "reported_intercept"]

    def belief(self, fit: Fit[Priors]) -> str:
        if Options.of(fit).link == "linear":
            whose = "your" if "reporting_effect" in chosen_by_user(fit.priors) else "the default"
            return (
                f"The level of this answer rests on {whose} prior for reporting, and on a link to "
                "wastewater that was made for Kentucky's prisons in 2021."
            )
        said = belief_in_share(fit, "reporting_intercept")
        if fit.posterior.sizes["facility"] > 1:
            said += (
                " This form takes each facility's share to be independent, so the total's interval "
                "is too narrow if they are alike."
            )
        return said

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        if Options.of(fit).link == "log":  # which standardises its covariates
            return
        shares = thinned(fit).posterior["p_report"].mean("week").median(("chain", "draw"))
        facilities = Design.of(fit).facilities
        saturated = 0
        for facility in facilities:
            covariate_size = np.linalg.norm(facility.covariates, axis=1).mean()
            prior_sd = fit.priors.reporting_effect.sd * covariate_size
            share = float(shares.sel(facility=facility.name))
            if prior_sd > _ALL_OR_NOTHING and min(share, 1 - share) < _SATURATED:
                saturated += 1
        if saturated:
            yield (
                f"In {saturated:,} of {len(facilities):,} places the model has nearly all cases "
                "reported, or nearly none. That comes from the size of the covariates, such as a "
                "large population, and not from evidence, so the true number and its interval "
                f"mean little. {self.remedy(fit)}"
            )

    def remedy(self, fit: Fit[Priors]) -> str:
        return f"Instead, {HOW_TO_BE_GENERAL}."


class General(Paper):
    """The model with the log link, and one share reported for all facilities."""

    def sampler_for(self, options: Options) -> Sampler:
        return general_sampler.sample_chain

    def draw_coefficients(
        self, design: Design, priors: Priors, draws: int, rng: Generator
    ) -> Array:
        # These are drawn as if the shared intercept were 0, and then moved to suit its own draw.
        coefficients = super().draw_coefficients(design, priors, draws, rng)
        shared = priors.reporting_intercept.sample((1, draws, 1), seed=rng)
        coefficients[..., REPORTING_INTERCEPT] = shared
        if by_reports(priors, design.options):
            coefficients[..., INTERCEPT] += log_expit(0.0) - log_expit(shared)
        return coefficients

    def belief(self, fit: Fit[Priors]) -> str:
        return belief_in_share(fit, "reporting_intercept")

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        return against_belief(fit, fit.priors.reporting_intercept)

    def remedy(self, fit: Fit[Priors]) -> str:
        return HOW_TO_WIDEN
