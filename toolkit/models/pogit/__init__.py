"""Under-reporting over space and time: the Poisson-logistic model, with model averaging.

After Lope and Demirhan (2022), doi:10.7717/peerj.14184.
"""

from toolkit.models.pogit.analysis import model_probabilities, rank_areas
from toolkit.models.pogit.fitting import MODEL as MODEL
from toolkit.models.pogit.fitting import fit
from toolkit.models.pogit.inequality import gini, lorenz
from toolkit.models.pogit.maps import plot_map, plot_periods
from toolkit.models.pogit.model import Priors
from toolkit.models.pogit.plots import (
    plot_detection,
    plot_diagram,
    plot_effects,
    plot_estimates,
    plot_lorenz,
    plot_predictive,
    plot_ranking,
    plot_series,
    plot_shortfall,
)
from toolkit.models.pogit.predictive import hidden_counts, posterior_predictive, prior_predictive
from toolkit.models.pogit.simulate import simulate

__all__ = [
    "Priors",
    "fit",
    "gini",
    "hidden_counts",
    "lorenz",
    "model_probabilities",
    "plot_detection",
    "plot_diagram",
    "plot_effects",
    "plot_estimates",
    "plot_lorenz",
    "plot_map",
    "plot_periods",
    "plot_predictive",
    "plot_ranking",
    "plot_series",
    "plot_shortfall",
    "posterior_predictive",
    "prior_predictive",
    "rank_areas",
    "simulate",
]
