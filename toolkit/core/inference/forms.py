"""A form of a model: one set of equations, with its defaults and its sampler.

Each published model has two. The paper's form is the model as it was published, and the general
form suits other people's data. ``fitting.py`` calls a form's methods in the order given here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

import xarray as xr
from numpy.random import Generator

from toolkit.core.data.reading import Source
from toolkit.core.data.table import Table
from toolkit.core.inference.options import OptionSet
from toolkit.core.inference.priors import Priors
from toolkit.core.samplers.chains import Run

if TYPE_CHECKING:
    from toolkit.core.inference.fit import Fit

Options = TypeVar("Options", bound=OptionSet)
Columns = Mapping[str, str] | None  # the user's header for each of a model's columns

TO_GENERAL = ("--form", "general")


@dataclass(frozen=True)
class Prepared(Generic[Priors, Options]):
    """A table that has been read and checked, with all that is needed to sample.

    Attributes
    ----------
    priors
        The user's own, and for the rest the defaults of the form.
    options
        The model's own arguments of ``fit``. Any file among them has been read.
    """

    table: Table
    priors: Priors
    options: Options


@dataclass(frozen=True)
class Sampled:
    """The labelled draws, and what the sampler recorded about itself."""

    posterior: xr.Dataset
    statistics: xr.Dataset = field(default_factory=xr.Dataset)


class Form(ABC, Generic[Priors, Options]):
    """The steps of a fit, and what may be said of it afterwards. A form holds no state."""

    @abstractmethod
    def prepare(
        self, data: Source, columns: Columns, priors: Priors, options: Options
    ) -> Prepared[Priors, Options]:
        """Read the table, and fill in the priors that the user left to this form."""

    def check(self, prepared: Prepared[Priors, Options]) -> None:
        """Refuse or note any clash between the observations and the priors, before sampling."""

    @abstractmethod
    def require_memory(self, prepared: Prepared[Priors, Options], run: Run) -> None:
        """Refuse a run that would not fit in memory."""

    @abstractmethod
    def sample(self, prepared: Prepared[Priors, Options], run: Run) -> Sampled:
        """Draw from the posterior. This is called again if the chains run on."""

    def review(self, prepared: Prepared[Priors, Options], posterior: xr.Dataset) -> None:
        """Look at the final draws, and add any notes to the table."""

    @abstractmethod
    def draw_prior(
        self, prepared: Prepared[Priors, Options], draws: int, rng: Generator
    ) -> xr.Dataset:
        """Draw parameters from the priors, and observations from those, as one chain."""

    def simulated_options(self, options: Options, draw: xr.Dataset) -> dict[str, object]:
        """The options that hold data, such as a survey, with one prior draw's data in them."""
        return {}

    def unused_priors(self, fit: "Fit[Priors]") -> Sequence[str]:
        """The priors that play no part in a fit, although their variables exist."""
        return ()

    def belief(self, fit: "Fit[Priors]") -> str:
        """The sentence that says whose belief sets the level of the answer, if there is one."""
        return ""

    def concerns(self, fit: "Fit[Priors]") -> Iterable[str]:
        """This form's own signs that it does not suit the data."""
        return ()

    def remedy(self, fit: "Fit[Priors]") -> str:
        """What to do about a concern that one of the shared checks raises."""
        return "Change that part of the model."
