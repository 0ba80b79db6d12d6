"""The figure of the simulation study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import expit

from toolkit.core.arguments import one_of
from toolkit.core.drawing.style import (
    GREY,
    PALETTE,
    TRUTH,
    as_percent,
    axes_or_new,
)


def plot_study(study: pd.DataFrame, *, measure: str = "coverage", ax: Axes | None = None) -> Axes:
    """Compare the six models of :func:`simulation_study`, scenario by scenario.

    Parameters
    ----------
    study
        The table that it returned.
    measure
        ``"coverage"`` or ``"mean_squared_error"``.
    ax
        Where to draw. Default: a new figure.
    """
    labels = {
        "coverage": "Areas whose 95% interval\nholds the truth",
        "mean_squared_error": "Mean squared error",
    }
    one_of("measure", measure, labels)
    scenario, model = ["intercept", "sensitivity"], ["prevalence_prior", "sensitivity_prior"]
    if not isinstance(study, pd.DataFrame) or not {measure, *scenario, *model} <= set(study):
        raise TypeError("study must be the table that zipcode.simulation_study(...) returns.")
    ax = axes_or_new(ax, (8.5, 3.9))
    table = study.pivot_table(measure, scenario, model, sort=False)
    x = np.arange(len(table))
    for number, (prevalence_prior, sensitivity_prior) in enumerate(table.columns):
        colour = PALETTE[number // 2]
        ax.plot(
            x + 0.11 * (number - 2.5),
            table[prevalence_prior, sensitivity_prior],
            "osD"[number // 2],
            color=colour,
            markerfacecolor=colour if sensitivity_prior == "beta" else "white",
            label=f"{prevalence_prior} / {sensitivity_prior}",
        )
    for edge in x[1:] - 0.5:
        ax.axvline(edge, color=GREY, linewidth=0.4)
    if measure == "coverage":
        ax.axhline(0.95, color=TRUTH, linestyle="--", linewidth=1)
        as_percent(ax.yaxis)
    else:
        ax.set_yscale("log")
    ax.set_xticks(x, [f"{expit(intercept):.0%}\n{found:.0%}" for intercept, found in table.index])
    ax.set(xlabel="True prevalence (above) and sensitivity (below)", ylabel=labels[measure])
    ax.legend(title="Priors: prevalence /\nsensitivity", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
