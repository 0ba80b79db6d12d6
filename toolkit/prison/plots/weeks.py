"""Figures for the prison model's weeks.

Each takes ``facility``, and returns its axes. Left out, it means every facility, and the result
is a figure with a panel for each.
"""

from itertools import pairwise

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from toolkit.core.arguments import one_of, proportion
from toolkit.core.data.reading import Source
from toolkit.core.drawing.charts import draw_band
from toolkit.core.drawing.diagram import Node, draw_diagram
from toolkit.core.drawing.style import GREEN, OBSERVED, PURPLE, RED, TRUTH
from toolkit.core.inference.fit import Fit, require_fit
from toolkit.core.inference.results import require_dataset, true_values
from toolkit.core.inference.traces import plot_trace
from toolkit.core.intervals import interval

from ..analysis.predictive import posterior_predictive
from ..inputs import read_samples
from ..model import Priors
from .panels import WASTEWATER, Drawn, count_axis, panels, probability_axis, week_axis

_BARS = (OBSERVED, 0.6)  # a colour, and its opacity
_WEEKS_BEFORE_FORECAST = 52  # a year


def _rows(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["facility"] == name]


def _own(draws: xr.DataArray, rows: pd.DataFrame) -> xr.DataArray:
    """The draws for these rows, which are all of one facility."""
    return draws.sel(facility=rows["facility"].iloc[0], week=rows["week"].to_numpy())


def _probability_label(fit: Fit[Priors], name: str) -> str:
    if name == "p_report":
        return "P(a case is reported)"
    return "P(at least one case)" if fit.priors.shape == 1 else "Negative binomial probability"


def _draw_reported(ax: Axes, rows: pd.DataFrame) -> None:
    ax.plot(
        rows["week"], rows["cases"], "o", color=OBSERVED, markersize=3, zorder=3, label="Reported"
    )
    count_axis(ax)
    week_axis(ax, rows["week"])


def _draw_case_bars(ax: Axes, rows: pd.DataFrame) -> None:
    """Reported cases on a second y axis, behind whatever is on the first."""
    twin = ax.twinx()
    twin.fill_between(rows["week"], rows["cases"], step="mid", color=_BARS, linewidth=0)
    # A legend lists only what is on its own axes, so an empty shape stands in for the bars.
    ax.fill([], [], color=_BARS, linewidth=0, label="Reported cases (right)")
    twin.set(ylabel="Reported cases", ylim=(0, 1.05 * max(1, rows["cases"].max())))
    twin.locator_params(axis="y", integer=True, nbins=4)
    twin.spines["right"].set_visible(True)
    ax.set_zorder(twin.get_zorder() + 1)
    ax.patch.set_visible(False)
    week_axis(ax, rows["week"])


def plot_data(
    data: Fit[Priors] | Source,
    *,
    facility: str | None = None,
    probability: float | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Wastewater and reported cases over time (the paper's Figures A.1 and J.11).

    Parameters
    ----------
    data
        A table, or a fit to one.
    probability
        Circle the samples of the weeks whose posterior mean ``p_case`` reaches this.
    """
    if isinstance(data, Fit) or probability is not None:
        require_fit(data, __name__)
    table = data.data if isinstance(data, Fit) else read_samples(data).frame

    def draw(ax: Axes, place: str) -> None:
        rows = _rows(table, place)
        ax.plot(
            rows["week"], rows["wastewater"], ".-", color=GREEN, markersize=2, label="Wastewater"
        )
        if isinstance(data, Fit) and probability is not None:
            p_case = _own(data.posterior["p_case"], rows).mean(("chain", "draw"))
            high = rows[p_case.to_numpy() >= proportion("probability", probability)]
            label = f"p ≥ {probability:.0%}"
            ax.plot(high["week"], high["wastewater"], "o", color=RED, mfc="none", label=label)
        ax.set(ylabel=WASTEWATER, ylim=(0, None))
        _draw_case_bars(ax, rows)

    return panels(table["facility"], facility, ax, draw)


def plot_probability(
    fit: Fit[Priors], name: str = "p_case", *, facility: str | None = None, ax: Axes | None = None
) -> Drawn:
    """``"p_case"`` or ``"p_report"`` over time, with the reported cases (Figures A.2 and A.3)."""
    require_fit(fit, __name__)
    one_of("name", name, ("p_case", "p_report"))

    def draw(ax: Axes, place: str) -> None:
        rows = _rows(fit.data, place)
        draw_band(ax, rows["week"], _own(fit.posterior[name], rows), label="Median and 95%")
        probability_axis(ax, _probability_label(fit, name))
        _draw_case_bars(ax, rows)

    return panels(fit.data["facility"], facility, ax, draw)


def plot_cases(
    fit: Fit[Priors],
    *,
    truth: xr.Dataset | None = None,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Estimated and reported cases over time; for simulated data, the ``truth`` as well."""
    require_fit(fit, __name__)

    def draw(ax: Axes, place: str) -> None:
        rows = _rows(fit.data, place)
        infected = _own(fit.posterior["true_cases"], rows)
        draw_band(ax, rows["week"], infected, label="All cases: median and 95%")
        if truth is not None:
            real = true_values(truth, "true_cases", facility=[place], week=rows["week"])
            ax.plot(rows["week"], real[0], "_", color=TRUTH, label="Truth", zorder=4)
        _draw_reported(ax, rows)

    return panels(fit.data["facility"], facility, ax, draw)


def plot_predictive(
    fit: Fit[Priors], *, facility: str | None = None, ax: Axes | None = None
) -> Drawn:
    """Reported cases against those that the fitted model predicts for the same weeks."""
    require_fit(fit, __name__)
    predicted = posterior_predictive(fit, seed=fit.seed)["cases"]

    def draw(ax: Axes, place: str) -> None:
        rows = _rows(fit.data, place)
        draw_band(ax, rows["week"], _own(predicted, rows), label="Predicted: median and 95%")
        _draw_reported(ax, rows)

    return panels(fit.data["facility"], facility, ax, draw)


def plot_forecast(
    fit: Fit[Priors],
    forecast: xr.Dataset,
    name: str = "cases",
    *,
    observed: Source | None = None,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """A forecast, after the last year of the fitted weeks (Figures F.5 to F.8).

    Parameters
    ----------
    forecast
        The result of :func:`forecast`.
    name
        ``"cases"``, ``"true_cases"``, ``"p_case"`` or ``"p_report"``.
    observed
        A table of the forecast weeks, whose reported cases are to be shown.
    """
    require_fit(fit, __name__)
    require_dataset("forecast", forecast, ["cases", "week"], "the result of forecast(...)")
    one_of("name", name, forecast.data_vars)
    later = fit.data[:0] if observed is None else read_samples(observed).frame

    def draw(ax: Axes, place: str) -> None:
        rows = _rows(fit.data, place).tail(_WEEKS_BEFORE_FORECAST)
        if name in fit.posterior:
            draw_band(ax, rows["week"], _own(fit.posterior[name], rows), label="Fitted")
        ahead = forecast[name].sel(facility=place).dropna("week")
        weeks = ahead["week"].to_numpy()
        draw_band(ax, weeks, ahead, PURPLE, "Forecast: median and 95%")
        if len(weeks) == 1:  # a band has no width yet
            ax.plot(weeks.repeat(3), interval(ahead).ravel(), "_-", color=PURPLE)
        rows = pd.concat([rows, _rows(later, place)])
        if name.endswith("cases"):
            _draw_reported(ax, rows)
        else:
            probability_axis(ax, _probability_label(fit, name))
            _draw_case_bars(ax, rows)

    return panels(forecast["facility"].to_numpy(), facility, ax, draw)


def plot_traces(
    fit: Fit[Priors],
    name: str = "persistence",
    *,
    facility: str | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Each facility's chains (Figures I.9 and I.10).

    Parameters
    ----------
    name
        A row of the summary without its facility: ``"slope"``, ``"reporting_effect[occupancy]"``.
    """
    require_fit(fit, __name__)
    variable, _, rest = name.partition("[")

    def draw(ax: Axes, place: str) -> None:
        row = f"{variable}[{place}, {rest}" if rest else f"{variable}[{place}]"
        plot_trace(fit, row, ax=ax)
        without_place, _, _ = ax.get_ylabel().partition("[")
        ax.set_ylabel(without_place.capitalize())

    return panels(fit.data["facility"], facility, ax, draw)


def plot_diagram(*, ax: Axes | None = None) -> Axes:
    """The model as boxes and arrows."""
    nodes = {
        "wastewater": Node("Wastewater\n$w_t$", 0, 2, "given"),
        "before": Node("Last week's drift\n$\\gamma_{t-1}$", 0, 0),
        "drift": Node("Drift\n$\\gamma_t$", 0, 1),
        "persistence": Node("Persistence\n$a$", 1, 0),
        "p_case": Node("Chance of a case\n$p_t$", 1, 1),
        "true": Node("True cases\n$N_t$", 2, 1),
        "covariates": Node("Population, occupancy\n$X_t$", 1.85, 2, "given"),
        "effects": Node("Reporting effects\n$\\beta$", 3, 3),
        "p_report": Node("Chance of a report\n$\\pi_t$", 3, 2),
        "cases": Node("Reported cases\n$Z_t$", 3, 1, "observed"),
    }
    paths = [
        ["before", "drift", "p_case", "true", "cases"],
        ["covariates", "p_report", "cases"],
        ["persistence", "drift"],
        ["wastewater", "p_case"],
        ["effects", "p_report"],
    ]
    arrows = [arrow for path in paths for arrow in pairwise(path)]
    return draw_diagram(nodes, arrows, ax, (8, 4))
