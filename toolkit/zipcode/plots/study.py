"""The figure of the simulation study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import expit

from toolkit.core.arguments import one_of
from toolkit.core.drawing.style import GREY, PALETTE, TRUTH, as_percent, axes_or_new
from toolkit.core.intervals import PROBABILITY

_MEASURES = {
    "coverage": "Areas whose 95% interval\nholds the truth",
    "mean_squared_error": "Mean squared error",
}
# The columns of a study that say which kind of city was simulated, and how it was fitted.
_SCENARIO = ["intercept", "sensitivity"]
_MODEL = ["prevalence_prior", "sensitivity_prior"]
_MARKERS = ("o", "s", "D")  # one for each prior on prevalence
_OFFSETS = np.linspace(-0.275, 0.275, 6)  # which set a scenario's six marks side by side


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
    one_of("measure", measure, _MEASURES)
    needed = {measure, *_SCENARIO, *_MODEL}
    if not isinstance(study, pd.DataFrame) or not needed.issubset(study):
        raise TypeError("study must be the table that zipcode.simulation_study(...) returns.")
    table = study.pivot_table(measure, index=_SCENARIO, columns=_MODEL, sort=False)
    places = np.arange(len(table))

    ax = axes_or_new(ax, size=(8.5, 3.9))
    for i, (prevalence_prior, sensitivity_prior) in enumerate(table.columns):
        pair = i // 2  # each prior on prevalence has two columns, one for each on sensitivity
        ax.plot(
            places + _OFFSETS[i],
            table[prevalence_prior, sensitivity_prior],
            _MARKERS[pair],
            color=PALETTE[pair],
            markerfacecolor=PALETTE[pair] if sensitivity_prior == "beta" else "white",
            label=f"{prevalence_prior} / {sensitivity_prior}",
        )
    for edge in places[1:] - 0.5:
        ax.axvline(edge, color=GREY, linewidth=0.4)
    if measure == "coverage":
        ax.axhline(PROBABILITY, color=TRUTH, linestyle="--", linewidth=1)
        as_percent(ax.yaxis)
    else:
        ax.set_yscale("log")
    names = [f"{expit(intercept):.0%}\n{sensitivity:.0%}" for intercept, sensitivity in table.index]
    ax.set_xticks(places, names)
    ax.set(xlabel="True prevalence (above) and sensitivity (below)", ylabel=_MEASURES[measure])
    ax.legend(title="Priors: prevalence /\nsensitivity", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
