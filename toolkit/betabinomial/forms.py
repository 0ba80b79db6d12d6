"""The two forms of the beta-binomial model: the steps of a fit, and what may be said of it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.data.reading import Source
from toolkit.core.inference.beliefs import how_to_set, percent
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.priors import chosen_by_user
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, Tick, run_chains, stack

from . import general_sampler, sampler
from .analysis.predictive import infection_rate
from .general import OWN_EFFECTS, OWN_TESTING
from .inputs import note_low_positivity, read
from .kernels import density, general_density
from .kernels.laplace import laplace_approximation
from .model import DEGREE, EFFECTS, Priors, distributions, in_form, unused_priors
from .options import Options
from .panel import Panel
from .simulation import run_forwards
from .terms import coefficient_names, products

Chain = Callable[[Generator, Tick], dict[str, Array]]

_OTHER_PARAMETERS = 5  # about so many are neither a coefficient nor a region's own
# How many copies of each large array may be in memory at once.
_DESIGN_COPIES = 4
_TRACE_COPIES = 3
_MATRIX_COPIES = 30


class Paper(Form[Priors, Options]):
    """The published model, in which all regions share one epidemic curve."""

    regional_priors: tuple[str, ...] = ()  # those that are drawn from once for each region
    parameters_per_region = 1

    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        priors = in_form(priors, options)
        table = read(data, columns, options)
        return Prepared(table, priors, replace(options, cumulative=False))  # its counts are new

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        if prepared.options.link == "rate":
            note_low_positivity(prepared.table, prepared.priors.base_positivity)

    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        frame = prepared.table.frame
        regions = frame["region"].nunique()
        cells = regions * frame["date"].nunique()
        coefficients = len(coefficient_names(len(prepared.options.covariates)))
        parameters = coefficients + self.parameters_per_region * regions + _OTHER_PARAMETERS
        mass_matrix = regions * coefficients**2 if prepared.options.general else parameters**2
        working = (
            _DESIGN_COPIES * cells * coefficients
            + _TRACE_COPIES * parameters * run.steps
            + _MATRIX_COPIES * mass_matrix
        )
        require_memory(run.kept, cells + parameters, rows=len(frame), working=working)

    def chain(self, panel: Panel, priors: Priors, options: Options, run: Run) -> Chain:
        """The function that runs one chain."""
        target = density.Target.of(panel, priors, options)
        laplace = laplace_approximation(target, run.spare_stream())
        return partial(sampler.sample_chain, target, laplace, run)

    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        panel = Panel.of(prepared.table.frame, prepared.options)
        chain = self.chain(panel, prepared.priors, prepared.options, run)
        draws = stack(run_chains(chain, run))
        statistics = {name: draws.pop(name) for name in ("step_size", "sweeps")}
        draws |= products(draws)
        draws["infection_rate"] = infection_rate(draws, panel)
        return Sampled(panel.label(draws), panel.label(statistics))

    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        panel = Panel.of(prepared.table.frame, prepared.options)
        require_memory(draws, 2 * panel.present.size)
        regions = len(panel.regions)
        lengths = {"trend": DEGREE}
        lengths |= dict.fromkeys(EFFECTS, len(panel.covariate_names))
        lengths |= dict.fromkeys(self.regional_priors, regions)

        drawn = {}
        for name, distribution in distributions(prepared.priors, prepared.options).items():
            shape = (1, draws, lengths[name]) if name in lengths else (1, draws)
            drawn[name] = distribution.sample(shape, seed=rng)
        drawn |= self.draw_the_rest(drawn, (1, draws, regions), rng)
        drawn |= products(drawn)
        link = prepared.options.link
        drawn |= run_forwards(panel, drawn, link, prepared.priors.base_positivity, rng)
        for name in ("tests", "cases"):
            drawn[name] = panel.masked(drawn[name])
        return panel.label(drawn)

    def draw_the_rest(
        self, drawn: Parameters, shape: tuple[int, int, int], rng: Generator
    ) -> dict[str, Array]:
        """The parameters that have no field in ``Priors``. ``shape`` is (chain, draw, region)."""
        return {"testing": rng.standard_exponential(shape) / drawn["testing_rate"][..., None]}

    def unused_priors(self, fit: Fit[Priors]) -> Sequence[str]:
        return unused_priors(Options.of(fit))

    def belief(self, fit: Fit[Priors]) -> str:
        theirs = "base_positivity" in chosen_by_user(fit.priors)
        whose = "your belief" if theirs else "a default belief"
        said = (
            f"This answer rests on {whose} that "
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

    regional_priors = OWN_TESTING
    parameters_per_region = len(OWN_EFFECTS) + len(OWN_TESTING)

    def chain(self, panel: Panel, priors: Priors, options: Options, run: Run) -> Chain:
        target = general_density.Target.of(panel, priors)
        return partial(general_sampler.sample_chain, target, priors, run)

    def draw_the_rest(
        self, drawn: Parameters, shape: tuple[int, int, int], rng: Generator
    ) -> dict[str, Array]:
        rest = {"finding": np.ones(shape[:-1])}
        for effect, sd in OWN_EFFECTS.items():
            rest[effect] = rng.normal(0, drawn[sd][..., None], shape)
        return rest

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
