"""``define_model``, and the verbs of the model that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from toolkit.core import models
from toolkit.core.arguments import nearest
from toolkit.core.arrays import Array
from toolkit.core.data.table import Table
from toolkit.core.defining.definition import DefinedPriors, Definition, Sampler
from toolkit.core.defining.draws import label_observations, label_quantities, over_draws
from toolkit.core.defining.form import DefinedForm, DefinedPrepared, Options, checked_sampler
from toolkit.core.defining.forwards import from_prior, replicate
from toolkit.core.defining.functions import Function, Law
from toolkit.core.defining.posterior import Posterior
from toolkit.core.defining.tables import WHICH, Data, split
from toolkit.core.inference.fit import Fit, chosen_names, label_draws
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.forms import Columns
from toolkit.core.inference.model import Model, Simulation
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.intervals import format_number, in_words
from toolkit.core.samplers.chains import Run, sampling_stream, seeded

_MOST_SENTENCES = 3  # a table of the rest follows them


def describe(fit: Fit) -> list[str]:
    """The first few quantities that are single numbers, in words."""
    single = [name for name in chosen_names(fit) if fit.posterior[name].ndim == 2]
    write = partial(format_number, digits=3)
    return [
        f"The model puts {name} at {in_words(fit.posterior[name], write)}."
        for name in single[:_MOST_SENTENCES]
    ]


@dataclass(frozen=True, repr=False)
class DefinedModel:
    """A model made by :func:`define_model`. It answers to the same verbs as the other five."""

    _definition: Definition

    def __repr__(self) -> str:
        return f"<model {self._definition.name}>"

    @property
    def Priors(self) -> type[DefinedPriors]:
        """``Priors(share=...)`` changes some priors, and leaves the rest as they were defined."""
        return type(self._definition.priors)

    @cached_property
    def MODEL(self) -> Model[DefinedPriors, Options]:
        """How the shared tools reach the model."""
        definition = self._definition
        keys = definition.group_columns
        if len(definition.observed) > 1:
            keys = [WHICH, *keys]
        grouped = list(definition.groups)
        shared = [name for name, _ in definition.priors.items() if name not in grouped]
        main_parameters = shared or grouped
        return Model(
            name=definition.name,
            title=f"Model {definition.name}",
            keys=tuple(keys),
            observed=tuple(definition.observed_columns),
            headline=(*definition.derived, *main_parameters),
            monitored=tuple(grouped),
            priors=self.Priors,
            options=Options,
            form=DefinedForm(definition),
            simulate=self.simulate,
            fit=self.fit,
            prior_predictive=self.prior_predictive,
            posterior_predictive=self.posterior_predictive,
            log_likelihood=self._log_likelihood,
            describe=describe,
            fingerprint=self._fingerprint,
        )

    def fit(
        self,
        data: Data,
        *,
        priors: DefinedPriors | None = None,
        sampler: Sampler | None = None,
        columns: Columns = None,
        draws: int = 1000,
        warmup: int = 200,
        chains: int = 4,
        max_draws: int | None = None,
        seed: int | None = None,
        progress: bool = True,
    ) -> Fit:
        """Draw from the posterior.

        Parameters
        ----------
        data
            A DataFrame or a file; or a dict of them, if there are several likelihoods.
        sampler
            In place of the one that the model was defined with.
        priors, columns, draws, warmup, chains, max_draws, seed, progress
            As for any model.
        """
        run = Run.checked(draws, warmup, chains, seed, progress, max_draws)
        prepared = self.MODEL.prepare(data, columns, priors, Options(sampler=sampler))
        model = self
        if callable(sampler) and callable(prepared.options.sampler):
            # So that `refit` finds the sampler that was given here.
            model = DefinedModel(replace(self._definition, sampler=sampler))
        return complete(model.MODEL, prepared, run)

    def prior_predictive(
        self,
        data: Data,
        *,
        priors: DefinedPriors | None = None,
        columns: Columns = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Draw parameters from the priors, and observations from those, by ``row``.

        The table gives the design. It need not have the observed column.
        """
        return draw_prior(self.MODEL, self._design(data, columns, priors), draws, seed)

    def simulate(
        self,
        data: Data,
        *,
        priors: DefinedPriors | None = None,
        seed: int | None = None,
        **truth: ArrayLike,
    ) -> Simulation:
        """Fill in a table's observed column, from a truth that is given or drawn from the priors.

        Name any parameter to set it, as in ``simulate(table, share=0.2)``.
        """
        posterior = self._design(data, None, priors).posterior
        rng = seeded(seed)
        _check_truth(truth, posterior.places)
        values, _ = from_prior(posterior, 1, rng, truth)
        frames = {}
        for table, drawn in replicate(posterior, values, 1, rng).items():
            frames[table] = posterior.frames[table].copy()
            frames[table][self._definition.observed[table]] = drawn[0]
        true_values = label_quantities(posterior, values, chains=1).isel(chain=0, draw=0, drop=True)
        if len(frames) == 1:
            return Simulation(frames[posterior.first_table], true_values)
        return Simulation(frames, true_values)

    def posterior_predictive(self, fit: Fit, *, seed: int | None = None) -> xr.Dataset:
        """Draw what each ``row`` of ``fit.data`` might have shown, once for each posterior draw."""
        posterior = self._posterior_of(fit)
        drawn = over_draws(fit, posterior, partial(replicate, posterior, rng=sampling_stream(seed)))
        return label_observations(posterior, drawn, fit.posterior.sizes["chain"])

    def _design(self, data: Data, columns: Columns, priors: object) -> DefinedPrepared:
        """Prepare tables whose observations are yet to be drawn."""
        given = priors_or_default(self.Priors, priors)
        return DefinedForm(self._definition).prepare(data, columns, given, Options(), blank=True)

    def _posterior_of(self, fit: object) -> Posterior:
        """The density from which one of this model's fits was drawn."""
        if not isinstance(fit, Fit) or fit.model.priors is not self.Priors:
            raise TypeError(f"This needs the result of {self._definition.name}.fit(...).")
        names = self._definition.observed
        frames = split(fit.data) if len(names) > 1 else dict.fromkeys(names, fit.data)
        tables = {name: Table(frames[name]) for name in names}
        return Posterior(self._definition, fit.priors, tables)

    def _log_likelihood(self, fit: Fit) -> xr.DataArray:
        """The log-likelihood as (chain, draw, row), with NaN where nothing was observed."""
        posterior = self._posterior_of(fit)
        by_table = over_draws(fit, posterior, posterior.log_likelihoods)
        log_p = np.hstack(list(by_table.values()))
        observed = np.concatenate(list(posterior.observed.values()))
        log_p[:, np.isnan(observed)] = np.nan
        by_chain = log_p.reshape(fit.posterior.sizes["chain"], -1, posterior.rows)
        return label_draws({"rows": by_chain}, {"rows": ("row",)}, {})["rows"]

    @np.errstate(all="ignore")
    def _fingerprint(self, fit: Fit) -> list[float]:
        """A number from each of the model's functions, at the first draw of each chain."""
        posterior = self._posterior_of(fit)
        first_draws = fit.posterior.isel(draw=0)
        chains = first_draws.sizes["chain"]
        parts = []

        def choose(name: str, prior: Law) -> Array:
            value = first_draws[name].to_numpy().reshape(chains, -1)
            parts.append(prior.log_probability(value))
            return value

        values = posterior.evaluate(chains, choose)
        parts += posterior.log_likelihoods(values, chains).values()
        parts += [np.abs(values[name]) for name in posterior.derived]
        return sorted(float(part.sum()) for part in parts)


def _check_truth(truth: Mapping[str, ArrayLike], places: Mapping[str, slice]) -> None:
    for name, value in truth.items():
        if name not in places:
            like = nearest(name, places)
            raise ValueError(f"There is no parameter {name!r} to set. Did you mean {like!r}?")
        size = places[name].stop - places[name].start
        if np.shape(value) not in ((), (size,)):
            wanted = f"one number, or {size}" if size > 1 else "one number"
            raise ValueError(f"{name} needs {wanted}.")


def define_model(
    name: str,
    *,
    priors: Mapping[str, object],
    likelihood: Function | Mapping[str, Function],
    observed: str | Mapping[str, str],
    groups: Mapping[str, str] | None = None,
    derived: Mapping[str, Function] | None = None,
    sampler: Sampler = "metropolis",
) -> DefinedModel:
    """Make a model from its priors and its likelihood. Nothing is compiled.

    Each function is written for one value of the parameters, and asks for what it needs by the
    names of its arguments: ``data``, parameters and derived quantities.

    Parameters
    ----------
    name
        What to call the model.
    priors
        For each parameter: a distribution, ours or one of SciPy's continuous ones; a fixed number;
        or a function of other parameters that returns a distribution. A parameter has the bounds
        of its prior.
    likelihood
        A function that returns a SciPy distribution for the rows of ``data``. For several tables,
        a dict with one for each.
    observed
        The column that the likelihood explains, or a dict with one for each table. A row in which
        it is empty is predicted but not fitted.
    groups
        ``{"share": "area"}`` gives ``share`` a value for each area. A function whose table has
        that column gets, for each row, the value of that row's area; any other gets one for each
        area, in the order in which they first appear. In a prior for such a parameter, ``data`` is
        the first row of each group.
    derived
        Functions whose results are kept beside the parameters. Their ``data`` is the first table.
    sampler
        ``"metropolis"``, ``"emcee"``, or your own ``sampler(log_density, start, steps, rng)``,
        which returns a point for each step. Its points have no bounds: they hold the log of a
        positive parameter, and the logit of one with two bounds.

    Examples
    --------
    >>> mine = define_model(
    ...     "mine",
    ...     priors={"share": toolkit.Beta(2, 8)},
    ...     observed="cases",
    ...     likelihood=lambda data, share: scipy.stats.binom(data["population"], share),
    ... )  # doctest: +SKIP
    """
    if name in models.NAMES:
        raise ValueError(f"{name!r} is one of the toolkit's own models. Choose another name.")
    chosen = checked_sampler(sampler)
    return DefinedModel(
        Definition.checked(name, priors, likelihood, observed, groups or {}, derived or {}, chosen)
    )
