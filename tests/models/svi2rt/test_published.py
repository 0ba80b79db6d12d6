"""Holm and others (2024), and an independent fit of their model."""

import numpy as np
import pandas as pd
import pytest

import toolkit
from tests.checks import assert_agrees, needs_data, read_reference
from toolkit import svi2rt
from toolkit.svi2rt.model import PARAMETERS

TABLE_4 = pd.DataFrame(
    {
        "county": [0.384, 0.317, 0.432, 0.103, 1.106e-3, 1.545e-3, 0.0222, 0.946, 0.632],
        "MSD1": [0.375, 0.322, 0.418, 0.102, 1.199e-3, 1.659e-3, 0.0222, 0.957, 0.635],
        "MSD2": [0.314, 0.303, 0.388, 0.104, 1.097e-3, 1.630e-3, 0.0224, 0.931, 0.644],
        "MSD3-5": [0.353, 0.330, 0.411, 0.103, 1.160e-3, 1.648e-3, 0.0223, 0.931, 0.640],
    },
    index=PARAMETERS,
)


def distance_from_table_4(fit, zone):
    summary = fit.summary(PARAMETERS)
    return ((summary["mean"] - TABLE_4[zone]) / summary["sd"]).abs()


@needs_data("louisville")
def test_the_county_agrees_with_stan(real):
    assert_agrees(real("county")[1].posterior, read_reference("svi2rt-louisville.csv"))


@needs_data("louisville")
@pytest.mark.parametrize("zone", ["county", "MSD1", "MSD3-5"])
def test_table_4(real, zone):
    # The table gives no Monte Carlo error. With 400 effective draws it would be 0.05 sd; ours is
    # 0.025 sd; three and a half of the two combined, and rounding, make a quarter of an sd.
    assert distance_from_table_4(real(zone)[1], zone).max() < 0.25


@needs_data("louisville")
def test_table_4_is_missed_for_two_rates_in_msd2(real):
    distance = distance_from_table_4(real("MSD2")[1], "MSD2")
    assert list(distance.index[distance > 0.25]) == ["beta_vaccinated", "gamma"]


@pytest.mark.parametrize(
    ("advantage", "r0"), [(1.2, 1.06), (1.5, 1.33), (2.0, 1.78), (2.5, 2.22), (3.0, 2.67)]
)
def test_table_7(advantage, r0):
    truth = svi2rt.simulate(**TABLE_4["county"], variant_advantage=advantage, seed=1).truth
    assert truth["reproduction_number"].item() == pytest.approx(r0, abs=0.01)


@needs_data("louisville")
def test_table_12_to_its_last_digit(real):
    city, fit = real("county")
    stick = svi2rt.regress_wastewater(fit, city.wastewater, seed=1)
    line = svi2rt.regress_admissions(stick, city.admissions, seed=1)
    intercept, slope = (row for _, row in line.summary().iterrows())
    assert list(line.weeks.index) == list(range(19))
    assert "{estimate:.3e} {standard_error:.3e} {t:.3f}".format(**intercept) == (
        "1.284e-04 2.729e-05 4.705"
    )
    assert "{estimate:.4f} {standard_error:.4f} {t:.3f}".format(**slope) == "0.1762 0.0119 14.835"
    longer = svi2rt.regress_admissions(stick, city.admissions, lag=2)
    assert (round(line.r_squared, 3), round(longer.r_squared, 3)) == (0.928, 0.944)


@needs_data("louisville")
def test_the_zones_add_up_to_the_county():
    county = toolkit.datasets.louisville()
    zones = [toolkit.datasets.louisville(zone) for zone in ("MSD1", "MSD2", "MSD3-5")]
    assert (len(county.data), *county.data[["positive", "tested"]].sum()) == (29, 296, 3272)
    summed = pd.concat(zone.data for zone in zones).groupby("date", as_index=False).sum()
    pd.testing.assert_frame_equal(summed, county.data)
    assert sum(zone.population for zone in zones) == county.population == 765_417
    reported = pd.concat(zone.reported for zone in zones).groupby("date")["cases"].sum()
    assert abs(reported.to_numpy() - county.reported["cases"]).max() <= 2  # each is rounded
    assert county.reported["cases"].max() > 1000
    assert sum(len(zone.wastewater) for zone in zones) == len(county.wastewater)


@pytest.mark.parametrize(
    ("zone", "tested", "vaccinated", "positive"),
    [
        ("county", 3303, 2985, 296),
        ("MSD1", 1562, 1464, 132),
        ("MSD2", 934, 800, 81),
        ("MSD3-5", 807, 721, 83),
    ],
)
def test_the_waves_add_up_to_the_totals_of_table_1(zone, tested, vaccinated, positive):
    totals = svi2rt.published_waves(zone)[["tested", "vaccinated", "positive"]].sum()
    assert list(totals) == [tested, vaccinated, positive]


def test_wave_totals_reverse_the_two_infection_rates():
    waves = svi2rt.published_waves()
    assert list(waves["vaccinated"]) == [713, 733, 659, 880]
    fit = svi2rt.fit(waves, start="2021-04-23", seed=1, progress=False)
    means = fit.summary(["beta", "beta_vaccinated"])["mean"]
    np.testing.assert_allclose(means, [0.32, 0.37], atol=0.01)


@pytest.mark.parametrize("loader", [svi2rt.published_waves, toolkit.datasets.louisville])
def test_both_sources_offer_the_same_zones(loader):
    with pytest.raises(ValueError, match="must be 'county', 'MSD1', 'MSD2' or 'MSD3-5', not"):
        loader("MSD9")


@needs_data("louisville")
def test_the_default_vaccination_rate_is_the_countys(fit):
    assert fit.options["vaccination_rate"] == toolkit.datasets.louisville().vaccination_rate
