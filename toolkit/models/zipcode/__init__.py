"""Prevalence by ZIP code, corrected for missed infections and false positives.

After Goldstein, Wheeler, Gustafson and Burstyn (2021), doi:10.1016/j.sste.2021.100401.
"""

from toolkit.models.zipcode.analysis import posterior_predictive, prior_predictive
from toolkit.models.zipcode.fitting import MODEL as MODEL
from toolkit.models.zipcode.fitting import fit
from toolkit.models.zipcode.model import Priors
from toolkit.models.zipcode.plots import (
    plot_areas,
    plot_diagram,
    plot_map,
    plot_predictive,
    plot_recovery,
    plot_ridge,
)
from toolkit.models.zipcode.plots_priors import plot_prevalence, plot_sensitivity, plot_specificity
from toolkit.models.zipcode.plots_study import plot_study
from toolkit.models.zipcode.simulate import simulate
from toolkit.models.zipcode.study import simulation_study

__all__ = [
    "Priors",
    "fit",
    "plot_areas",
    "plot_diagram",
    "plot_map",
    "plot_predictive",
    "plot_prevalence",
    "plot_recovery",
    "plot_ridge",
    "plot_sensitivity",
    "plot_specificity",
    "plot_study",
    "posterior_predictive",
    "prior_predictive",
    "simulate",
    "simulation_study",
]
