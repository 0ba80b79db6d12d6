"""What a model tells the shared tools about itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.forms import Columns, Form, Options, Prepared
from toolkit.core.inference.options import Json
from toolkit.core.inference.priors import Priors, priors_or_default

if TYPE_CHECKING:
    from toolkit.core.inference.fit import Fit

Result = TypeVar("Result")
Changes = Mapping[str, object]  # arguments of `Fit.refit`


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

    data: Any  # a union would make everyone with one table prove that it is not a dict
    truth: xr.Dataset
    shapes: Mapping[str, object] | None = field(default=None, repr=False)


class Exhibit(NamedTuple):
    """A table for a reader who will not open Python. Its headings are words."""

    title: str
    explanation: str
    table: pd.DataFrame


@dataclass(frozen=True)
class Report:
    """What the command line's report shows of a model's fit.

    Attributes
    ----------
    words
        What to call each quantity and prior, for a reader who has not seen the model.
    figures
        (caption, plot function) pairs. Each function needs only the fit.
    map_figure
        The same for a function of the fit and GeoJSON, if the model draws a map.
    tables
        What is delivered beside the summary, by the name of its file.
    answers
        Gives the draws of what a reader most wants to know, by what to call each.
    assumptions
        Gives other values for what a fit takes as fixed, by a clause that describes each change.
    """

    words: Mapping[str, str] = field(default_factory=dict)
    figures: tuple[tuple[str, Callable[..., object]], ...] = ()
    map_figure: tuple[str, Callable[..., object]] | None = None
    tables: Mapping[str, Callable[["Fit"], Exhibit]] = field(default_factory=dict)
    answers: Callable[["Fit"], Mapping[str, xr.DataArray]] = lambda fit: {}
    assumptions: Callable[["Fit"], Mapping[str, Changes]] = lambda fit: {}


@dataclass(frozen=True, repr=False, kw_only=True)
class Model(Generic[Priors, Options]):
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
    form, general_form
        What is fitted by default, and what is fitted under ``form="general"``.
    fit
        ``fit(fit.data, priors=fit.priors, seed=fit.seed, **fit.options)`` repeats a fit.
    prior_predictive
        ``prior_predictive(data, *, priors, draws, seed, **options)`` draws parameters and data.
    log_likelihood
        The log-likelihood of each row at each draw.
    describe
        The answer in plain sentences.
    example
        The options of ``fit`` that suit the table from ``simulate``. If they name ``neighbours``,
        the simulated map is given for it.
    example_truth
        The options of ``simulate`` that make a table to suit ``example``.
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

    priors: type[Priors]
    options: type[Options]
    form: Form[Priors, Options]
    general_form: Form[Priors, Options] | None = None

    simulate: Callable[..., Simulation]
    fit: Callable[..., "Fit[Priors]"]
    prior_predictive: Callable[..., xr.Dataset]
    posterior_predictive: Callable[..., xr.Dataset]
    log_likelihood: Callable[["Fit[Priors]"], xr.DataArray]
    describe: Callable[["Fit[Priors]"], list[str]]

    report: Report = field(default_factory=Report)
    example: Mapping[str, Json] = field(default_factory=dict)
    example_truth: Mapping[str, float] = field(default_factory=dict)
    fingerprint: Callable[["Fit[Priors]"], list[float]] | None = None

    def __repr__(self) -> str:
        return f"<model {self.name}>"

    def form_for(self, options: Options) -> Form[Priors, Options]:
        """The form that these options ask for."""
        if options.general and self.general_form is not None:
            return self.general_form
        return self.form

    def prepare(
        self, data: Source, columns: Columns, priors: object, options: Options
    ) -> Prepared[Priors, Options]:
        """Read a table and settle the priors, without drawing anything."""
        given = priors_or_default(self.priors, priors)
        return self.form_for(options).prepare(data, columns, given, options)

    def read(self, data: Source, **arguments: object) -> Table:
        """A table as ``fit`` would understand it, given these of its arguments."""
        options = self.options.among(arguments)
        columns = cast(Columns, arguments.get("columns"))  # the reader checks them
        return self.prepare(data, columns, arguments.get("priors"), options).table

    def in_words(self, label: str) -> str:
        """A variable, or a row of the summary such as ``slope[A]``, without its name."""
        name, _, place = label.partition("[")
        words = self.report.words.get(name, name)
        return f"{words} ({place.removesuffix(']')})" if place else words

    def checked_in(self, posterior: xr.Dataset) -> list[str]:
        """The variables of a posterior whose convergence is checked."""
        names = dict.fromkeys(self.headline + self.monitored)  # in order, and each once
        return [name for name in names if name in posterior]

    def by_row(self, array: xr.DataArray, table: pd.DataFrame) -> xr.DataArray:
        """Lay an array over the model's keys out along ``row``, in the order of the table."""
        if "row" in array.dims:
            return array
        for_each_row = {}
        for key in self.keys:
            if key in array.dims and key in table:
                for_each_row[key] = xr.DataArray(np.asarray(table[key]), dims="row")
            elif key in array.dims:
                array = array.squeeze(key, drop=True)
        return array.sel(for_each_row)


def model_of(model: object) -> Model:
    """The description of a model that a user has passed, such as ``toolkit.zipcode``."""
    described = getattr(model, "MODEL", model)
    if not isinstance(described, Model):
        raise TypeError(f"model must be a model, such as toolkit.zipcode, not {model!r}.")
    return described


def model_name(module: str) -> str:
    """A model's name, which is its folder's, given the ``__name__`` of any module in it."""
    return module.split(".")[1]


def call_with(verb: Callable[..., Result], data: Source, options: Mapping[str, object]) -> Result:
    """Call one of a model's verbs with those of ``fit``'s options that it takes."""
    takes = inspect.signature(verb).parameters
    taken = {name: value for name, value in options.items() if name in takes}
    return verb(data, **taken)
