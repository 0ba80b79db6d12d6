"""``define_model``, and the verbs of the model that it returns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from toolkit.core import models
from toolkit.core.arguments import nearest, one_of
from toolkit.core.arrays import Array
from toolkit.core.data.table import Table
from toolkit.core.defining.definition import DefinedPriors, Definition
from toolkit.core.defining.forwards import from_prior, replicate
from toolkit.core.defining.functions import Law
from toolkit.core.defining.posterior import Posterior
from toolkit.core.defining.sampling import require_memory_for, sample
from toolkit.core.defining.tables import WHICH, join, read_tables, split
from toolkit.core.inference.fit import Fit, chosen_names, label_draws
from toolkit.core.inference.fitting import complete, draw_prior
from toolkit.core.inference.forms import Columns, Form, Prepared, Sampled
from toolkit.core.inference.model import Model, Simulation
from toolkit.core.inference.options import Json, OptionSet
from toolkit.core.inference.priors import priors_or_default
from toolkit.core.intervals import format_number, in_words
from toolkit.core.memory import require_memory
from toolkit.core.samplers.chains import Run, sampling_stream, seeded
from toolkit.core.samplers.ensemble import ensemble
from toolkit.core.samplers.random_walk import metropolis

_CELLS_AT_ONCE = 500_000
_OWN = "own"  # in a fit's options, which can hold no function


def _checked_sampler(sampler: Any) -> Any:
    if sampler is metropolis or sampler is ensemble:
        return "metropolis" if sampler is metropolis else "emcee"
    return sampler if callable(sampler) else one_of("sampler", sampler, ("metropolis", "emcee"))


def describe(fit: Fit) -> list[str]:
    """The first few quantities that are single numbers, in words."""
    single = [name for name in chosen_names(fit) if fit.posterior[name].ndim == 2]
    return [
        f"The model puts {name} at {in_words(fit.posterior[name], lambda x: format_number(x, 3))}."
        for name in single[:3]
    ]


@dataclass(frozen=True, kw_only=True)
class Options(OptionSet):
    """A defined model's one option: a sampler's name, or a function."""

    sampler: Any = None

    def record(self) -> dict[str, Json]:
        """The options as ``fit.options`` holds them."""
        return {"sampler": _OWN if callable(self.sampler) else self.sampler}


@dataclass(frozen=True)
class _Prepared(Prepared[DefinedPriors, Options]):
    posterior: Posterior


def _prepared(
    definition: Definition,
    data: Any,
    columns: Columns,
    priors: DefinedPriors,
    options: Options,
    blank: bool = False,
) -> _Prepared:
    labels = list(dict.fromkeys(definition.groups.values()))
    tables = read_tables(data, definition.observed, labels, columns, blank=blank)
    posterior = Posterior(definition, priors, tables)
    return _Prepared(join(posterior.tables), priors, options, posterior)


@dataclass(frozen=True)
class _DefinedForm(Form[DefinedPriors, Options]):
    """The one form of a defined model."""

    definition: Definition

    def prepare(
        self, data: Any, columns: Columns, priors: DefinedPriors, options: Options
    ) -> _Prepared:
        sampler = self.definition.sampler
        if options.sampler == _OWN and not callable(sampler):
            raise ValueError("This fit used a sampler of your own. Give it again, as sampler=...")
        if options.sampler not in (None, _OWN):
            sampler = _checked_sampler(options.sampler)
        return _prepared(self.definition, data, columns, priors, Options(sampler=sampler))

    def require_memory(self, prepared: Any, run: Run) -> None:
        require_memory_for(prepared.posterior, prepared.options.sampler, run)

    def sample(self, prepared: Any, run: Run) -> Sampled:
        posterior = prepared.posterior
        points = sample(posterior, prepared.options.sampler, run).reshape(run.kept, -1)
        pieces = [posterior.natural(points[some])[0] for some in _batches(run.kept, posterior)]
        values = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        return Sampled(_label(posterior, values, run.chains))

    def review(self, prepared: Any, posterior: xr.Dataset) -> None:
        _note_undefined(prepared.table, prepared.posterior)

    def draw_prior(self, prepared: Any, draws: int, rng: Generator) -> xr.Dataset:
        posterior = prepared.posterior
        require_memory(draws, 2 * (posterior.rows + posterior.size))
        values = from_prior(posterior, draws, rng)[0]
        predicted = _by_column(
            self.definition, posterior, replicate(posterior, values, draws, rng), 1
        )
        return _label(posterior, values, 1).merge(predicted, compat="no_conflicts", join="exact")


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
    def MODEL(self) -> Model:
        """How the shared tools reach the model."""
        made = self._definition
        shared = [name for name, _ in made.priors.items() if name not in made.groups]
        return Model(
            name=made.name,
            title=f"Model {made.name}",
            keys=(WHICH,) * (len(made.observed) > 1) + tuple(dict.fromkeys(made.groups.values())),
            observed=tuple(dict.fromkeys(made.observed.values())),
            headline=(*made.derived, *(shared or made.groups)),
            monitored=tuple(made.groups),
            priors=self.Priors,
            options=Options,
            form=_DefinedForm(made),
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
        data: Any,
        *,
        priors: Any = None,
        sampler: Any = None,
        columns: Mapping[str, str] | None = None,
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
        data: Any,
        *,
        priors: Any = None,
        columns: Mapping[str, str] | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Draw parameters from the priors, and observations from those, by ``row``.

        The table gives the design. It need not have the observed column.
        """
        priors = priors_or_default(self.Priors, priors)
        prepared = _prepared(self._definition, data, columns, priors, Options(), blank=True)
        return draw_prior(self.MODEL, prepared, draws, seed)

    def simulate(
        self, data: Any, *, priors: Any = None, seed: int | None = None, **truth: Any
    ) -> Simulation:
        """Fill in a table's observed column, from a truth that is given or drawn from the priors.

        Name any parameter to set it, as in ``simulate(table, share=0.2)``.
        """
        priors = priors_or_default(self.Priors, priors)
        posterior = _prepared(self._definition, data, None, priors, Options(), blank=True).posterior
        rng = seeded(seed)
        for name, value in truth.items():
            if name not in posterior.places:
                like = nearest(name, posterior.places)
                raise ValueError(f"There is no parameter {name!r} to set. Did you mean {like!r}?")
            size = posterior.places[name].stop - posterior.places[name].start
            if np.shape(value) not in ((), (size,)):
                raise ValueError(f"{name} needs one number{f', or {size}' * (size > 1)}.")
        values = from_prior(posterior, 1, rng, truth)[0]
        tables = {
            name: posterior.frames[name].assign(**{self._definition.observed[name]: drawn[0]})
            for name, drawn in replicate(posterior, values, 1, rng).items()
        }
        true = _label(posterior, values, 1).isel(chain=0, draw=0, drop=True)
        return Simulation(tables if len(tables) > 1 else tables[posterior.first], true)

    def posterior_predictive(self, fit: Fit, *, seed: int | None = None) -> xr.Dataset:
        """Draw what each ``row`` of ``fit.data`` might have shown, once for each posterior draw."""
        posterior, rng = self._of(fit), sampling_stream(seed)
        drawn = _over_draws(fit, posterior, partial(replicate, posterior, rng=rng))
        return _by_column(self._definition, posterior, drawn, fit.posterior.sizes["chain"])

    def _of(self, fit: Any) -> Posterior:
        if not isinstance(fit, Fit) or fit.model.priors is not self.Priors:
            raise TypeError(f"This needs the result of {self._definition.name}.fit(...).")
        frames = split(fit.data) if len(self._definition.observed) > 1 else None
        tables = {
            name: Table(fit.data if frames is None else frames[name])
            for name in self._definition.observed
        }
        return Posterior(self._definition, fit.priors, tables)

    def _log_likelihood(self, fit: Fit) -> xr.DataArray:
        posterior = self._of(fit)
        parts = _over_draws(
            fit,
            posterior,
            lambda values, n: posterior.log_likelihoods(posterior.laws(values, n), n),
        )
        seen = ~np.isnan(np.concatenate(list(posterior.observed.values())))
        rows = np.where(seen, np.hstack(list(parts.values())), np.nan)
        shaped = rows.reshape(fit.posterior.sizes["chain"], -1, posterior.rows)
        return label_draws({"rows": shaped}, {"rows": ("row",)}, {})["rows"]

    @np.errstate(all="ignore")
    def _fingerprint(self, fit: Fit) -> list[float]:
        posterior, parts = self._of(fit), []
        first = fit.posterior.isel(draw=0)
        points = first.sizes["chain"]

        def choose(name: str, law: Law) -> Array:
            value = first[name].to_numpy().reshape(points, -1)
            parts.append(law.log_probability(value))
            return value

        values = posterior.run(points, choose)
        parts += posterior.log_likelihoods(posterior.laws(values, points), points).values()
        parts += [np.abs(values[name]) for name in posterior.derived]
        return sorted(float(part.sum()) for part in parts)


def _by_column(
    definition: Definition, posterior: Posterior, drawn: Mapping[str, Array], chains: int
) -> xr.Dataset:
    """Each observed column along all the rows, with NaN in the tables that lack it."""
    observed, arrays = definition.observed, {}
    for column in dict.fromkeys(observed.values()):
        parts = [a if observed[t] == column else np.full(a.shape, np.nan) for t, a in drawn.items()]
        arrays[column] = np.hstack(parts).reshape(chains, -1, posterior.rows)
    return label_draws(arrays, dict.fromkeys(arrays, ("row",)), {})


def _note_undefined(table: Table, posterior: Posterior) -> None:
    if posterior.undefined:
        table.note(
            f"The likelihood gave NaN at {posterior.undefined:,} of the points tried, which were "
            "taken to be impossible. If they are, choose priors that rule them out."
        )


def _batches(points: int, posterior: Posterior) -> Iterator[slice]:
    size = max(2, _CELLS_AT_ONCE // (posterior.rows + posterior.size))
    return (slice(first, min(first + size, points)) for first in range(0, points, size))


@np.errstate(all="ignore")
def _over_draws(
    fit: Fit, posterior: Posterior, compute: Callable[..., Mapping[str, Array]]
) -> dict[str, Array]:
    """``compute(values, points)`` for every draw of a fit, some at a time."""
    draws = {name: np.concatenate(fit.posterior[name].to_numpy()) for name in posterior.places}
    pieces = []
    for some in _batches(len(next(iter(draws.values()))), posterior):
        points = some.stop - some.start
        chosen = {name: array[some].reshape(points, -1) for name, array in draws.items()}
        pieces.append(compute(_with_derived(posterior, chosen, points), points))
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _with_derived(
    posterior: Posterior, chosen: Mapping[str, Array], points: int
) -> dict[str, Array]:
    return posterior.run(points, lambda name, _: chosen[name], posterior.for_density)


def _label(posterior: Posterior, values: Mapping[str, Array], chains: int) -> xr.Dataset:
    arrays = {
        name: values[name].reshape(chains, -1, *values[name].shape[1:])
        for name in (*posterior.derived, *posterior.places)
    }
    dims = {name: (dimension,) for name, dimension in posterior.along.items()}
    return label_draws(arrays, dims, posterior.labels)


def define_model(
    name: str,
    *,
    priors: Mapping[str, Any],
    likelihood: Any,
    observed: Any,
    groups: Mapping[str, str] | None = None,
    derived: Mapping[str, Callable[..., Any]] | None = None,
    sampler: Any = "metropolis",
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
    chosen = _checked_sampler(sampler)
    return DefinedModel(
        Definition.checked(name, priors, likelihood, observed, groups or {}, derived or {}, chosen)
    )
