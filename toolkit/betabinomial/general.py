"""The general form of the beta-binomial model, in which regions differ.

In the paper's form every region follows one curve, so each of its days counts as fresh evidence
about a covariate. Here a region has a level and a growth of its own, and so counts about once:

    signal = baseline + trend(elapsed) + spread * world
             + (constant_effect * covariate + region_level)
             + (time_effect * covariate + region_growth) * elapsed
    region_level ~ Normal(0, level_sd),  region_growth ~ Normal(0, growth_sd)

    tested = test_intercept + test_growth * elapsed + testing * signal
    tests ~ BetaBinomial(population, expit(tested))
    cases ~ BetaBinomial(tests,      expit(signal))

Each region has its own three coefficients for tests. Without ``test_growth``, a region that built
laboratories would seem to have a growing epidemic. The hidden scale, which no data can set, is
pinned to that of positive tests: ``finding`` is 1, and ``base_positivity`` plays no part.
"""

from scipy import stats

from toolkit.core.inference.density import Parameters
from toolkit.core.inference.distributions import Gamma

OWN_EFFECTS = {"region_level": "level_sd", "region_growth": "growth_sd"}  # each with its sd
OWN_TESTING = ("test_intercept", "test_growth", "testing")
# The priors that belong to one form.
ONLY_GENERAL = ("level_sd", "growth_sd", "test_growth", "testing")
ONLY_PAPER = ("finding", "testing_rate", "base_positivity")
# A large region's share tested is tiny and steady, which takes a very high precision.
DEFAULTS = {"test_precision": Gamma(0.3, 1e-8), "case_precision": Gamma(0.3, 1e-6)}
# What to tell a user who sets a prior that this form does not have.
INSTEAD = {"finding": "There it is fixed at 1.", "testing_rate": "Set testing instead."}


def log_prior_of_regions(parameters: Parameters) -> float:
    """The log density of the regions' own levels and growths, given their sds."""
    total = 0.0
    for effect, sd in OWN_EFFECTS.items():
        total += stats.norm.logpdf(parameters[effect], 0, parameters[sd]).sum()
    return total
