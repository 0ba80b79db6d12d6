"""The two forms of the beta-binomial model: the steps of a fit, and what may be said of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.beliefs import (
    how_to_set,
    percent,
)
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains, stack

from . import general_sampler
from .analysis.predictive import infection_rate
from .general import ONLY_GENERAL, ONLY_PAPER, OWN_TESTING, draw_regions, in_form
from .inputs import read
from .kernels.density import make_target
from .kernels.general_density import Target
from .kernels.laplace import laplace_approximation
from .model import DEGREE, EFFECTS, Priors, priors_of
from .options import Options
from .panel import Panel, run_forwards
from .sampler import sample_chain
from .terms import products

Chain = Callable[[Generator, Tick], dict[str, Array]]


class Paper(Form[Priors, Options]):
    """The published model, in which all regions share one epidemic curve."""

    absent: tuple[str, ...] = ONLY_GENERAL

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        priors = in_form(priors, options.general)
        table = read(data, columns, options)
        return Prepared(table, priors, replace(options, cumulative=False))  # its counts are new

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        if prepared.options.link == "rate":
            _note_low_positivity(prepared.table, prepared.priors)

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        options = prepared.options
        _require_memory(prepared.table, len(options.covariates), options.general, run)

    def chain(self, panel: Panel, priors: Priors, options: Options, run: Run) -> Chain:
        """The function that runs one chain."""
        weight = options.scale_weight if options.scale_prior else 0
        target = make_target(panel, priors, options.link, weight, options.jacobian)
        laplace = laplace_approximation(target, run.spare_stream())
        return partial(sample_chain, target, laplace, run)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        options = prepared.options
        panel = Panel.of(prepared.table.frame, list(options.covariates), options.general)
        sampled = stack(run_chains(self.chain(panel, prepared.priors, options, run), run))
        statistics = panel.label({name: sampled.pop(name) for name in ("step_size", "sweeps")})
        sampled |= products(sampled)
        sampled["infection_rate"] = infection_rate(sampled, panel)
        return Sampled(panel.label(sampled), statistics)

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        priors = prepared.priors
        general = prepared.options.general
        names = list(prepared.options.covariates)
        size = (1, draws)
        panel = Panel.of(prepared.table.frame, names, general)
        require_memory(draws, 2 * panel.present.size)
        extra = {"trend": (DEGREE,), **dict.fromkeys(EFFECTS, (len(names),))}
        extra |= dict.fromkeys(OWN_TESTING * general, panel.population.shape)
        drawn = {
            name: prior.sample((*size, *extra.get(name, ())), seed=rng)
            for name, prior in priors_of(priors, general, bool(names)).items()
        }
        if general:
            drawn |= draw_regions(drawn, len(panel.population), rng)
        else:
            unit_rate = rng.standard_exponential((*size, len(panel.population)))
            drawn["testing"] = unit_rate / drawn["testing_rate"][..., None]
        cells = run_forwards(panel, drawn, prepared.options.link, priors.base_positivity, rng)
        counts = {name: panel.masked(cells[name]) for name in ("tests", "cases")}
        return panel.label(drawn | products(drawn) | cells | counts)

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        return self.absent if Options.of(fit).covariates else self.absent + EFFECTS

    def belief(self, fit: Fit[Priors]) -> str:
        theirs = "base_positivity" in chosen_by_user(fit.priors)
        said = (
            f"This answer rests on {'your belief' if theirs else 'a default belief'} that "
            f"{percent(fit.priors.base_positivity)} of tests are positive at baseline, and on the "
            "regions sharing one epidemic curve."
        )
        if not theirs:
            said += f" To vary the first, give {how_to_set('base_positivity', 'SHARE')}."
        return said

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "This form counts every region's every day as fresh evidence, so where regions differ "
            "it finds effects that are not there. Instead, use form='general', or --form general."
        )


class General(Paper):
    """The model of ``general.py``, in which each region has its own level and growth."""

    absent = ONLY_PAPER

    def chain(self, panel: Panel, priors: Priors, options: Options, run: Run) -> Chain:
        return partial(general_sampler.sample_chain, Target.of(panel, priors), priors, run)

    def belief(self, fit: Fit[Priors]) -> str:
        return (
            f"This answer rests on a comparison of {fit.posterior.sizes['region']:,} regions. "
            "An effect is a cause only if they differ in nothing else that goes with its covariate."
        )

    def remedy(self, fit: Fit[Priors]) -> str:
        return (
            "The model follows one wave, and suits covariates of about -2 to 2. Fit a shorter "
            "stretch, rescale the covariates, or widen the priors with priors=, or --prior."
        )


def _require_memory(table: Table, covariates: int, general: bool, run: Run) -> None:
    regions, dates = table.frame["region"].nunique(), table.frame["date"].nunique()
    coefficients = 5 + 2 * covariates
    size = coefficients + (5 if general else 1) * regions + 5
    # The design, each chain's trace, and the square matrices that shape the proposals.
    working = (
        4 * regions * dates * coefficients
        + 3 * size * run.steps
        + 30 * (regions * coefficients**2 if general else size**2)
    )
    require_memory(run.kept, regions * dates + size, rows=len(table.frame), working=working)


def _note_low_positivity(table: Table, priors: Priors) -> None:
    tests, cases = table.frame["tests"], table.frame["cases"]
    expected = priors.base_positivity * tests
    telling = expected >= 5
    below = telling & (cases < expected / 2)
    if telling.sum() >= 20 and below.sum() > telling.sum() / 4:
        table.note(
            f"The rate link lets no fewer than {priors.base_positivity:.3g} of tests be positive "
            f"on average, yet {below.sum():,} rows have under half of that. Lower "
            "Priors(base_positivity=...), or use link='logit'."
        )
