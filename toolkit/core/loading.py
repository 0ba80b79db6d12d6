"""Open a saved fit, and give it back its model."""

from dataclasses import replace
from os import PathLike
from typing import NoReturn

import numpy as np

from toolkit.core import models
from toolkit.core.defining.definition import priors_class
from toolkit.core.defining.model import describe
from toolkit.core.errors import DataError
from toolkit.core.inference.fit import Fit
from toolkit.core.inference.forms import Form
from toolkit.core.inference.model import Model, model_of
from toolkit.core.inference.options import OptionSet
from toolkit.core.inference.priors import Unsaved, changed, every_prior, from_record
from toolkit.core.inference.storage import Saved, Settings, read_fit

_SAME_DENSITY = 1e-6  # the relative difference that another machine's rounding may make


def load(path: str | PathLike[str], *, model: object = None) -> Fit:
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
    settings = saved.settings
    if model is not None:
        return _with_model(saved, model_of(model), path)
    priors = from_record(settings["priors"])
    if "outline" in settings:
        fit = _restore(saved, _stand_in(settings), priors)
        return replace(fit, _saved_concerns=tuple(settings["concerns"]))
    return _restore(saved, models.find(settings["model"]), priors)


def _restore(saved: Saved, model: Model, priors: dict[str, object]) -> Fit:
    settings = saved.settings
    defaults = model.priors()
    if "chosen_priors" in settings:
        chosen = settings["chosen_priors"]
    else:  # the oldest files do not say which priors the user set
        chosen = [name for name, prior in priors.items() if prior != getattr(defaults, name)]
    return Fit(
        model=model,
        posterior=saved.posterior,
        data=saved.data,
        priors=changed(defaults, priors, chosen),
        options=settings["options"],
        seed=settings["seed"],
        notes=tuple(settings["notes"]),
        sample_stats=saved.sample_stats,
        max_draws=settings.get("max_draws"),
    )


def _with_model(saved: Saved, model: Model, path: str | PathLike[str]) -> Fit:
    """The fit, if it was made with the model that the user offers."""
    settings = saved.settings
    priors = from_record(settings["priors"])
    other = f"{path} was not fitted with this model"
    if model.name != settings["model"]:
        raise DataError(f"{other}, {model.name!r}, but with {settings['model']!r}.")
    if model.fingerprint is None:
        return _restore(saved, model, priors)

    advice = "Open it without model=, or fit it again."
    if set(every_prior(model.priors())) != set(priors) or "fingerprint" not in settings:
        raise DataError(f"{other}: it has priors for {', '.join(priors)}. {advice}")
    # A prior that is a function was not saved, so the model's own takes its place.
    kept = {name: prior for name, prior in priors.items() if not isinstance(prior, Unsaved)}
    fit = _restore(saved, model, kept)
    if not _same_density(settings["fingerprint"], model.fingerprint(fit)):
        raise DataError(f"{other}: one of its functions has been changed since. {advice}")
    return fit


def _same_density(then: list[float], now: list[float]) -> bool:
    if len(then) != len(now):
        return False
    return np.allclose(then, now, rtol=_SAME_DENSITY, atol=0, equal_nan=True)


def _stand_in(settings: Settings) -> Model:
    """A model that can describe its draws, and do nothing that needs its code."""

    def absent(*arguments: object, **keywords: object) -> NoReturn:
        raise ValueError(
            f"This needs the code of the model {settings['model']!r}, which a file does not hold. "
            "Define it again, and open the fit with toolkit.load(path, model=...)."
        )

    class AbsentForm(Form):
        prepare = require_memory = sample = draw_prior = absent

    outline = settings["outline"]
    return Model(
        name=settings["model"],
        title=outline["title"],
        keys=tuple(outline["keys"]),
        observed=tuple(outline["observed"]),
        headline=tuple(outline["headline"]),
        monitored=tuple(outline["monitored"]),
        priors=priors_class(from_record(settings["priors"])),
        options=OptionSet,
        form=AbsentForm(),
        simulate=absent,
        fit=absent,
        prior_predictive=absent,
        posterior_predictive=absent,
        log_likelihood=absent,
        describe=describe,
        fingerprint=lambda fit: settings["fingerprint"],
    )
