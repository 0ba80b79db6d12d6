"""Each concern, on made-up numbers that lie just to either side of its limit."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit

from toolkit.core.inference import concerns
from toolkit.core.inference.beliefs import against_belief
from toolkit.core.inference.distributions import HalfNormal, Normal, Uniform
from toolkit.zipcode import forms as zipcode


def fit_at(**medians):
    """A stand-in for a fit whose draws have these medians, and quite other means."""
    variables = {}
    for name, median in medians.items():
        draws = np.add.outer([[50, 0, -0.001]], np.atleast_1d(median))
        variables[name] = (("chain", "draw", "area"), draws)
    return SimpleNamespace(posterior=xr.Dataset(variables), model=SimpleNamespace(in_words=str))


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("areas", [1, 4])
@pytest.mark.parametrize(("tail", "concerned"), [(0.00099, True), (0.00101, False)])
def test_the_areas_share_a_tail_of_one_in_a_thousand(side, areas, tail, concerned):
    far = -3 + side * 2 * stats.norm.isf(tail / areas)
    fit = fit_at(level=[-2.5] * (areas - 1) + [far])
    found = list(concerns._in_far_tails(fit, {"level": Normal(-3, 2)}))
    clause = f"level at {far:.3g}, where its prior expects -6.92 to 0.92"
    assert found == [clause] * concerned


def test_the_bottom_of_a_half_normal_is_no_surprise():
    assert not list(concerns._in_far_tails(fit_at(spread=1e-7), {"spread": HalfNormal(2)}))


@pytest.mark.parametrize(
    ("value", "written"), [(0.99971234, "0.999712"), (0.99812, "0.998"), (1.2345, "1.23")]
)
def test_only_a_value_just_under_one_gets_more_digits(value, written):
    assert concerns._short(value) == written


def outside(seen, draws):
    """The clauses for rows whose draws are each 1, 2, ... in falling order."""
    drawn = np.tile(np.arange(draws, 0, -1.0)[:, None], len(seen))
    return list(concerns._too_many_outside("cases", np.array(seen), drawn))


@pytest.mark.parametrize(
    ("draws", "value", "held"),
    [(80, 1.9, "95%"), (80, 79.1, "95%"), (79, 0.9, "98%"), (20, 20.1, "90%")],
)
def test_rows_beyond_the_range_are_counted(draws, value, held):
    assert outside([value] * 25 + [10] * 5, draws) == [
        f"in 25 of 30 rows, cases lies outside the range that should hold {held} of them"
    ]


@pytest.mark.parametrize(("draws", "value"), [(80, 2), (80, 79), (79, 1), (20, 20)])
def test_rows_at_the_ends_of_the_range_are_inside(draws, value):
    assert not outside([value] * 30, draws)


@pytest.mark.parametrize("rows", [20, 45, 70, 110])
def test_a_short_table_may_have_as_many_outside_as_luck_would_give(rows):
    tails = stats.binom.sf(np.arange(rows), rows, 4 / 81)
    most = np.count_nonzero(tails > 0.0005)
    assert not outside([0] * most + [40] * (rows - most), 80)
    assert outside([0] * (most + 1) + [40] * (rows - most - 1), 80)


def test_a_long_table_may_have_twice_the_expected_number_outside():
    # Of 63 draws, the range misses one row in 32: here 100 rows.
    assert not outside([0] * 200 + [40] * 3000, 63)
    assert outside([0] * 201 + [40] * 2999, 63)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("offsets", "miss", "far"),
    [
        ([0.3, -0.2, 0, 0.4, -0.5], 1.49, False),
        ([0.3, -0.2, 0, 0.4, -0.5], 1.51, True),
        ([0.3, -0.2, 0, 2, -2], 1.99, False),
        ([0.3, -0.2, 0, 2, -2], 2.01, True),
        ([0, 0, 0, 0, 0], 0.099, False),
        ([0, 0, 0, 0, 0], 0.101, True),
    ],
)
def test_far_is_beyond_three_quartile_ranges_and_a_tenth_and_every_draw(side, offsets, miss, far):
    drawn = 5000 * np.exp(offsets)
    assert concerns._far_from(5000 * np.exp(side * miss), drawn) == far


@pytest.mark.parametrize("seen", [0.0, 900.0])
def test_a_total_that_one_draw_equals_is_not_far(seen):
    assert not concerns._far_from(seen, np.array([50, 900, 51, 0, 49.0]))


def test_a_wrong_total_is_set_beside_the_median_total():
    drawn = np.array([[700, 500], [650, 560], [800, 490.0]])
    assert not list(concerns._wrong_total("cases", np.array([200, 1000.0]), drawn))
    assert list(concerns._wrong_total("cases", np.array([4000, 300.0]), drawn)) == [
        "it predicts a total of about 1,210 for cases, against 4,300"
    ]


@pytest.mark.parametrize(
    ("count", "wrong", "concerned"),
    [(6, 1, False), (6, 2, True), (60, 3, False), (59, 3, True), (60, 4, True)],
)
def test_one_region_may_stray_or_one_in_twenty(count, wrong, concerned):
    regions = pd.Series(np.tile(np.arange(count, 0, -1), 2), name="region")
    seen = 100.0 * regions.to_numpy()
    drawn = np.outer([1.01, 0.99, 1], seen)
    seen[:wrong] *= 4
    clause = f"the total of cases by region is far out in {wrong} of {count}"
    assert list(concerns._wrong_units("cases", regions, seen, drawn)) == [clause] * concerned


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("beyond", "concerned"), [(0.245, False), (0.255, True)])
def test_a_share_may_pass_the_far_tail_of_its_belief_by_a_little(side, beyond, concerned):
    share = expit(-1.5 + side * (0.4 * stats.norm.isf(0.001) + beyond))
    found = list(against_belief(fit_at(found=share), Normal(-1.5, 0.4), " Think."))
    assert len(found) == concerned
    for said in found:
        assert f"has {100 * share:.2g}% of infections reported, far from the 9.2% to 33%" in said
        assert said.endswith(" Think.")


@pytest.fixture
def unthinned(monkeypatch):
    monkeypatch.setattr(zipcode, "thinned", lambda fit: fit)


@pytest.mark.parametrize(
    ("specificity", "prevalence", "said"),
    [
        (0.9845, 0.2, None),
        (0.984, 0.2, "calls 26% of the reported cases false."),
        (0.999, 0.051, None),
        (0.999, 0.049, "calls 2% of the reported cases false, and so finds fewer"),
        (0.8, 0.2, "calls 100% of the reported cases false."),
    ],
)
def test_zipcode_forms_may_call_a_quarter_of_the_cases_false(
    specificity, prevalence, said, unthinned, monkeypatch
):
    monkeypatch.setattr(zipcode, "chosen_by_user", lambda priors: set())
    posterior = xr.Dataset({"specificity": specificity, "city_prevalence": prevalence})
    posterior["prevalence"] = ("zip", [prevalence] * 2)
    data = pd.DataFrame({"cases": [120, 80], "population": [1000, 3000]})
    fit = SimpleNamespace(data=data, posterior=posterior, priors=None)
    found = list(zipcode._many_called_false(fit, ""))
    assert len(found) == (said is not None)
    assert all(said in concern for concern in found)


@pytest.mark.parametrize(
    ("cap", "near", "areas", "concerned"),
    [
        (0.3, 1, 4, False),
        (0.3, 2, 4, True),
        (0.3, 3, 20, False),
        (0.3, 3, 19, True),
        (1, 3, 4, False),
    ],
)
def test_zipcode_forms_allow_a_few_areas_near_the_cap(cap, near, areas, concerned, unthinned):
    fit = fit_at(prevalence=[0.951 * cap] * near + [0.949 * cap] * (areas - near))
    fit.priors = SimpleNamespace(prevalence=Uniform(0, cap))
    found = list(zipcode._pressed_against_cap(fit, ""))
    assert len(found) == concerned
    assert all(concern.startswith(f"In {near} of {areas} areas") for concern in found)


@pytest.mark.parametrize(
    ("effect", "p_value", "concerned"), [(0.2, 0.009, True), (0.2, 0.011, False), (0, 0.009, False)]
)
def test_zipcode_forms_notice_a_clear_fall_where_a_rise_was_expected(effect, p_value, concerned):
    # These residuals give the slope a standard error of sqrt(3) times their scale.
    scale = 0.5 / (3**0.5 * stats.t.isf(p_value, 1))
    deprivation = np.array([1, -1, 0])
    rates = 0.02 * np.exp(-0.5 * deprivation + scale * np.array([1, 1, -2]))
    data = pd.DataFrame({"cases": 1e9 * rates, "population": 1e9, "deprivation": deprivation})
    fit = SimpleNamespace(data=data, priors=SimpleNamespace(effect=Normal(effect, 1)))
    assert len(list(zipcode._unequal_access(fit, ""))) == concerned


@pytest.mark.parametrize(
    ("positive", "concerned"),
    [
        ([40, 15], True),
        ([40, 24], False),
        ([40, 70], True),
        ([40, 58], False),
        ([54] * 3 + [40] * 7, False),
        ([54] * 5 + [40] * 5, True),
    ],
)
def test_zipcode_forms_notice_one_survey_row_far_out_or_many_a_little(
    positive, concerned, unthinned, monkeypatch
):
    survey = np.rec.fromarrays([[400] * len(positive), positive], names="tested,positive")
    chance = np.full((2, 3, len(positive)), 0.1)
    monkeypatch.setattr(zipcode.general, "positive_rate", lambda *given: chance)
    fit = SimpleNamespace(posterior={}, data=None, priors=None)
    found = list(zipcode._survey_misfit(fit, survey))
    worst = max(positive, key=lambda count: abs(count - 40))
    assert len(found) == concerned
    assert all(f"{worst} of 400 were positive, it expects 40." in concern for concern in found)
