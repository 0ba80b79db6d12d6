"""The result of fitting a model."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from os import PathLike
from typing import Generic

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from toolkit.core.data.reading import UNDERSTOOD
from toolkit.core.errors import DataWarning, warn
from toolkit.core.files import replacing
from toolkit.core.inference.concerns import find_concerns
from toolkit.core.inference.diagnostics import MIN_ESS, Names, diagnose, summarise, verdict
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.forms import Form
from toolkit.core.inference.model import Model, model_name
from toolkit.core.inference.options import Json
from toolkit.core.inference.priors import Priors, chosen_by_user, every_prior, to_record
from toolkit.core.inference.refitting import beliefs_of, refit_arguments
from toolkit.core.inference.storage import Outline, Saved, Settings, serialise
from toolkit.core.intervals import format_number

_ROWS_SHOWN = 16
_FORMATS = {"ess_bulk": "{:,.0f}".format, "r_hat": "{:.3f}".format}
_GREEN = "#009E73"
_ORANGE = "#D55E00"
_AMPLE_DRAWS = 5 * MIN_ESS  # chains that fail with so many are unlikely to be merely too short


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[Priors]):
    """Posterior draws, with all that is needed to repeat them.

    Attributes
    ----------
    model
        The model that was fitted; ``fit.model.name`` is its name.
    posterior : xarray.Dataset
        The draws, by ``chain``, ``draw`` and labelled dimensions.
    data : pandas.DataFrame
        The table as it was understood.
    priors
        The model's ``Priors``.
    options : dict
        The other arguments of ``fit``, ``draws``, ``warmup`` and ``chains`` among them.
    seed : int
        The seed that was given, or the one made up in its place.
    notes : tuple of str
        Whatever was dropped, merged or filled in reading the table.
    sample_stats : xarray.Dataset
        What the sampler recorded about itself, such as acceptance rates.
    max_draws : int or None
        The most draws to which each chain was allowed to run on.
    """

    model: Model
    posterior: xr.Dataset
    data: pd.DataFrame
    priors: Priors
    options: dict[str, Json]
    seed: int
    notes: tuple[str, ...] = ()
    sample_stats: xr.Dataset = field(default_factory=xr.Dataset)
    max_draws: int | None = None
    # For a fit that was opened without its model's code, and so cannot work them out again.
    _saved_concerns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        self.data.attrs[UNDERSTOOD] = True

    def summary(self, names: Names = None, *, probability: float = 0.95) -> pd.DataFrame:
        """One row for each quantity: see :func:`toolkit.summarise`."""
        return summarise(self.posterior, names, probability=probability)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """``r_hat``, ``ess_bulk`` and ``ok`` for each parameter and headline result."""
        return diagnose(self.posterior, self.model.checked_in(self.posterior))

    @property
    def converged(self) -> bool:
        """Whether every R-hat is at most 1.01 and every effective sample size at least 400."""
        return bool(self.diagnostics["ok"].all())

    @cached_property
    def concerns(self) -> tuple[str, ...]:
        """Signs that the model does not suit the data, each with its remedy.

        None proves nothing: no check can test a belief about the infections that nobody counted.
        """
        if self._saved_concerns is not None:
            return self._saved_concerns
        return find_concerns(self, form_of(self), priors_in_use(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file in ArviZ's layout, for :func:`toolkit.load`.

        A file already at ``path`` is replaced only once the new one is complete.
        """
        with replacing(path) as draft:
            draft.write_bytes(as_bytes(self))

    def refit(self, **changes: object) -> "Fit[Priors]":
        """Fit the same data again, with some arguments of ``fit`` changed.

        Give ``priors`` to replace them all, or give one by name, as in
        ``fit.refit(sensitivity=toolkit.Beta(4, 6), draws=2000)``. The chains may run on to this
        fit's ``max_draws``, unless you give ``draws``. A new belief about the share of infections
        found takes the place of the old one, whether each is ``found`` or a prior.
        """
        arguments = refit_arguments(self, changes)
        arguments.setdefault("seed", self.seed)
        other = self.model.fit(self.data, **arguments)
        beliefs = beliefs_of(other)
        dropped = [name for name in beliefs_of(self) if name not in beliefs]
        if not dropped or not beliefs:
            return other
        note = f"{beliefs[0]} took the place of {dropped[0]}, which said the same thing."
        warn(note, DataWarning)
        return replace(other, notes=(*other.notes, note))

    def __repr__(self) -> str:
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([as_text(self), *notes])

    def _repr_html_(self) -> str:
        table = headline(self).to_html(
            float_format=format_number, formatters=_FORMATS, max_rows=_ROWS_SHOWN, border=0
        )
        colour = _GREEN if self.converged and not self.concerns else _ORANGE
        mark = "✓" if self.converged else "⚠"
        concerns = "".join(
            f"<p>⚠ <strong>Concern:</strong> {escape(text)}</p>" for text in self.concerns
        )
        notes = "".join(f"<p><em>Note:</em> {escape(note)}</p>" for note in self.notes)
        # The two classes keep MathJax away from any dollar sign in a user's names.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" '
            f'style="border-left:4px solid {colour};padding:0.1em 0 0.1em 1em">'
            f"<p><strong>{escape(_heading(self))}</strong></p>{concerns}"
            f"<p>{escape(' '.join(answer(self)))}</p>"
            f'<div style="overflow-x:auto">{table}</div>'
            f"<p>{mark} {escape(verdict_on(self))}</p>{notes}</div>"
        )


def form_of(fit: Fit) -> Form:
    """The form of its model that a fit was made with."""
    return fit.model.form_for(fit.model.options.of(fit))


def chosen_names(fit: Fit, names: Names = None) -> list[str]:
    """The quantities that a tool was asked about; by default the headline results."""
    if names is None:
        return [name for name in dict.fromkeys(fit.model.headline) if name in fit.posterior]
    return [names] if isinstance(names, str) else list(names)


def _in_use(fit: Fit) -> dict[str, object]:
    unused = form_of(fit).unused_priors(fit)
    return {name: prior for name, prior in every_prior(fit.priors).items() if name not in unused}


def priors_in_use(fit: Fit) -> dict[str, Distribution]:
    """The distributions among a fit's priors that have a part in it."""
    return {
        name: prior
        for name, prior in _in_use(fit).items()
        if isinstance(prior, Distribution) and name in fit.posterior
    }


def numbers_in_use(fit: Fit) -> dict[str, float]:
    """The fixed numbers among a fit's priors that have a part in it."""
    return {name: value for name, value in _in_use(fit).items() if isinstance(value, int | float)}


def headline(fit: Fit) -> pd.DataFrame:
    """The summary that a fit shows of itself."""
    summary = fit.summary(chosen_names(fit))
    return summary.drop(columns=["mcse_mean", "ess_tail"]).rename_axis(None)


def _heading(fit: Fit) -> str:
    sizes = fit.posterior.sizes
    return f"{fit.model.title}: {sizes['chain']} × {sizes['draw']:,} draws, seed {fit.seed}"


def answer(fit: Fit) -> list[str]:
    """The answer in sentences, and then whose belief it rests on."""
    sentences = fit.model.describe(fit)
    belief = form_of(fit).belief(fit)
    return [*sentences, belief] if belief else sentences


def verdict_on(fit: Fit, naming: Callable[[str], str] = str) -> str:
    """Whether to trust the chains. More draws are no cure for a model that misfits."""
    sizes = fit.posterior.sizes
    long_enough = sizes["chain"] * sizes["draw"] >= _AMPLE_DRAWS
    misfit = long_enough and not fit.converged and bool(fit.concerns)
    return verdict(fit.diagnostics.rename(index=naming), misfit)


def as_text(fit: Fit) -> str:
    """The concerns, the answer, the headline results and the verdict, without the notes."""
    table = headline(fit).to_string(
        float_format=format_number, formatters=_FORMATS, max_rows=_ROWS_SHOWN
    )
    concerns = [f"Concern: {text}\n" for text in fit.concerns]
    return "\n".join([_heading(fit), *concerns, *answer(fit), "", table, "", verdict_on(fit)])


def as_bytes(fit: Fit) -> bytes:
    """What :meth:`Fit.save` writes."""
    model = fit.model
    settings = Settings(
        model=model.name,
        priors=to_record(fit.priors),
        chosen_priors=sorted(chosen_by_user(fit.priors)),
        options=fit.options,
        seed=fit.seed,
        notes=fit.notes,
        max_draws=fit.max_draws,
    )
    if model.fingerprint is not None:
        settings["outline"] = Outline(
            title=model.title,
            keys=model.keys,
            observed=model.observed,
            headline=model.headline,
            monitored=model.monitored,
        )
        settings["fingerprint"] = model.fingerprint(fit)
        settings["concerns"] = fit.concerns
    return serialise(Saved(settings, fit.posterior, fit.sample_stats, fit.data))


def label_draws(
    arrays: Mapping[str, ArrayLike],
    dims: Mapping[str, Sequence[str]],
    coords: Mapping[str, ArrayLike],
) -> xr.Dataset:
    """Label (chain, draw, ...) arrays.

    ``dims`` names the further axes of the arrays that have any, and ``coords`` labels the places
    along those axes. An axis with no labels is numbered from 0.
    """
    dataset = xr.Dataset(
        {name: (("chain", "draw", *dims.get(name, ())), array) for name, array in arrays.items()}
    )
    labels: dict[Hashable, ArrayLike] = {}
    for dim, size in dataset.sizes.items():
        labels[dim] = np.asarray(coords.get(str(dim), range(size)))
    return dataset.assign_coords(labels)


def require_fit(fit: object, module: str | None = None) -> None:
    """Check that a function has been handed a fit: of its own model, if it gives ``__name__``."""
    name = None if module is None else model_name(module)
    if not isinstance(fit, Fit):
        got = f"a {type(fit).__name__}"
    elif name not in (None, fit.model.name):
        got = f"a {fit.model.name} fit"
    else:
        return
    needed = f"{name}.fit(...)" if name else "a model's fit(...)"
    raise TypeError(f"This needs the result of {needed}, not {got}.")
