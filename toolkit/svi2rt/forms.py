"""The two forms of the SVI2RT model: the steps of a fit, and what may be said of it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import how_to_set, percent
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user, every_prior, with_defaults
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, run_chains, seeded
from toolkit.core.samplers.ensemble import ensemble_statistics

from . import general
from .analysis.epidemic import design_of
from .analysis.predictive import draw_positives
from .inputs import read
from .model import DIMS, PARAMETERS, Priors
from .options import Options
from .sampler import Target, sample_chain
from .solver import Design, draw_free, free_priors, quantities, rows_from

_ACCURACY = ("sensitivity", "specificity")
_SET_ACCURACY = f"with {how_to_set('sensitivity', 'SHARE')}, and likewise specificity."
# Numbers held in memory. The figures follow every draw through each day, and warm-up keeps where
# its walkers went.
_NUMBERS_PER_DRAW_AND_DAY = 20
_NUMBERS_PER_WARMUP_STEP = 150


class Paper(Form[Priors, Options]):
    """The published model, with one rate of transmission throughout."""

    default_priors: ClassVar[Mapping[str, Distribution]] = {}  # where they differ from `Priors`
    default_test = "made for Louisville in 2021"

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        table = read(data, columns, options)
        priors = with_defaults(priors, self.default_priors)
        return Prepared(table, priors, options.for_survey(table.frame["date"]))

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        design = Design.of(prepared.options, prepared.table.frame["date"])
        draw_free(prepared.priors, design, 1, seeded(0))  # only to refuse impossible priors

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        days = prepared.options.days(prepared.table.frame["date"])
        for_figures = _NUMBERS_PER_DRAW_AND_DAY * run.kept * (days[-1] + 1.0)
        for_warmup = _NUMBERS_PER_WARMUP_STEP * run.warmup
        per_draw = len(PARAMETERS) + 2 * len(days)
        require_memory(run.kept, per_draw, rows=len(days), working=for_figures + for_warmup)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        survey = prepared.table.frame
        design = Design.of(prepared.options, survey["date"])
        target = Target.of(survey, design, prepared.priors)
        # emcee's own bookkeeping is in Python, so threads would only queue for the interpreter.
        ensembles = run_chains(partial(sample_chain, target, run), run, threads=False)
        rows = np.stack([ensemble.draws for ensemble in ensembles])
        posterior = label_draws(quantities(rows, design), DIMS, {"date": survey["date"]})
        return Sampled(posterior, ensemble_statistics(ensembles))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        survey = prepared.table.frame
        design = Design.of(prepared.options, survey["date"])
        require_memory(draws, len(PARAMETERS) + 1 + 3 * len(survey))
        free = draw_free(prepared.priors, design, draws, rng)
        one_chain = rows_from(free, prepared.priors, design)[np.newaxis]
        prior = label_draws(quantities(one_chain, design), DIMS, {"date": survey["date"]})
        return prior.assign(positive=draw_positives(prior, survey, rng))

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        used = dict(free_priors(fit.priors, design_of(fit)))
        return [name for name in every_prior(fit.priors) if name not in used]

    def belief(self, fit: Fit[Priors]) -> str:
        chosen = chosen_by_user(fit.priors)
        parts = []
        for name in _ACCURACY:
            mean, _ = getattr(fit.priors, name).moments()
            whose = "your belief" if name in chosen else f"a default, {self.default_test}"
            parts.append(f"{name} of about {percent(mean)} ({whose})")
        sentence = f"The level of this answer rests on a test {' and a '.join(parts)}."
        if not chosen.issuperset(_ACCURACY):
            sentence += f" State your test's {_SET_ACCURACY}"
        return sentence

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "Instead, use form='general', or --form general, and state your test's accuracy "
            + _SET_ACCURACY
        )


class General(Paper):
    """The model of ``general.py``, whose transmission may change from period to period."""

    default_priors = general.DEFAULT_PRIORS
    default_test = "a typical test's"

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "The model lets antibodies only rise, and counts none from a vaccine. If they fade, or "
            "there were many waves, fit a shorter stretch. Otherwise state your test's accuracy "
            + _SET_ACCURACY
        )
