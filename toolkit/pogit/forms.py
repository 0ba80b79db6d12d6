"""The two forms of the Poisson-logistic model: the steps of a fit, and what may be said of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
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
from .counts import draw_counts, draw_poisson
from .design import TREND_DEGREE, Design
from .inputs import for_table, read
from .kernels.density import SLOTS, build_target
from .kernels.graph import draw_structured
from .kernels.laplace import first_approximation
from .kernels.likelihood import EFFECTS
from .kernels.moves import MOVES, Kept
from .model import Priors, in_form
from .options import ROLES, Options
from .sampler import sample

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
        terms = sum(len(getattr(prepared.options, role)) for role in ROLES) + TREND_DEGREE
        working = rows * (4 * draws_for_figures(rows) + 4 * terms + 8 * run.chains)
        pilots = run.chains * run.warmup // 2
        require_memory(
            run.kept + pilots, 4 * frame["area"].nunique() + 50, rows=rows, working=working
        )

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        design = Design(prepared.table.frame, prepared.options)
        priors = prepared.priors
        target, gaussian, log_odds = first_approximation(
            build_target(design, priors), design, priors
        )
        kept = sample(target, gaussian, run)
        stats = xr.Dataset(
            {
                "acceptance": (("chain", "move"), kept.acceptance.mean(axis=1)),
                "laplace_log_odds": ("model", log_odds),
            },
            coords={"chain": np.arange(run.chains), "move": np.array(MOVES, dtype=object)},
        )
        return Sampled(design.label(_named(kept, design, sampling_stream(run.seed, 1))), stats)

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        _note_conflict(prepared.table, prepared.priors, posterior)

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        design = Design(prepared.table.frame, prepared.options)
        priors = prepared.priors
        require_memory(draws, len(design.cases) + 3 * len(design.first_rows))
        drawn = {name: getattr(priors, name).sample(draws, seed=rng) for name in design.scalars}
        for name, size in design.effects.items():
            drawn[name] = getattr(priors, name).sample((draws, size), seed=rng)
        if design.floating:
            chance = priors.incidence_probability
            drawn["in_incidence"] = rng.binomial(1, chance, (draws, len(design.floating)))
        if design.has_map:
            smooth = draw_structured(design.laplacian, draws, rng)
            drawn["structured_effect"] = drawn["structured_sd"][:, None] * smooth
        rough = rng.standard_normal((draws, len(design.first_rows)))
        drawn["unstructured_effect"] = drawn["unstructured_sd"][:, None] * rough
        drawn |= in_batches(lambda some: draw_counts(design, some, rng), drawn, len(design.cases))
        chain = {name: values[None] for name, values in drawn.items()}
        cases = chain.pop("cases")
        return design.label(chain, {"cases": cases})

    def belief(self, fit: Fit[Priors]) -> str:
        said = belief_in_share(fit, "detection_intercept")
        names = ", ".join(Options.of(fit).detection)
        if names:
            said += f" It also assumes that what bears on reporting ({names}) has no other tie "
            said += "to cases."
        return said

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
        return " ".join([*steps, HOW_TO_WIDEN])


def _named(kept: Kept, design: Design, rng: Generator) -> dict[str, Any]:
    """The sampler's arrays under the posterior's names."""
    named: dict[str, Any] = {name: kept.values[..., SLOTS[name]] for name in design.scalars}
    first = EFFECTS
    for name, size in design.effects.items():
        named[name], first = kept.values[..., first : first + size], first + size
    if design.floating:
        named["in_incidence"] = design.models()[kept.model[..., 0].astype(int)].astype("int64")
    found, missed = np.moveaxis(kept.expected, -1, 0)
    named["expected_unreported"] = missed * (1 - named.get("zero_inflation", 0.0))
    named["reported_share"] = found / (found + missed)
    if design.has_map:
        named["structured_effect"] = kept.structured
    named["unstructured_effect"] = kept.unstructured
    named["missed_cases"] = draw_poisson(kept.missed_mean, rng)
    return named


def _note_conflict(table: Table, priors: Priors, posterior: xr.Dataset) -> None:
    mean = float(posterior["detection_intercept"].mean())
    if not _CONFLICT < priors.detection_intercept.cdf(mean) < 1 - _CONFLICT:
        table.notes.append(
            f"detection_intercept came out at {mean:.2f}, far into a tail of its prior. Counts "
            "move it only through the assumed shape of the detection curve, so the level of "
            "under-reporting rests on that shape. Compare other families and covariates."
        )
