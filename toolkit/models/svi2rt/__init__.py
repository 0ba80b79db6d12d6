"""An epidemic with two variants and a vaccine, estimated from repeated antibody tests.

After Holm, Rempala, Choi and others (2024); their code and data are at
doi:10.5281/zenodo.10685975.
"""

from toolkit.models.svi2rt.admissions import correlations, regress_admissions, subsample_study
from toolkit.models.svi2rt.analysis import posterior_predictive, prior_predictive
from toolkit.models.svi2rt.epidemic import (
    advantage_sweep,
    compare_reported,
    crossing_day,
    trajectories,
)
from toolkit.models.svi2rt.fitting import MODEL as MODEL
from toolkit.models.svi2rt.fitting import fit
from toolkit.models.svi2rt.model import Priors
from toolkit.models.svi2rt.plots import (
    plot_compartments,
    plot_diagram,
    plot_parameters,
    plot_predictive,
    plot_reported,
    plot_survey,
    plot_sweep,
    plot_trajectory,
    plot_variants,
)
from toolkit.models.svi2rt.plots_wastewater import (
    plot_admissions,
    plot_broken_stick,
    plot_counterfactuals,
    plot_wastewater,
)
from toolkit.models.svi2rt.scenarios import counterfactuals, effects
from toolkit.models.svi2rt.simulate import simulate
from toolkit.models.svi2rt.wastewater import regress_wastewater
from toolkit.models.svi2rt.waves import published_waves

__all__ = [
    "Priors",
    "advantage_sweep",
    "compare_reported",
    "correlations",
    "counterfactuals",
    "crossing_day",
    "effects",
    "fit",
    "plot_admissions",
    "plot_broken_stick",
    "plot_compartments",
    "plot_counterfactuals",
    "plot_diagram",
    "plot_parameters",
    "plot_predictive",
    "plot_reported",
    "plot_survey",
    "plot_sweep",
    "plot_trajectory",
    "plot_variants",
    "plot_wastewater",
    "posterior_predictive",
    "prior_predictive",
    "published_waves",
    "regress_admissions",
    "regress_wastewater",
    "simulate",
    "subsample_study",
    "trajectories",
]
