"""The result of fitting a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.data.reading import UNDERSTOOD
from toolkit.core.errors import DataWarning, warn
from toolkit.core.files import replacing
from toolkit.core.inference.concerns import find_concerns
from toolkit.core.inference.diagnostics import MIN_ESS, diagnose, summarise, verdict
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.forms import is_general
from toolkit.core.inference.model import Model, model_name
from toolkit.core.inference.priors import (
    beliefs_in,
    changed,
    chosen_by_user,
    every_prior,
    from_record,
    priors_or_default,
    to_record,
    without_beliefs,
)
from toolkit.core.inference.storage import Saved, serialise
from toolkit.core.intervals import format_number

_ROWS_SHOWN = 16
_FORMATS = {"ess_bulk": "{:,.0f}".format, "r_hat": "{:.3f}".format}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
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
    priors: Any
    options: dict[str, Any]
    seed: int
    notes: tuple[str, ...] = ()
    sample_stats: xr.Dataset = field(default_factory=xr.Dataset)
    max_draws: int | None = None

    def __post_init__(self) -> None:
        self.data.attrs[UNDERSTOOD] = True

    def summary(
        self, names: str | Sequence[str] | None = None, *, probability: float = 0.95
    ) -> pd.DataFrame:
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
        return find_concerns(self, priors_in_use(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file in ArviZ's layout, for :func:`toolkit.load`.

        A file already at ``path`` is replaced only once the new one is complete.
        """
        with replacing(path) as draft:
            draft.write_bytes(as_bytes(self))

    def refit(self, **changes: Any) -> "Fit":
        """Fit the same data again, with some arguments of ``fit`` changed.

        Give ``priors`` to replace them all, or give one by name, as in
        ``fit.refit(sensitivity=toolkit.Beta(4, 6), draws=2000)``. The chains may run on to this
        fit's ``max_draws``, unless you give ``draws``. A new belief about the share of infections
        found takes the place of the old one, whether each is ``found`` or a prior.
        """
        arguments = refit_arguments(self, changes)
        arguments.setdefault("seed", self.seed)
        other = self.model.fit(self.data, **arguments)
        beliefs = _beliefs_of(other)
        dropped = [name for name in _beliefs_of(self) if name not in beliefs]
        if not dropped or not beliefs:
            return other
        note = f"{beliefs[0]} took the place of {dropped[0]}, which said the same thing."
        warn(note, DataWarning)
        return replace(other, notes=(*other.notes, note))

    def __repr__(self) -> str:
        return "\n".join([as_text(self), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        table = headline(self).to_html(
            float_format=format_number, formatters=_FORMATS, max_rows=_ROWS_SHOWN, border=0
        )
        colour = "#009E73" if self.converged and not self.concerns else "#D55E00"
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


def _beliefs_of(fit: Fit) -> list[str]:
    """The arguments through which a fit was told what share of infections is found."""
    names = beliefs_in(fit.priors)
    if fit.options.get("found") is not None:
        names.append("found")
    return names


def refit_arguments(fit: Fit, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, but for the data and the seed, that repeat a fit with these changes."""
    changes = dict(changes)
    new_found = changes.get("found") is not None and "found" not in every_prior(fit.priors)
    if "priors" in changes:
        priors = priors_or_default(fit.model.priors, changes.pop("priors"))
    elif new_found or (is_general(fit.options) and changes.keys() & set(fit.priors._BELIEF)):
        priors = without_beliefs(fit.priors)
    else:
        priors = fit.priors
    named = {name: changes.pop(name) for name in every_prior(priors) if name in changes}
    priors = changed(priors, named)

    kept = dict(fit.options)
    if beliefs_in(priors):
        kept.pop("found", None)
    if not is_general(kept) and (is_general(changes) or new_found):
        of_the_paper = fit.model.paper_options.items()
        kept = {name: value for name, value in kept.items() if (name, value) not in of_the_paper}
    if fit.max_draws is not None and "draws" not in changes:
        kept["max_draws"] = fit.max_draws
    return kept | changes | {"priors": priors}


def chosen_names(fit: Fit, names: str | Sequence[str] | None = None) -> list[str]:
    """The quantities that a tool was asked about; by default the headline results."""
    if names is None:
        return [name for name in dict.fromkeys(fit.model.headline) if name in fit.posterior]
    return [names] if isinstance(names, str) else list(names)


def _in_use(fit: Fit, kind: Any) -> dict[str, Any]:
    unused = fit.model.unused_priors(fit) if fit.model.unused_priors else ()
    return {
        n: v for n, v in every_prior(fit.priors).items() if isinstance(v, kind) and n not in unused
    }


def priors_in_use(fit: Fit) -> dict[str, Distribution]:
    """The distributions among a fit's priors that have a part in it."""
    return {name: v for name, v in _in_use(fit, Distribution).items() if name in fit.posterior}


def numbers_in_use(fit: Fit) -> dict[str, float]:
    """The same for the fixed numbers among them."""
    return _in_use(fit, int | float)


def headline(fit: Fit) -> pd.DataFrame:
    """The summary that a fit shows of itself."""
    return fit.summary(chosen_names(fit)).drop(columns=["mcse_mean", "ess_tail"]).rename_axis(None)


def _heading(fit: Fit) -> str:
    sizes = fit.posterior.sizes
    return f"{fit.model.title}: {sizes['chain']} × {sizes['draw']:,} draws, seed {fit.seed}"


def answer(fit: Fit) -> list[str]:
    """The answer in sentences, and then whose belief it rests on."""
    return fit.model.describe(fit) + ([fit.model.belief(fit)] if fit.model.belief else [])


def verdict_on(fit: Fit, naming: Callable[[str], str] = str) -> str:
    """Whether to trust the chains. More draws are no cure for a model that misfits."""
    sizes = fit.posterior.sizes
    long_enough = sizes["chain"] * sizes["draw"] >= 5 * MIN_ESS
    return verdict(
        fit.diagnostics.rename(index=naming),
        misfit=long_enough and not fit.converged and bool(fit.concerns),
    )


def as_text(fit: Fit) -> str:
    """The concerns, the answer, the headline results and the verdict, without the notes."""
    table = headline(fit).to_string(
        float_format=format_number, formatters=_FORMATS, max_rows=_ROWS_SHOWN
    )
    concerns = [f"Concern: {text}\n" for text in fit.concerns]
    return "\n".join([_heading(fit), *concerns, *answer(fit), "", table, "", verdict_on(fit)])


def as_bytes(fit: Fit) -> bytes:
    """What :meth:`Fit.save` writes."""
    settings = {
        "model": fit.model.name,
        "priors": to_record(fit.priors),
        "chosen_priors": sorted(chosen_by_user(fit.priors)),
        "options": fit.options,
        "seed": fit.seed,
        "notes": fit.notes,
        "max_draws": fit.max_draws,
    }
    if fit.model.fingerprint is not None:
        parts = ("title", "keys", "observed", "headline", "monitored")
        settings["outline"] = {part: getattr(fit.model, part) for part in parts}
        settings["fingerprint"] = fit.model.fingerprint(fit)
        settings["concerns"] = fit.concerns
    return serialise(Saved(settings, fit.posterior, fit.sample_stats, fit.data))


def restore(saved: Saved, model: Model) -> Fit:
    """The fit that a file holds, given its model."""
    settings, usual = saved.settings, every_prior(model.priors())
    priors = from_record(settings["priors"])
    chosen = settings.get("chosen_priors", [n for n, prior in priors.items() if prior != usual[n]])
    return Fit(
        model=model,
        posterior=saved.posterior,
        data=saved.data,
        priors=changed(model.priors(), priors, chosen),
        options=settings["options"],
        seed=settings["seed"],
        notes=tuple(settings["notes"]),
        sample_stats=saved.sample_stats,
        max_draws=settings.get("max_draws"),
    )


def label_draws(
    arrays: Mapping[str, Any], dims: Mapping[str, tuple[str, ...]], coords: Mapping[str, Any]
) -> xr.Dataset:
    """Label (chain, draw, ...) arrays. ``dims`` names the further axes of those that have any."""
    dataset = xr.Dataset(
        {name: (("chain", "draw", *dims.get(name, ())), array) for name, array in arrays.items()}
    )
    labels = {dim: coords.get(str(dim), range(size)) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.asarray(values) for dim, values in labels.items()})


def require_fit(fit: Any, module: str | None = None) -> None:
    """Check that a function has been handed a fit: of its own model, if it gives ``__name__``."""
    name = module and model_name(module)
    if not isinstance(fit, Fit) or name not in (None, fit.model.name):
        got = f"a {fit.model.name} fit" if isinstance(fit, Fit) else f"a {type(fit).__name__}"
        needed = f"{name}.fit(...)" if name else "a model's fit(...)"
        raise TypeError(f"This needs the result of {needed}, not {got}.")
