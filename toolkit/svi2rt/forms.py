"""The two forms of the SVI2RT model: the steps of a fit, and what may be said of it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import how_to_set, percent
from toolkit.core.inference.fit import Fit, label_draws
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user, every_prior
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, run_chains, seeded
from toolkit.core.samplers.ensemble import ensemble_statistics

from .analysis.epidemic import course_of
from .analysis.predictive import draw_positives
from .general import in_form
from .inputs import read
from .kernels.density import Target
from .model import PARAMETERS, PER_DATE, Priors
from .options import Options
from .sampler import sample_chain
from .solver import Course, completed, draw_parameters, estimated, quantities

_SET_ACCURACY = f"with {how_to_set('sensitivity', 'SHARE')}, and likewise specificity."


class Paper(Form[Priors, Options]):
    """The published model, with one rate of transmission throughout."""

    default_test = "made for Louisville in 2021"

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        table = read(data, columns, options)
        return Prepared(
            table, in_form(priors, options.general), options.for_survey(table.frame["date"])
        )

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        course = Course.of(prepared.options, prepared.table.frame["date"])
        draw_parameters(prepared.priors, course, 1, seeded(0))  # only to refuse impossible priors

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        days = prepared.options.days(prepared.table.frame["date"])
        # The figures follow every draw through each day, and warm-up keeps where its walkers went.
        working = 20 * run.kept * (days[-1] + 1.0) + 150 * run.warmup
        require_memory(run.kept, len(PARAMETERS) + 2 * len(days), rows=len(days), working=working)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        frame = prepared.table.frame
        options = prepared.options
        dates = frame["date"]
        course = Course.of(options, dates)
        target = Target.of(frame, options.days(dates), prepared.priors, options.general)
        chain = partial(sample_chain, target, course, prepared.priors, run)
        # emcee's own bookkeeping is in Python, so threads would only queue for the interpreter.
        ensembles = run_chains(chain, run, threads=False)
        parameters = np.stack([ensemble.draws for ensemble in ensembles])
        arrays = quantities(parameters, course, target.days)
        posterior = label_draws(arrays, PER_DATE, {"date": dates})
        return Sampled(posterior, ensemble_statistics(ensembles))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        frame = prepared.table.frame
        dates = frame["date"]
        course = Course.of(prepared.options, dates)
        require_memory(draws, 10 + 3 * len(dates))
        free = draw_parameters(prepared.priors, course, draws, rng)
        parameters, _ = completed(free, prepared.priors, course)
        arrays = quantities(parameters[None], course, prepared.options.days(dates))
        prior = label_draws(arrays, PER_DATE, {"date": dates})
        return prior.assign(positive=draw_positives(prior, frame["tested"].to_numpy(), rng))

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        used = dict(estimated(fit.priors, course_of(fit).periods))
        return [name for name in every_prior(fit.priors) if name not in used]

    def belief(self, fit: Fit[Priors]) -> str:
        chosen = chosen_by_user(fit.priors)
        parts = []
        for name in ("sensitivity", "specificity"):
            mean, _ = getattr(fit.priors, name).moments()
            whose = "your belief" if name in chosen else f"a default, {self.default_test}"
            parts.append(f"{name} of about {percent(mean)} ({whose})")
        said = f"The level of this answer rests on a test {' and a '.join(parts)}."
        if not chosen >= {"sensitivity", "specificity"}:
            said += f" State your test's {_SET_ACCURACY}"
        return said

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "Instead, use form='general', or --form general, and state your test's accuracy "
            + _SET_ACCURACY
        )


class General(Paper):
    """The model of ``general.py``, whose transmission may change from period to period."""

    default_test = "a typical test's"

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "The model lets antibodies only rise, and counts none from a vaccine. If they fade, or "
            "there were many waves, fit a shorter stretch. Otherwise state your test's accuracy "
            + _SET_ACCURACY
        )
