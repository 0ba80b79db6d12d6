"""The hidden scale: what stretching it does, and the prior that the paper puts on it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import integrate, stats
from scipy.special import expit

from toolkit.core.arguments import number, positive_number
from toolkit.core.arrays import Array
from toolkit.core.drawing.style import (
    GREEN,
    OBSERVED,
    POSTERIOR,
    PRIOR,
    TRUTH,
    as_percent,
    axes_or_new,
    row_or_new,
)
from toolkit.core.inference.density import Parameters
from toolkit.core.inference.fit import Fit

from ..analysis.predictive import (
    cell_log_likelihood,
    chances,
    panel_of,
    parameters_of,
)
from ..model import EFFECTS, Priors, log_scale_prior
from ..options import Options
from ..terms import join_coefficients
from .estimates import WIDE, draw_regions, mark_dates, region_colours

_GROW = ("baseline", "trend", "spread", *EFFECTS)
_SHRINK = ("finding", "testing")
_WIDEST = 8.0


def stretched(parameters: Parameters, factor: Array) -> dict[str, Array]:
    """Multiply the log-odds by ``factor``, one for each draw, and divide the slopes by it."""
    powers = dict.fromkeys((*_GROW, "testing_rate"), 1) | dict.fromkeys(_SHRINK, -1)
    return {name: (x.T * factor ** powers.get(name, 0)).T for name, x in parameters.items()}


def log_prior_of_stretch(draw: Parameters, factor: Array, priors: Priors) -> Array:
    """What the priors alone think of each stretch of one draw, as a density of its log."""
    moved = stretched(draw, factor)
    total = sum(
        getattr(priors, name).logpdf(moved[name]).reshape(len(factor), -1).sum(axis=1)
        for name in (*_GROW, "finding", "testing_rate")
        if name in moved
    )
    # Each coefficient stretches space. `finding` and `testing_rate` cancel each other, and each
    # region's `testing` cancels against the change in its own prior.
    return total + join_coefficients(draw).shape[-1] * np.log(factor)


def plot_stretch(
    fit: Fit, stretch: float = 1.0, *, scale_weight: float = 0.0, ax: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """Stretch one draw's hidden scale, and show what changes and what does not.

    The panels are the infection rates; the fit to the data; and what the likelihood and the
    priors make of every stretch. The draw is the one with the median ``finding``.

    Parameters
    ----------
    fit
        A fit with the logit link.
    stretch
        Multiplies the log-odds of infection, and divides ``finding`` and every ``testing``.
    scale_weight
        How many times to count the scale prior in each row, as in :func:`fit`. 0 leaves it out.
    ax
        Three axes.
    """
    panel = panel_of(fit)
    if Options.of(fit).general:
        raise ValueError(
            "The general form's scale is pinned, so stretch a fit of the paper's form."
        )
    if fit.options["link"] != "logit":
        raise ValueError("Only the logit link has a scale that can be stretched freely.")
    stretch = positive_number("stretch", stretch)
    scale_weight = number("scale_weight", scale_weight, 0)
    every = parameters_of(fit.posterior)
    finding = every["finding"]
    middle = np.unravel_index(np.argsort(finding, axis=None)[finding.size // 2], finding.shape)
    draw = {name: values[middle][None] for name, values in every.items()}
    moved, (hidden, seen, verdict) = stretched(draw, np.array([stretch])), row_or_new(ax, 3, WIDE)

    draw_regions(hidden, panel, expit(panel.log_odds(moved)[0]), region_colours(panel))
    hidden.set(title="Hidden infection rate", ylabel="Share of residents", yscale="log")
    hidden.set(ylim=(1e-6, 1.3), yticks=[1e-6, 1e-4, 1e-2, 1])
    hidden.minorticks_off()
    as_percent(hidden.yaxis)

    tested, positive = (expit(x[0]) for x in chances(fit, moved, panel))
    expected = panel.present * panel.population[:, None] * tested * positive
    dates, level = panel.coords["date"], np.nansum(cell_log_likelihood(fit, moved, panel))
    seen.plot(dates, panel.cases.sum(axis=0), "o", color=OBSERVED, markersize=3, label="Observed")
    seen.plot(dates, expected.sum(axis=0), color=POSTERIOR, label="Expected")
    seen.set(title=f"Log-likelihood −{abs(level):,.3f}", ylabel="Cases in all regions")
    seen.set_ylim(0, 1.3 * seen.get_ylim()[1])
    seen.legend(loc="upper left", fontsize=8.5, borderaxespad=0.1)
    mark_dates(seen)

    widest = max(_WIDEST, 1.2 * stretch, 1.2 / stretch)
    grid = np.geomspace(1 / widest, widest, 301)
    prior, coarse = log_prior_of_stretch(draw, grid, fit.priors), grid[::30]
    likelihood = np.nansum(cell_log_likelihood(fit, stretched(draw, coarse), panel), axis=(1, 2))
    verdict.plot(coarse, np.exp(likelihood - level), color=OBSERVED, label="Likelihood")
    verdict.fill_between(grid, _relative(prior), color=PRIOR, alpha=0.35, lw=0, label="Priors")
    if scale_weight:
        log_odds, tests = panel.log_odds(draw)[0], chances(fit, draw, panel)[0][0]
        cells = [log_scale_prior(tests, c * log_odds, fit.options["jacobian"]) for c in grid]
        belief = scale_weight * np.array([cell[panel.present].sum() for cell in cells])
        verdict.plot(grid, _relative(prior + belief), color=GREEN, label="With the scale prior")
    verdict.vlines(stretch, 0, 1.05, color=TRUTH, linestyle="--", linewidth=1)
    verdict.set(title="Who prefers which stretch?", xlabel="Stretch", xscale="log", ylim=(0, 1.5))
    verdict.set(ylabel="Support, relative to the best", yticks=[0, 0.5, 1], xlim=grid[[0, -1]])
    verdict.set_xticks([0.25, 0.5, 1, 2, 4], ["¼", "½", "1", "2", "4"])
    verdict.minorticks_off()
    verdict.legend(loc="upper left", fontsize=8.5, borderaxespad=0.1, labelspacing=0.2)
    return hidden, seen, verdict


def _relative(log_density: Array) -> Array:
    return np.exp(log_density - log_density.max())


def log_ratio_density(gap: Array, low: float, high: float) -> Array:
    """The density of log(A / B), where A and B are independent and Uniform(low, high)."""
    ratio = np.exp(np.abs(gap))
    return np.maximum(high**2 / ratio - low**2 * ratio, 0) / (2 * (high - low) ** 2)


def plot_scale_prior(*, low: float = 0.01, high: float = 0.5, ax: Axes | None = None) -> Axes:
    """Where the scale prior comes from, as in the paper's Figure 4.

    If the shares tested and infected were each anywhere between ``low`` and ``high``, the log of
    their ratio would have this density. Beside it are the normal with the same variance, and the
    standard normal that the model uses.
    """
    if not 0 < low < high <= 1:
        raise ValueError("low and high are proportions, with 0 < low < high <= 1.")
    edge, ax = math.log(high / low), axes_or_new(ax, (7.5, 3.2))
    sd = math.sqrt(2 * integrate.quad(lambda z: z**2 * log_ratio_density(z, low, high), 0, edge)[0])
    gap = np.linspace(-1, 1, 801) * max(1.1 * edge, 3)
    exact = log_ratio_density(gap, low, high)
    ax.fill_between(gap, exact, color=PRIOR, alpha=0.35, linewidth=0, label="Exact")
    ax.plot(gap, stats.norm.pdf(gap, 0, sd), color=POSTERIOR, label=f"Normal fit, sd {sd:.2f}")
    ax.plot(gap, stats.norm.pdf(gap), "--", color=GREEN, label="The scale prior, sd 1")
    ax.set(xlabel="log(share tested ÷ share infected)", ylabel="Density", ylim=(0, None))
    ax.margins(x=0)
    ax.legend()
    return ax
