"""Open a saved fit, and give it back its model."""

from os import PathLike
from typing import Any, NoReturn

import numpy as np

from toolkit.core import models
from toolkit.core.defining.definition import priors_class
from toolkit.core.defining.model import describe
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit, restore
from toolkit.core.inference.model import Model, model_of
from toolkit.core.inference.priors import Unsaved, every_prior, from_record
from toolkit.core.inference.storage import Saved, read_fit


def _stand_in(saved: Saved) -> Model:
    """A model that can describe its draws, and do nothing that needs its code."""
    name = saved.settings["model"]

    def absent(*_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"This needs the code of the model {name!r}, which a file does not hold. Define it "
            "again, and open the fit with toolkit.load(path, model=...)."
        )

    outline = saved.settings["outline"]
    verbs = ("read", "simulate", "prepare", "fit", "prior_predictive", "posterior_predictive")
    return Model(
        name=name,
        title=outline["title"],
        **{part: tuple(outline[part]) for part in ("keys", "observed", "headline", "monitored")},  # type: ignore[arg-type]
        **dict.fromkeys((*verbs, "log_likelihood"), absent),  # type: ignore[arg-type]
        priors=priors_class(from_record(saved.settings["priors"])),
        describe=describe,
        figures=(),
        fingerprint=lambda _: saved.settings["fingerprint"],
    )


def _with_model(saved: Saved, model: Model, path: Any) -> Fit:
    settings, defaults = saved.settings, every_prior(model.priors())
    other = f"{path} was not fitted with this model"
    if model.name != settings["model"]:
        raise DataError(f"{other}, {model.name!r}, but with {settings['model']!r}.")
    if model.fingerprint is None:
        return restore(saved, model)
    advice = "Open it without model=, or fit it again."
    if set(defaults) != set(settings["priors"]) or "fingerprint" not in settings:
        raise DataError(f"{other}: it has priors for {', '.join(settings['priors'])}. {advice}")
    given = from_record(settings["priors"])
    kept = {
        name: record
        for name, record in settings["priors"].items()
        if not isinstance(given[name], Unsaved)
    }
    fit = restore(saved._replace(settings=settings | {"priors": kept}), model)
    then, now = settings["fingerprint"], model.fingerprint(fit)
    if len(then) != len(now) or not np.allclose(then, now, rtol=1e-6, atol=0, equal_nan=True):
        raise DataError(f"{other}: one of its functions has been changed since. {advice}")
    return fit


def load(path: str | PathLike[str], *, model: Any = None) -> Fit:
    """Open a fit written by :meth:`Fit.save`. Nothing in the file is run as code.

    Parameters
    ----------
    model
        For a fit of a model from :func:`define_model`: that model. Without it the fit has its
        draws, summary and data, but cannot refit or predict.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a fit, from a newer release, or of another model.
    """
    saved = read_fit(path)
    if model is not None:
        return _with_model(saved, model_of(model), path)
    if "outline" in saved.settings:
        fit = restore(saved, _stand_in(saved))
        vars(fit)["concerns"] = tuple(saved.settings["concerns"])  # they cannot be worked out again
        return fit
    return restore(saved, models.find(saved.settings["model"]))
