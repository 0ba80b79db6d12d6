"""The two forms of the Poisson-logistic model: the steps of a fit, and what may be said of it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import (
    HOW_TO_BE_GENERAL,
    HOW_TO_WIDEN,
    against_belief,
    belief_in_share,
)
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, sampling_stream

from .analysis.predictive import draws_for_figures, in_batches
from .design import TREND_DEGREE, Design
from .inputs import for_table, read
from .kernels.laplace import first_approximation
from .kernels.state import MOVES, Kept, named_values
from .model import Priors, in_form
from .options import Options
from .sampler import sample
from .simulation import draw_counts, draw_parameters, draw_poisson

_CONFLICT = 0.001  # a posterior mean this far into a tail of its prior is worth a note
_DRIVEN = (
    "Leave out of detection= (--detection) any covariate that the cases themselves drive, as "
    "outbreaks drive tests."
)


class Paper(Form[Priors, Options]):
    """The published model."""

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        priors, options = in_form(priors, options)
        table = read(data, columns, options)
        return Prepared(table, priors, for_table(options, table))

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        frame = prepared.table.frame
        rows = len(frame)
        terms = len(prepared.options.covariates) + TREND_DEGREE
        # These are rough counts of the numbers that are held at once.
        per_draw = 4 * frame["area"].nunique() + 50
        per_row = 4 * draws_for_figures(rows) + 4 * terms + 8 * run.chains
        pilot_draws = run.chains * run.warmup // 2
        require_memory(run.kept + pilot_draws, per_draw, rows=rows, working=rows * per_row)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        design = Design(prepared.table.frame, prepared.options)
        target, gaussian, log_odds = first_approximation(design, prepared.priors)
        kept = sample(target, gaussian, run)
        arrays = _named(kept, design, sampling_stream(run.seed, 1))
        statistics = xr.Dataset(
            {
                "acceptance": (("chain", "move"), kept.acceptance.mean(axis=1)),
                "laplace_log_odds": ("model", log_odds),
            },
            coords={"chain": np.arange(run.chains), "move": np.array(MOVES, dtype=object)},
        )
        return Sampled(design.label(arrays), statistics)

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        """Note a detection intercept that the counts have pulled far from its prior."""
        mean = float(posterior["detection_intercept"].mean())
        if not _CONFLICT < prepared.priors.detection_intercept.cdf(mean) < 1 - _CONFLICT:
            prepared.table.notes.append(
                f"detection_intercept came out at {mean:.2f}, far into a tail of its prior. Counts "
                "move it only through the assumed shape of the detection curve, so the level of "
                "under-reporting rests on that shape. Compare other families and covariates."
            )

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        design = Design(prepared.table.frame, prepared.options)
        rows = len(design.cases)
        require_memory(draws, rows + 3 * len(design.first_rows))  # an area has three variables
        drawn = draw_parameters(design, prepared.priors, draws, rng)
        drawn |= in_batches(lambda some: draw_counts(design, some, rng), drawn, rows)
        chain = {name: values[None] for name, values in drawn.items()}
        cases = design.label_rows({"cases": chain.pop("cases")})
        return design.label(chain).assign(cases)

    def belief(self, fit: Fit[Priors]) -> str:
        sentence = belief_in_share(fit, "detection_intercept")
        names = ", ".join(Options.of(fit).detection)
        if not names:
            return sentence
        return (
            f"{sentence} It also assumes that what bears on reporting ({names}) has no other tie "
            "to cases."
        )

    def remedy(self, fit: Fit[Priors]) -> str:
        steps = [f"Instead, {HOW_TO_BE_GENERAL}."]
        if Options.of(fit).detection:
            steps.append(_DRIVEN)
        return " ".join(steps)


class General(Paper):
    """The same equations, with a belief to set the level, and negative binomial counts."""

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        """Note nothing: here a conflict with the belief is a concern."""

    def concerns(self, fit: Fit[Priors]) -> Iterator[str]:
        advice = f" {_DRIVEN}" if Options.of(fit).detection else ""
        return against_belief(fit, fit.priors.detection_intercept, advice)

    def remedy(self, fit: Fit[Priors]) -> str:
        options = Options.of(fit)
        steps = []
        if options.detection:
            steps.append(_DRIVEN)
        if options.family != "negbin":
            steps.append("Allow for extra noise with family='negbin', or --family negbin.")
        steps.append(HOW_TO_WIDEN)
        return " ".join(steps)


def _named(kept: Kept, design: Design, rng: Generator) -> dict[str, Array]:
    """The sampler's (chain, draw, ...) arrays under the posterior's names."""
    named = named_values(design, kept.values)
    if design.floating:
        named["in_incidence"] = design.models()[kept.model]
    occupied = 1 - named.get("zero_inflation", 0.0)
    named["expected_unreported"] = occupied * kept.missed
    named["reported_share"] = kept.found / (kept.found + kept.missed)
    if design.has_map:
        named["structured_effect"] = kept.structured
    named["unstructured_effect"] = kept.unstructured
    named["missed_cases"] = draw_poisson(kept.missed_mean, rng)
    return named
