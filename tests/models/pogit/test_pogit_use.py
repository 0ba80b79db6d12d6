"""Options, awkward tables, bad input, analyses and figures."""

import json
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import toolkit
from toolkit import DataError, DataWarning, pogit

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.ConvergenceWarning")
SIM = pogit.simulate(10, days=16, incidence=4e-4, seed=1)
QUICK = {"draws": 40, "warmup": 40, "chains": 2, "seed": 1}


@cache
def fitted():
    options = SIM.options | {"trend_in": "floating"}
    return pogit.fit(SIM.data, **options, draws=200, seed=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_simulated_file_converges_with_no_options(tmp_path):
    pogit.simulate(seed=1).data.to_csv(tmp_path / "cases.csv", index=False)
    fit = pogit.fit(tmp_path / "cases.csv", max_draws=4000, seed=1)
    assert fit.converged and "structured_sd" not in fit.posterior


def test_every_form_of_map_gives_the_same_fit_and_is_stored_as_pairs(tmp_path):
    SIM.neighbours.to_csv(tmp_path / "pairs.csv", index=False)
    (tmp_path / "map.geojson").write_text(json.dumps(SIM.shapes))
    forms = [SIM.neighbours, SIM.shapes, tmp_path / "pairs.csv", str(tmp_path / "map.geojson")]
    fits = [pogit.fit(SIM.data, neighbours=form, **QUICK) for form in forms]
    for fit in fits:
        assert fit.options["neighbours"] == SIM.neighbours.to_numpy().tolist()
        xr.testing.assert_identical(fit.posterior, fits[0].posterior)


def test_a_saved_fit_can_be_repeated_and_analysed(tmp_path):
    fitted().save(tmp_path / "fit.nc")
    loaded = toolkit.load(tmp_path / "fit.nc")
    again = pogit.fit(loaded.data, priors=loaded.priors, seed=loaded.seed, **loaded.options)
    xr.testing.assert_equal(again.posterior, loaded.posterior)
    for analysis in (pogit.model_probabilities, pogit.rank_areas):
        pd.testing.assert_frame_equal(analysis(loaded), analysis(fitted()))
    for _, plot in loaded.model.report.figures:
        assert plot(loaded).has_data()


def test_structured_effects_sum_to_zero_in_each_part():
    names = list(SIM.data["area"].unique())
    parts = [names[:4], names[4:9], names[9:]]
    pairs = [(part[0], other) for part in parts for other in part[1:]]
    with pytest.warns(DataWarning, match="islands.*Area 10"):
        effects = pogit.fit(SIM.data, neighbours=pairs, **QUICK).posterior["structured_effect"]
    for part in parts:
        np.testing.assert_allclose(effects.sel(area=part).sum("area"), 0, atol=1e-7)
    assert (effects.sel(area=names[:9]).std("draw") > 0).all()


@pytest.mark.parametrize(
    "data",
    [SIM.data.head(1), SIM.data.head(16), SIM.data.assign(cases=0), SIM.data.iloc[::16]],
    ids=["one row", "one area", "no cases", "one date"],
)
@pytest.mark.parametrize("family", ["poisson", "negbin", "zip"])
def test_thin_tables_fit_and_plot(data, family):
    fit = pogit.fit(data, family=family, **QUICK)
    assert all(np.isfinite(values).all() for values in fit.posterior.values())
    assert len(pogit.rank_areas(fit)) == data["area"].nunique()
    for plot in (pogit.plot_predictive, pogit.plot_estimates, pogit.plot_shortfall):
        assert plot(fit).get_xlabel()


def test_a_single_period_needs_no_date():
    data = SIM.data.groupby("area", as_index=False).agg({"cases": "sum", "population": "first"})
    fit = pogit.fit(data, neighbours=SIM.shapes, max_draws=4000, seed=1)
    assert fit.converged
    assert fit.model.log_likelihood(fit).dims == ("chain", "draw", "area")
    assert len(pogit.plot_map(fit, SIM.shapes)) == 2
    for call in (pogit.plot_series, lambda f: pogit.rank_areas(f, start="2021-09-01")):
        with pytest.raises(ValueError, match="no dates"):
            call(fit)


def test_absent_rows_are_announced_and_left_blank():
    with pytest.warns(DataWarning, match="2 of the 160 pairs"):
        fit = pogit.fit(SIM.data.drop([3, 20]), **QUICK)
    blank = pogit.hidden_counts(fit, seed=1)["true_cases"].isnull().any(("chain", "draw"))
    assert np.flatnonzero(blank).tolist() == [3, 20]
    assert pogit.plot_predictive(fit).has_data()


def test_order_units_and_headers_do_not_matter():
    other = SIM.data.assign(tests=SIM.data["tests"] * 1024).sample(frac=1, random_state=1)
    other = other.rename(columns={"cases": "Notified"})
    fit = pogit.fit(other, detection="tests", columns={"cases": "Notified"}, **QUICK)
    xr.testing.assert_equal(
        fit.posterior, pogit.fit(SIM.data, detection=["tests"], **QUICK).posterior
    )


def test_a_trend_can_cover_all_areas():
    assert len(pogit.fit(SIM.data, trend_areas="all", **QUICK).options["trend_areas"]) == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "binomial"}, "family must be 'poisson', "),
        ({"trend_in": "both"}, "trend_in must be 'incidence', "),
        ({"trend_in": "floating"}, "needs trend_areas"),
        ({"robust": "no"}, "True or False"),
        ({"incidence": 3}, "list of names"),
        ({"incidence": ["tests"], "detection": ["tests"]}, "named twice"),
        ({"incidence": ["population"]}, "own part"),
        ({"incidence": ["rainfall"]}, "rainfall"),
        ({"floating": list("abcdefg")}, "At most 6"),
        ({"trend_areas": ["area 03"]}, "nearest name there is 'Area 03'"),
        ({"neighbours": SIM.neighbours.replace("Area 04", "Area 4")}, "on the map is 'Area 4'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pogit.fit(SIM.data, **options)


def test_tables_that_cannot_support_the_options_are_refused():
    with pytest.raises(DataError, match="'tests' is 2 in every row"):
        pogit.fit(SIM.data.assign(tests=2), detection=["tests"])
    with pytest.raises(DataError, match="at least 4 dates"):
        pogit.fit(SIM.data.groupby("area").head(3), trend_areas="all")
    with pytest.warns(DataWarning, match="more cases than people"):
        pogit.fit(SIM.data.assign(population=5), **QUICK)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pogit.Priors(incidence_probability=1), "between 0 and 1"),
        (lambda: pogit.simulate(detection=70), "0.7 for 70%"),
        (lambda: pogit.simulate(trend_in="floating"), "trend_in"),
        (lambda: pogit.model_probabilities(pogit.fit(SIM.data, **QUICK)), "Nothing floats"),
        (lambda: pogit.rank_areas(fitted(), start="2030-01-01"), "runs from 2021-09-01"),
        (lambda: pogit.rank_areas(fitted(), end=3), "written like"),
        (lambda: pogit.rank_areas(fitted(), end="09/10/2021"), "written like"),
        (lambda: pogit.plot_map(fitted(), SIM.shapes, panels=["true"]), "'missed'"),
        (lambda: pogit.plot_periods(fitted(), SIM.shapes, period=1), "16 pairs"),
        (lambda: pogit.gini([1, -1]), "negative"),
        (lambda: pogit.gini([1, 2], population=[1]), "population"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_ranking_sums_the_hidden_counts_of_its_dates():
    fit = fitted()
    ranking = pogit.rank_areas(fit, start="2021-09-10", end="2021-09-12", top=3)
    window = {"date": slice("2021-09-10", "2021-09-12")}
    hidden = pogit.hidden_counts(fit, seed=fit.seed).sel(window).sum("date").mean(("chain", "draw"))
    hidden = hidden.sel(area=list(ranking.index))
    np.testing.assert_allclose(ranking["missed"], hidden["missed_cases"])
    np.testing.assert_allclose(ranking["reported"] + ranking["missed"], hidden["true_cases"])
    assert ranking["missed"].is_monotonic_decreasing
    assert ranking["probability_top"].sum() == pytest.approx(3)
    assert pogit.rank_areas(fit, per_person=True)["missed_per_100k"].is_monotonic_decreasing
    assert pogit.rank_areas(fit).index[0] == SIM.truth["missed_cases"].idxmax()


def test_gini_is_half_the_relative_mean_difference():
    amounts, people = np.array([0, 3, 1, 8, 3]), np.array([2, 1, 4, 3, 1])
    for ours, each in (
        (pogit.gini(amounts), amounts),
        (pogit.gini(amounts, population=people), np.repeat(amounts / people, people)),
    ):
        assert ours == pytest.approx(np.abs(each - each[:, None]).mean() / each.mean() / 2)
    assert pogit.lorenz([3, 1]).to_numpy().tolist() == [[0, 0], [0.5, 0.25], [1, 1]]


def test_the_maps_shade_each_area_by_its_rate():
    fit, areas = fitted(), SIM.data.groupby("area")
    reported = 1e5 * areas["cases"].sum() / areas["population"].first()
    left, right = pogit.plot_map(fit, SIM.shapes, panels=["reported", "estimated"])
    shaded = [np.sort(panel.collections[0].get_array()) for panel in (left, right)]
    np.testing.assert_allclose(shaded[0], np.sort(reported))
    assert (shaded[1] > shaded[0]).all()
    above, _ = pogit.plot_periods(fit, SIM.shapes)
    assert [panel.get_title().split("\n")[0] for panel in above] == [
        "1 Sep to 14 Sep",
        "15 Sep to 16 Sep",
    ]
    np.testing.assert_allclose(sum(panel.collections[0].get_array() for panel in above), reported)


def test_every_figure_draws_whatever_the_names():
    data = SIM.data.replace("Area 01", r"$\oops$").rename(columns={"tests": r"$\bad$"})
    fit = pogit.fit(data, floating=[r"$\bad$"], trend_areas="all", **QUICK)
    drawn = [
        pogit.plot_ranking(fit),
        pogit.plot_effects(fit),
        pogit.plot_series(fit, areas=r"$\oops$"),
        pogit.plot_lorenz(data[[r"$\bad$"]]),
        pogit.plot_shortfall(fit),
        pogit.plot_diagram(),
        *(
            plot(fitted(), truth=SIM.truth)
            for plot in (pogit.plot_effects, pogit.plot_ranking, pogit.plot_detection)
        ),
    ]
    for ax in drawn:
        ax.figure.canvas.draw()
        assert ax.has_data() or ax.texts
