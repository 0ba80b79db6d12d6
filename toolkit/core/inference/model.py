"""What a model tells the shared tools about itself."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.data.table import Table
from toolkit.core.inference.priors import PriorSet
from toolkit.core.samplers.chains import Run


@dataclass(frozen=True)
class Simulation:
    """Simulated data, and the truth behind it.

    Attributes
    ----------
    data
        A table ready for the model's ``fit``, or a dict of them if the model has several.
    truth
        The values that made it, named like the posterior.
    shapes
        A made-up map as GeoJSON, for the models that have one.
    """

    data: Any
    truth: xr.Dataset
    shapes: dict[str, Any] | None = field(default=None, repr=False)


class Exhibit(NamedTuple):
    """A table for a reader who will not open Python. Its headings are words."""

    title: str
    explanation: str
    table: pd.DataFrame


@dataclass(frozen=True)
class Sampled:
    """The labelled draws, and what the sampler recorded about itself."""

    posterior: xr.Dataset
    statistics: xr.Dataset = field(default_factory=xr.Dataset)


@dataclass(frozen=True)
class Prepared:
    """A table that has been read and checked, and is ready to be sampled.

    Attributes
    ----------
    priors
        The user's own, and for the rest the defaults of the form that was asked for.
    options
        The model's own arguments of ``fit``, in a form that JSON can hold.
    require_memory
        Refuses a run that would not fit in memory.
    sample
        Makes the draws of one run. It is called again if the chains run on.
    review
        Looks at the final draws, and may add notes to the table.
    """

    table: Table
    priors: PriorSet
    options: Mapping[str, object]
    require_memory: Callable[[Run], None]
    sample: Callable[[Run], Sampled]
    review: Callable[[xr.Dataset], None] | None = None


@dataclass(frozen=True, repr=False)
class Model:
    """A model's verbs, so that one tool can work on any model.

    Attributes
    ----------
    name, title
        The folder's name, and a heading for people.
    keys
        The columns that identify a row. Predictive draws and the pointwise log-likelihood have
        dimensions of the same names.
    observed
        The columns that the model explains. Predictive draws have variables of the same names.
    headline
        The posterior variables that a reader wants first.
    monitored
        Further variables whose convergence is checked. Names that a fit lacks are passed over.
    read
        ``read(data, *, columns, **options)`` checks a table. It takes those options of ``fit``
        that change how a table is understood.
    prepare
        The first half of ``fit``. It takes all the arguments that are not about the run.
    fit
        ``fit(fit.data, priors=fit.priors, seed=fit.seed, **fit.options)`` repeats a fit.
    prior_predictive
        ``prior_predictive(data, *, priors, draws, seed, **options)`` draws parameters and data.
    log_likelihood
        The log-likelihood of each row at each draw.
    describe
        The answer in plain sentences.
    figures
        (caption, plot function) pairs for a report. Each function needs only the fit.
    map_figure
        The same for a function of the fit and GeoJSON, if the model draws a map.
    example
        The options of ``fit`` that suit the table from ``simulate``. If they name ``neighbours``,
        the simulated map is given for it.
    unused_priors
        The priors that play no part in a fit, although their variables exist.
    belief
        The sentence that says whose belief sets the level of the answer.
    checks, remedy
        The model's own concerns about a fit; and what to do about one that a shared check raises.
    words
        What to call each quantity and prior, for a reader who has not seen the model.
    paper_options
        What the paper's form assumes unless told otherwise. A refit in the general form drops them.
    answers
        The draws of what a reader most wants to know, by what to call each.
    assumptions
        Other values for what a fit takes as fixed: the changes to give ``refit``, by a clause that
        describes them.
    tables
        What the command line delivers beside the summary, by the name of its file.
    example_truth
        The options of ``simulate`` that make a table to suit ``example``.
    simulated_options
        Given a table, options and one prior draw: the options that hold data, such as a survey,
        with that draw's in place of the real.
    fingerprint
        For a model whose code is not in the toolkit: a few values of a fit's density. They are
        saved with it, and show whether a model that is offered later is the same one.
    """

    name: str
    title: str
    keys: tuple[str, ...]
    observed: tuple[str, ...]
    headline: tuple[str, ...]
    monitored: tuple[str, ...]
    priors: type[PriorSet]
    read: Callable[..., Table]
    simulate: Callable[..., Simulation]
    prepare: Callable[..., Prepared]
    fit: Callable[..., Any]
    prior_predictive: Callable[..., xr.Dataset]
    posterior_predictive: Callable[..., xr.Dataset]
    log_likelihood: Callable[[Any], xr.DataArray]
    describe: Callable[[Any], list[str]]
    figures: tuple[tuple[str, Callable[..., Any]], ...]
    map_figure: tuple[str, Callable[..., Any]] | None = None
    example: Mapping[str, Any] = field(default_factory=dict)
    unused_priors: Callable[[Any], Sequence[str]] | None = None
    fingerprint: Callable[[Any], list[float]] | None = None
    simulated_options: Callable[..., dict[str, Any]] | None = None
    belief: Callable[[Any], str] | None = None
    checks: Callable[[Any], Iterable[str]] | None = None
    remedy: Callable[[Any], str] | None = None
    words: Mapping[str, str] = field(default_factory=dict)
    example_truth: Mapping[str, Any] = field(default_factory=dict)
    paper_options: Mapping[str, Any] = field(default_factory=dict)
    answers: Callable[[Any], dict[str, xr.DataArray]] | None = None
    assumptions: Callable[[Any], dict[str, dict[str, Any]]] | None = None
    tables: Mapping[str, Callable[[Any], Exhibit]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<model {self.name}>"

    def in_words(self, label: str) -> str:
        """A variable, or a row of the summary such as ``slope[A]``, without its name."""
        name, _, place = label.partition("[")
        return self.words.get(name, name) + f" ({place[:-1]})" * bool(place)

    def checked_in(self, posterior: xr.Dataset) -> list[str]:
        """The variables of a posterior whose convergence is checked."""
        return [name for name in dict.fromkeys(self.headline + self.monitored) if name in posterior]

    def by_row(self, array: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
        """Lay an array over the model's keys out along ``row``, in the order of the table."""
        if "row" in array.dims:
            return array
        keys = [key for key in self.keys if key in array.dims]
        at = {k: xr.DataArray(np.asarray(table[k]), dims="row") for k in keys if k in table}
        return array.sel(at).squeeze([key for key in keys if key not in at], drop=True)


def model_of(model: Any) -> Model:
    """The description of a model that a user has passed, such as ``toolkit.zipcode``."""
    described = getattr(model, "MODEL", model)
    if not isinstance(described, Model):
        raise TypeError(f"model must be a model, such as toolkit.zipcode, not {model!r}.")
    return described


def model_name(module: str) -> str:
    """A model's name, which is its folder's, given the ``__name__`` of any module in it."""
    return module.removeprefix("toolkit.").partition(".")[0]


def call_with(function: Callable[..., Any], data: Any, options: Mapping[str, Any]) -> Any:
    """Call one of a model's verbs with those of ``fit``'s options that it takes."""
    takes = inspect.signature(function).parameters
    return function(data, **{name: value for name, value in options.items() if name in takes})
