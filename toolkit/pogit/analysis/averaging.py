"""Which side each floating term belongs to: the weights of the model average."""

import numpy as np
import pandas as pd
import xarray as xr

from toolkit.core.inference.diagnostics import summarise
from toolkit.core.inference.fit import Fit

from ..model import Priors
from .predictive import design_of


def model_probabilities(fit: Fit[Priors]) -> pd.DataFrame:
    """The posterior probability of each way of placing the floating terms.

    Returns
    -------
    pandas.DataFrame
        One row for each model, indexed by the side of each floating term. ``prior``;
        ``probability``, the share of draws in that model; ``mcse``, its Monte Carlo error, which
        is never put below one draw's worth; and ``laplace_log_odds``, a rough estimate of the log
        posterior odds against the best model, which reaches models too unlikely to be visited.
    """
    design = design_of(fit)
    if not design.floating:
        raise ValueError(
            "Nothing floats in this fit, so there is only one model. Fit again with "
            "floating=[...] or trend_in='floating'."
        )
    models = design.models()
    placed = fit.posterior["in_incidence"].transpose("chain", "draw", ...).to_numpy()
    in_model = (placed[:, :, None, :] == models).all(axis=-1)
    visits = xr.Dataset({"visits": (("chain", "draw", "model"), in_model.astype(float))})
    summary = summarise(visits)
    error = summary["mcse_mean"].where(summary["sd"] > 0, 0.0)
    one_draw = 1 / in_model[..., 0].size

    chance = fit.priors.incidence_probability
    columns = {
        "prior": np.where(models, chance, 1 - chance).prod(axis=1),
        "probability": summary["mean"].to_numpy(),
        "mcse": np.maximum(error.to_numpy(), one_draw),
        "laplace_log_odds": fit.sample_stats["laplace_log_odds"].to_numpy(),
    }
    sides = pd.DataFrame(np.where(models, "incidence", "detection"), columns=design.floating)
    return pd.DataFrame(columns, index=sides.set_index(design.floating).index)
