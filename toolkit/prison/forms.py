"""The two forms of the prison model: the steps of a fit, and what may be said of it."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import expit, log_expit

from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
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

from . import sampler, textbook
from .analysis.predictive import draw_weeks
from .counts import draw_persistence, draw_true_cases
from .design import EFFECTS, INTERCEPT, Design
from .inputs import name_weeks, read
from .model import Priors, in_form
from .options import Options

_SAMPLERS = {"collapsed": sampler.sample_chain, "textbook": textbook.sample_chain}
_ROWS_FOR_THREADS = 300  # with fewer, chains spend their time waiting for the interpreter
_WEEKLY = ("p_case", "p_report", "true_cases", "drift")
_APART = (
    " This form takes each facility's share to be independent, so the total's interval is too "
    "narrow if they are alike."
)
_SATURATED = 0.01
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
        require_memory(run.kept, len(_WEEKLY) * cells, rows=len(frame))

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        design = Design(prepared.table.frame, prepared.options)
        priors = prepared.priors
        method = prepared.options.method
        each, rows = (run.chains, run.draws, len(design.facilities)), len(design.table)
        # Chains write straight into these. Stacking their results would double the memory needed.
        parameters = {
            "coefficients": np.empty((*each, len(design.coefficient_priors(priors)[0]))),
            "persistence": np.empty((*each, design.order)),
        }
        weekly = {name: design.blank(run.chains, run.draws) for name in _WEEKLY}

        def chain(rng: Generator, tick: Tick) -> None:
            own = run.number_of(rng)
            kept = {name: array[own] for name, array in parameters.items()}
            for name in ("drift", "report_odds", "true_cases"):
                kept[name] = np.empty((run.draws, rows))
            _SAMPLERS[method](design, priors, run, kept, rng, tick)
            for number, facility in enumerate(design.facilities):
                drift, report_odds = (
                    kept[name][:, facility.rows] for name in ("drift", "report_odds")
                )
                log_odds = facility.level(kept["coefficients"][:, number]) + drift
                if method == "textbook":
                    infected = kept["true_cases"][:, facility.rows]
                else:
                    infected = draw_true_cases(
                        facility.cases, priors.shape, log_odds, report_odds, rng
                    )
                results = (expit(log_odds), expit(report_odds), infected, drift)
                for name, values in zip(_WEEKLY, results, strict=True):
                    weekly[name][own, :, number, design.span(facility)] = values
                tick(0)

        run_chains(chain, run, threads=method == "collapsed" and rows >= _ROWS_FOR_THREADS)
        return Sampled(design.label(parameters | weekly))

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        design = Design(prepared.table.frame, prepared.options)
        _note_impossible_counts(prepared.table, design, prepared.priors.shape, posterior)

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        design = Design(prepared.table.frame, prepared.options)
        priors = prepared.priors
        size = (1, draws, len(design.facilities))
        require_memory(draws, 2 * len(design.facilities) * len(design.weeks))
        means, sds = design.coefficient_priors(priors)
        coefficients = rng.normal(means, sds, (*size, len(means)))
        if design.general:
            share = priors.reporting_intercept.sample((*size[:2], 1), seed=rng)
            coefficients[..., EFFECTS] = share
            if design.by_reports(priors):
                coefficients[..., INTERCEPT] += log_expit(0.0) - log_expit(share)
        persistence = draw_persistence(priors.persistence, size[1] * size[2], design.order, rng)
        return draw_weeks(design, priors, coefficients, persistence.reshape(*size, -1), rng)

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        return ["intercept" if Design.of(fit).by_reports(fit.priors) else "reported_intercept"]

    def belief(self, fit: Fit[Priors]) -> str:
        if Options.of(fit).link == "log":
            said = belief_in_share(fit, "reporting_intercept")
            return said + _APART if fit.posterior.sizes["facility"] > 1 else said
        whose = "your" if "reporting_effect" in chosen_by_user(fit.priors) else "the default"
        return (
            f"The level of this answer rests on {whose} prior for reporting, and on a link to "
            "wastewater that was made for Kentucky's prisons in 2021."
        )

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        if Options.of(fit).link == "log":
            return
        shares, stuck = thinned(fit).posterior["p_report"].mean("week").median(("chain", "draw")), 0
        facilities = Design.of(fit).facilities
        for facility in facilities:
            spread = (
                fit.priors.reporting_effect.sd * np.linalg.norm(facility.covariates, axis=1).mean()
            )
            share = float(shares.sel(facility=facility.name))
            stuck += spread > _ALL_OR_NOTHING and min(share, 1 - share) < _SATURATED
        if stuck:
            yield (
                f"In {stuck:,} of {len(facilities):,} places the model has nearly all cases "
                "reported, or nearly none. That comes from the size of the covariates, such as a "
                "large population, and not from evidence, so the true number and its interval "
                f"mean little. {self.remedy(fit)}"
            )

    def remedy(self, fit: Fit[Priors]) -> str:
        return f"Instead, {HOW_TO_BE_GENERAL}."


class General(Paper):
    """The model with the log link, and one share reported for all facilities."""

    def belief(self, fit: Fit[Priors]) -> str:
        return belief_in_share(fit, "reporting_intercept")

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        return against_belief(fit, fit.priors.reporting_intercept)

    def remedy(self, fit: Fit[Priors]) -> str:
        return HOW_TO_WIDEN


def _note_impossible_counts(
    table: Table, design: Design, shape: float, posterior: xr.Dataset
) -> None:
    if "population" not in table.frame:
        return
    p_case = posterior["p_case"].to_numpy()
    residents = table.frame["population"].to_numpy()
    highest = residents / (residents + shape)  # where the mean count is the whole population
    beyond = np.zeros(len(residents), dtype=bool)
    for number, facility in enumerate(design.facilities):
        above = p_case[:, :, number, design.span(facility)] > highest[facility.rows]
        beyond[facility.rows] = above.mean(axis=(0, 1)) > 0.5
    if beyond.any():
        remedy = " The linear link does this at a spike; use link='log'." * (design.link != "log")
        table.note(
            f"The model expects more cases than residents in {name_weeks(table, beyond)}. It has "
            f"no ceiling, so do not trust its predictions there.{remedy}"
        )
