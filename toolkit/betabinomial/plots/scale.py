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

from ..analysis.predictive import cell_log_likelihood, chances, panel_of, parameters_of
from ..model import EFFECTS, Priors, log_scale_prior
from ..options import Options
from ..panel import Panel
from ..terms import join_coefficients
from .estimates import WIDE, draw_regions, mark_dates, region_colours, small_legend

_GROW = ("baseline", "trend", "spread", *EFFECTS, "testing_rate")
_SHRINK = ("finding", "testing")
_WIDEST = 8.0  # stretches are shown from one over this up to this, at least


def stretched(draw: Parameters, factor: Array) -> dict[str, Array]:
    """Multiply one draw's log-odds by each ``factor``, and divide its slopes by it.

    The draw's arrays have a first axis of length 1, and the result's has one place for each factor.
    """
    moved = {}
    for name, value in draw.items():
        by_row = factor if value.ndim == 1 else factor[:, None]
        if name in _GROW:
            moved[name] = value * by_row
        elif name in _SHRINK:
            moved[name] = value / by_row
        else:
            moved[name] = value.repeat(len(factor), axis=0)
    return moved


def log_prior_of_stretch(draw: Parameters, factor: Array, priors: Priors) -> Array:
    """What the priors alone think of each stretch of one draw, as a density of its log."""
    total = np.zeros(len(factor))
    for name, values in stretched(draw, factor).items():
        if name in _GROW or name == "finding":
            log_prior = getattr(priors, name).logpdf(values)
            total += log_prior.reshape(len(factor), -1).sum(axis=1)
    # Each coefficient stretches space. `finding` and `testing_rate` cancel each other, and each
    # region's `testing` cancels against the change in its own prior.
    return total + join_coefficients(draw).shape[-1] * np.log(factor)


def plot_stretch(
    fit: Fit[Priors],
    stretch: float = 1.0,
    *,
    scale_weight: float = 0.0,
    ax: Sequence[Axes] | None = None,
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
    options = Options.of(fit)
    if options.general:
        raise ValueError(
            "The general form's scale is pinned, so stretch a fit of the paper's form."
        )
    if options.link != "logit":
        raise ValueError("Only the logit link has a scale that can be stretched freely.")
    stretch = positive_number("stretch", stretch)
    scale_weight = number("scale_weight", scale_weight, 0)

    draw = _median_draw(fit)
    moved = stretched(draw, np.array([stretch]))
    log_likelihood = np.nansum(cell_log_likelihood(fit, moved, panel))
    hidden, seen, support = row_or_new(ax, 3, WIDE)
    _draw_rates(hidden, panel, moved)
    _draw_cases(seen, fit, panel, moved)
    seen.set_title(f"Log-likelihood −{abs(log_likelihood):,.3f}")
    _draw_support(support, fit, panel, draw, stretch, scale_weight)
    return hidden, seen, support


def _median_draw(fit: Fit[Priors]) -> Parameters:
    """The draw with the median ``finding``. Its arrays have a first axis of length 1."""
    parameters = parameters_of(fit.posterior)
    finding = parameters["finding"]
    middle = np.argsort(finding, axis=None)[finding.size // 2]
    chain, draw = np.unravel_index(middle, finding.shape)
    return {name: values[chain, [draw]] for name, values in parameters.items()}


def _draw_rates(ax: Axes, panel: Panel, draw: Parameters) -> None:
    draw_regions(ax, panel, expit(panel.log_odds(draw)[0]), region_colours(panel))
    ax.set(title="Hidden infection rate", ylabel="Share of residents", yscale="log")
    ax.set(ylim=(1e-6, 1.3), yticks=[1e-6, 1e-4, 1e-2, 1])
    ax.minorticks_off()
    as_percent(ax.yaxis)


def _draw_cases(ax: Axes, fit: Fit[Priors], panel: Panel, draw: Parameters) -> None:
    """Draw the cases of all regions together, and those that one draw expects."""
    tested, positive = chances(fit, draw, panel)
    expected = panel.present * panel.population[:, None] * expit(tested[0]) * expit(positive[0])
    observed = panel.cases.sum(axis=0)
    ax.plot(panel.dates, observed, "o", color=OBSERVED, markersize=3, label="Observed")
    ax.plot(panel.dates, expected.sum(axis=0), color=POSTERIOR, label="Expected")
    ax.set_ylabel("Cases in all regions")
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])  # room for the legend
    small_legend(ax)
    mark_dates(ax)


def _draw_support(
    ax: Axes, fit: Fit[Priors], panel: Panel, draw: Parameters, stretch: float, scale_weight: float
) -> None:
    """Draw what the likelihood and the priors make of every stretch, and mark one."""
    widest = max(_WIDEST, 1.2 * stretch, 1.2 / stretch)
    grid = np.geomspace(1 / widest, widest, 301)
    coarse = grid[::30]  # the likelihood is slow to work out, and flat
    by_cell = cell_log_likelihood(fit, stretched(draw, coarse), panel)
    ax.plot(coarse, _relative(np.nansum(by_cell, axis=(1, 2))), color=OBSERVED, label="Likelihood")
    log_prior = log_prior_of_stretch(draw, grid, fit.priors)
    ax.fill_between(grid, _relative(log_prior), color=PRIOR, alpha=0.35, lw=0, label="Priors")
    if scale_weight:
        tested, _ = chances(fit, draw, panel)
        tested = tested[0, panel.present]
        infected = panel.log_odds(draw)[0, panel.present]
        jacobian = Options.of(fit).jacobian
        beliefs = [log_scale_prior(tested, factor * infected, jacobian).sum() for factor in grid]
        both = log_prior + scale_weight * np.array(beliefs)
        ax.plot(grid, _relative(both), color=GREEN, label="With the scale prior")

    ax.vlines(stretch, 0, 1.05, color=TRUTH, linestyle="--", linewidth=1)
    ax.set(title="Who prefers which stretch?", xlabel="Stretch", xscale="log", ylim=(0, 1.5))
    ax.set(ylabel="Support, relative to the best", yticks=[0, 0.5, 1], xlim=(grid[0], grid[-1]))
    ax.set_xticks([0.25, 0.5, 1, 2, 4], ["¼", "½", "1", "2", "4"])
    ax.minorticks_off()
    small_legend(ax, labelspacing=0.2)


def _relative(log_density: Array) -> Array:
    """A density over its highest value."""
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
    ax = axes_or_new(ax, (7.5, 3.2))
    edge = math.log(high / low)  # the density is symmetric, and zero beyond this
    half_variance, _ = integrate.quad(
        lambda gap: gap**2 * log_ratio_density(gap, low, high), 0, edge
    )
    sd = math.sqrt(2 * half_variance)
    gap = np.linspace(-1, 1, 801) * max(1.1 * edge, 3)
    exact = log_ratio_density(gap, low, high)
    ax.fill_between(gap, exact, color=PRIOR, alpha=0.35, linewidth=0, label="Exact")
    ax.plot(gap, stats.norm.pdf(gap, 0, sd), color=POSTERIOR, label=f"Normal fit, sd {sd:.2f}")
    ax.plot(gap, stats.norm.pdf(gap), "--", color=GREEN, label="The scale prior, sd 1")
    ax.set(xlabel="log(share tested ÷ share infected)", ylabel="Density", ylim=(0, None))
    ax.margins(x=0)
    ax.legend()
    return ax
