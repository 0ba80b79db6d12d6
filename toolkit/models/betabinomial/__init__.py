"""The hidden infections behind daily tests and cases, and what covariates do to them.

After Kubinec (2020), "A Retrospective Bayesian Model for Measuring Covariate Effects on Observed
COVID-19 Test and Case Counts", Supplementary Information.
"""

from toolkit.models.betabinomial.analysis import posterior_predictive, prior_predictive
from toolkit.models.betabinomial.fitting import MODEL as MODEL
from toolkit.models.betabinomial.fitting import fit
from toolkit.models.betabinomial.model import Priors
from toolkit.models.betabinomial.naive import fit_naive
from toolkit.models.betabinomial.plots import (
    plot_data,
    plot_diagram,
    plot_effects,
    plot_infection,
    plot_predictive,
    plot_testing,
)
from toolkit.models.betabinomial.scale import plot_scale_prior, plot_stretch
from toolkit.models.betabinomial.simulate import simulate

__all__ = [
    "Priors",
    "fit",
    "fit_naive",
    "plot_data",
    "plot_diagram",
    "plot_effects",
    "plot_infection",
    "plot_predictive",
    "plot_scale_prior",
    "plot_stretch",
    "plot_testing",
    "posterior_predictive",
    "prior_predictive",
    "simulate",
]
