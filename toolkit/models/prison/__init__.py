"""Hidden cases in prisons, from their wastewater: thresholds for action, and forecasts.

After Han, Linares, Holm, Chandran and Smith (2023), doi:10.1101/2023.10.31.23296864.
"""

from toolkit.models.prison.alarm_plots import plot_action_level, plot_alarms, plot_thresholds
from toolkit.models.prison.alarms import action_level, score_alarms, thresholds
from toolkit.models.prison.analysis import posterior_predictive, prior_predictive
from toolkit.models.prison.fitting import MODEL as MODEL
from toolkit.models.prison.fitting import fit
from toolkit.models.prison.forecasting import forecast, score_forecasts
from toolkit.models.prison.model import Priors
from toolkit.models.prison.plots import (
    plot_cases,
    plot_data,
    plot_diagram,
    plot_forecast,
    plot_predictive,
    plot_probability,
    plot_traces,
)
from toolkit.models.prison.simulate import simulate
from toolkit.models.prison.study import threshold_grid

__all__ = [
    "Priors",
    "action_level",
    "fit",
    "forecast",
    "plot_action_level",
    "plot_alarms",
    "plot_cases",
    "plot_data",
    "plot_diagram",
    "plot_forecast",
    "plot_predictive",
    "plot_probability",
    "plot_thresholds",
    "plot_traces",
    "posterior_predictive",
    "prior_predictive",
    "score_alarms",
    "score_forecasts",
    "simulate",
    "threshold_grid",
    "thresholds",
]
