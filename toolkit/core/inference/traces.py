"""The trace plot."""

import xarray as xr
from matplotlib.axes import Axes

from toolkit.core.drawing.style import PALETTE, axes_or_new, plain
from toolkit.core.inference.diagnostics import flatten
from toolkit.core.inference.fit import Fit


def plot_trace(draws: Fit | xr.Dataset, name: str, *, ax: Axes | None = None) -> Axes:
    """Plot each chain's path through one quantity.

    Parameters
    ----------
    draws
        A fit, or a Dataset with ``chain`` and ``draw`` dimensions.
    name
        A row of the summary, such as ``"specificity"`` or ``"prevalence[19104]"``.
    """
    labels, values = flatten(draws.posterior if isinstance(draws, Fit) else draws, name)
    if len(labels) != 1:
        raise ValueError(f"{name} holds {len(labels)} quantities. Name one, like {labels[0]!r}.")
    ax = axes_or_new(ax, (7.5, 2.6))
    for number, chain in enumerate(values[0]):
        ax.plot(chain, color=PALETTE[number % len(PALETTE)], linewidth=0.5, alpha=0.75)
    ax.set(xlabel="Draw (one colour for each chain)", ylabel=plain(name.replace("_", " ")))
    ax.margins(x=0)
    return ax
