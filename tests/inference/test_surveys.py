"""What a survey says about the share found, and the checks on its test's accuracy."""

import numpy as np
import pytest
from scipy import integrate, stats

import toolkit
from toolkit import Beta, Uniform
from toolkit.core.inference.beliefs import checked_found, percent
from toolkit.core.inference.exhibits import with_interval
from toolkit.core.inference.surveys import as_belief, checked_accuracy


def test_the_belief_from_a_small_survey_has_the_ends_that_integration_gives():
    rate = 700 / 90_000

    def density(prevalence):  # flat in the log of the prevalence, before the survey
        return stats.binom.pmf(9, 130, 0.8 * prevalence + 0.03 * (1 - prevalence)) / prevalence

    test = {"sensitivity": 0.8, "specificity": 0.97}
    belief = toolkit.share_found(700, population=90_000, positive=9, tested=130, **test)
    total, _ = integrate.quad(density, rate, 1)
    for probability in (0.025, 0.975):
        below, _ = integrate.quad(density, rate / belief.quantile(probability), 1)
        assert below / total == pytest.approx(probability, abs=1e-4)


@pytest.mark.parametrize("outside", [Uniform(-0.1, 0.9), Uniform(0.5, 1.1)])
def test_a_share_may_not_stray_past_either_end(outside):
    with pytest.raises(ValueError, match="between 0 and 1"):
        checked_accuracy("sensitivity", outside)
    with pytest.raises(ValueError, match="is a share"):
        checked_found(outside)


def test_an_accuracy_may_be_perfect_but_not_true_or_a_percentage():
    assert checked_accuracy("specificity", 1) == 1
    assert checked_accuracy("specificity", Uniform(0, 1)) == Uniform(0, 1)
    for wrong in (True, 90, 0):
        with pytest.raises(ValueError, match="specificity must be a proportion"):
            checked_accuracy("specificity", wrong)


@pytest.mark.parametrize("stated", [0.5, 0.87, 1.0])
def test_a_stated_accuracy_becomes_a_narrow_belief_about_it(stated):
    mean, sd = as_belief("sensitivity", stated).moments()
    assert mean == pytest.approx(stated, abs=2e-5) and sd < 0.002
    assert as_belief("sensitivity", Beta(3, 2)) == Beta(3, 2)


@pytest.mark.parametrize(
    ("share", "written"),
    [(0.00123, "0.12%"), (0.456, "46%"), (0.984, "98%"), (0.9964, "99.6%"), (0.99964, "99.96%")],
)
def test_a_share_near_certainty_is_never_written_as_certain(share, written):
    assert percent(share) == written


def test_the_columns_of_an_interval_repeat_the_heading_without_its_unit():
    columns = with_interval("Infected, %", np.arange(201.0)[::-1])
    assert columns == {"Infected, %": 100, "Infected: 95% from": 5, "Infected: to": 195}
