"""Tables as people have them, options, figures and the real data."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import toolkit
from tests.checks import assert_within_error, needs_data
from toolkit import DataError, DataWarning, prison

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")


@pytest.fixture
def data():
    return prison.simulate(2, weeks=12, seed=1).data


@pytest.fixture
def untidy(data):
    """Dated; B starts late; A has a gap, a blank count, a non-detect and a second sample."""
    data["facility"] = data["facility"].replace("B", "B $wing$")
    data["week"] = pd.Timestamp("2022-01-02") + pd.to_timedelta(7 * (data["week"] - 1), unit="D")
    data.loc[5, "cases"], data.loc[7, "wastewater"] = np.nan, 0
    again = data.loc[[1]].assign(week=pd.Timestamp("2022-01-12"), cases=np.nan, wastewater=1e-3)
    return pd.concat([data.drop([3, 12, 13, 14]), again], ignore_index=True)


def test_an_untidy_table_is_mended_and_announced(quick, untidy):
    with pytest.warns(DataWarning):
        fit = quick(untidy, link="log")
    for words in (
        "begin on Sunday",
        "averaged",
        "no sample for 1 ",
        "not detected in 1 ",
        "no count for 2 ",
    ):
        assert sum(words in note for note in fit.notes) == 1
    assert fit.data.groupby("facility").size().tolist() == [12, 9]
    assert fit.data.loc[1, "wastewater"] == pytest.approx((untidy.loc[1, "wastewater"] + 1e-3) / 2)
    assert fit.data.loc[1, "cases"] == untidy.loc[1, "cases"]
    padding = fit.posterior["true_cases"].isnull().any(("chain", "draw"))
    assert padding.sum() == 3 and padding[1, :3].all()
    assert prison.MODEL.log_likelihood(fit).isnull().any(("chain", "draw")).sum() == 5


@pytest.mark.parametrize("method", ["collapsed", "textbook"])
def test_a_saved_untidy_fit_repeats_and_forecasts(quick, untidy, tmp_path, method):
    fit = quick(untidy, link="log", order=3, reporting=["occupancy"], method=method)
    fit.save(tmp_path / "fit.nc")
    loaded = toolkit.load(tmp_path / "fit.nc")
    assert quick(loaded.data, priors=loaded.priors, **loaded.options).posterior.equals(
        fit.posterior
    )
    assert repr(loaded) == repr(fit)
    wednesday = untidy[:1].assign(week=pd.Timestamp("2022-03-30"))
    ahead = prison.forecast(loaded, wednesday, seed=1)
    assert ahead.equals(prison.forecast(fit, wednesday, seed=1))
    assert list(ahead.get_index("week")) == [pd.Timestamp("2022-03-27")]


def test_rows_may_come_in_any_order_from_a_file_with_its_own_headers(quick, data, tmp_path):
    shuffled = data.sample(frac=1, random_state=1).rename(columns={"facility": "Site"})
    shuffled.to_csv(tmp_path / "weeks.csv", index=False)
    fit = quick(tmp_path / "weeks.csv", columns={"facility": "Site"})
    assert fit.posterior.equals(quick(data).posterior)


@pytest.mark.parametrize(
    ("usual", "raw"), [({}, {"signal_scale": 1000 / 2**20}), ({"link": "log"}, {"link": "log"})]
)
def test_raw_concentrations_give_the_same_answer(quick, data, usual, raw):
    copies = data.assign(wastewater=data["wastewater"] * 2**20)
    short = {"draws": 5, "warmup": 0}
    first, second = quick(data, **usual, **short), quick(copies, **raw, **short)
    assert np.allclose(first.posterior["p_case"], second.posterior["p_case"])


def test_the_log_link_needs_no_population_and_takes_other_covariates(quick, data):
    data = data.drop(columns=["population", "capacity"]).assign(tests=np.arange(24))
    assert "reporting_effect" not in quick(data, link="log").posterior
    assert list(quick(data, link="log", reporting=["tests"]).posterior["covariate"]) == ["tests"]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"wastewater": 0.5}, {}, "link='log'"),
        ({"wastewater": -1}, {}, "wastewater"),
        ({"wastewater": 0}, {"link": "log"}, "never detected"),
        ({"wastewater": np.nan}, {}, "every week of this facility"),
        ({"cases": np.nan}, {}, "every week of this facility"),
        ({"cases": 10**10}, {}, "too many"),
        ({"capacity": 0}, {}, "capacity"),
        ({"week": 1, "cases": range(24)}, {}, "differs from another count"),
        ({"week": np.arange(24) * 300}, {}, "Number the weeks"),
        ({}, {"reporting": ["tests"]}, "reporting covariate"),
    ],
)
def test_unusable_tables_are_refused(data, change, options, words):
    with pytest.raises(DataError, match=words):
        prison.fit(data.assign(**change), **options)


@pytest.mark.parametrize(
    "option",
    [
        {"link": "probit"},
        {"method": "nuts"},
        {"order": 0},
        {"signal_scale": 0},
        {"reporting": ["cases"]},
    ],
)
def test_bad_options_are_named(data, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        prison.fit(data, **option)


def test_bad_priors_and_simulations_are_named():
    with pytest.raises(ValueError, match="drift_sd must be a fixed number"):
        prison.Priors(drift_sd=toolkit.HalfNormal(1))
    with pytest.raises(ValueError, match="not stationary"):
        prison.simulate(persistence=[0.8, 0.4])


def test_the_simulation_has_the_papers_facilities_with_outbreaks_and_quiet_spells():
    data = prison.simulate(seed=1).data
    assert "".join(data["facility"].unique()) == "ABCDEFGHIJKLMN" and len(data) == 14 * 120
    assert data.query("facility == 'C'")["population"].between(1374, 1800).all()
    levels = data.groupby("facility")["wastewater"]
    assert (levels.max() > 20 * levels.quantile(0.25)).all()
    assert prison.simulate(16, weeks=2).data["facility"].nunique() == 16


def test_the_likelihood_and_the_predictions_are_thinned_negative_binomials(quick, data):
    fit = quick(data, priors=prison.Priors(shape=2.5))
    p, reported = fit.posterior["p_case"], fit.posterior["p_report"]
    counts = stats.nbinom(2.5, (1 - p) / (1 - p + p * reported))
    cases = fit.data["cases"].to_numpy().reshape(2, 12)
    assert np.allclose(prison.MODEL.log_likelihood(fit), counts.logpmf(cases))
    predicted = prison.posterior_predictive(fit, seed=1)["cases"].to_numpy()
    assert_within_error(((predicted - counts.mean()) / counts.std()).mean(), predicted.size**-0.5)


def test_every_figure_has_a_named_panel_for_each_facility_of_an_untidy_fit(quick, untidy):
    fit = quick(untidy, link="log", reporting=["occupancy"])
    new = untidy.groupby("facility").head(1).assign(week=pd.Timestamp("2022-03-27"))
    ahead = prison.forecast(fit, new, seed=1)
    figures = [draw(fit) for _, draw in prison.MODEL.report.figures] + [
        prison.plot_thresholds(fit),
        prison.plot_alarms(untidy, 1e-4),
        prison.plot_traces(fit, "reporting_effect[occupancy]"),
        prison.plot_forecast(fit, ahead, observed=new),
        prison.plot_forecast(fit, ahead, "p_case"),
    ]
    for figure in figures:
        figure.canvas.draw()
        assert [ax.get_title("left") for ax in figure.axes[:2]] == ["A", r"B \$wing\$"]
        assert figure.get_supxlabel() and figure.get_supylabel()
        plt.close(figure)


def lines_of(ax):
    """The points of each line, by its label."""
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_the_figure_of_alarms_puts_each_week_under_its_outcome():
    weeks = {"cases": [0, 3, 0, 1, 5], "wastewater": [0, 5, 4, 2, 4]}
    ax = prison.plot_alarms(pd.DataFrame({"facility": "A", "week": range(5), **weeks}), 4)
    lines = lines_of(ax)
    assert lines["Caught: 2"] == [[5, 3], [4, 5]]
    assert lines["Missed: 1"] == [[2, 1]]
    assert lines["False alarms: 1"] == [[4, 0]]
    assert lines["Quiet: 1"] == [[1, 0]]  # a non-detect, at half the lowest level
    plt.close("all")


def test_the_figures_of_thresholds_and_traces_show_the_facility_that_was_asked_for(fitted):
    table = prison.thresholds(fitted).xs("B", level="facility")
    lines = lines_of(prison.plot_thresholds(fitted, facility="B"))
    for statistic in ("minimum", "median", "mean"):
        np.testing.assert_array_equal(lines[statistic.capitalize()], table[statistic].reset_index())
    ax = prison.plot_traces(fitted, "slope", facility="B")
    chains = [line.get_ydata() for line in ax.lines]
    np.testing.assert_array_equal(chains, fitted.posterior["slope"].sel(facility="B"))
    plt.close("all")


def test_the_figure_of_the_data_has_both_series_in_its_legend(data):
    ax = prison.plot_data(data, facility="B")
    rows = data.query("facility == 'B'")
    assert lines_of(ax)["Wastewater"] == rows[["week", "wastewater"]].to_numpy().tolist()
    (bars,) = ax.figure.axes[1].collections
    assert set(bars.get_paths()[0].vertices[:, 1]) == {0, *rows["cases"]}
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["Wastewater", "Reported cases (right)"]
    plt.close("all")


def test_a_figure_of_one_facility_shows_its_numbers(simulated, fitted):
    _, (left, right) = plt.subplots(1, 2)
    assert prison.plot_cases(fitted, truth=simulated.truth, facility="B", ax=left) is left
    median, truth, reported = (line.get_ydata() for line in left.lines)
    assert list(truth) == list(simulated.truth["true_cases"][1, :50])
    assert list(reported) == list(fitted.data["cases"][50:]) and (median >= reported).all()
    prison.plot_data(fitted, facility="B", probability=0.8, ax=right)
    assert len(right.lines[1].get_xdata()) == prison.thresholds(fitted).loc[(0.8, "B"), "weeks"]
    with pytest.raises(ValueError, match="There are: A, B"):
        prison.plot_cases(fitted, facility="Z")
    with pytest.raises(ValueError, match="holds one facility"):
        prison.plot_cases(fitted, ax=left)
    words = {text.get_text().partition("\n")[0] for text in prison.plot_diagram().texts}
    assert {"Wastewater", "Drift", "True cases", "Reported cases"} <= words
    plt.close("all")


@needs_data("wisconsin")
def test_wisconsin_is_ready_for_the_log_link():
    data = toolkit.datasets.wisconsin().data
    people = data.groupby("facility")["population"].first()
    assert len(people) == 53 and (people <= 10_000).sum() == 19
    assert data.groupby("facility")["wastewater"].count().min() >= 40
    assert (data["week"].dt.day_name() == "Sunday").all()
    fit = prison.fit(data.query("facility == 'Madison'"), link="log", max_draws=4000, seed=1)
    assert fit.converged and fit.data["cases"].max() > 1000
    with pytest.raises(DataError, match="link='log'"):
        prison.fit(data, reporting=[])


@pytest.mark.parametrize(
    ("shape", "label"), [(1, "P(at least one case)"), (3, "Negative binomial probability")]
)
def test_p_case_is_called_the_chance_of_a_case_only_if_the_shape_is_1(quick, data, shape, label):
    fit = quick(data[:10], priors=prison.Priors(shape=shape))
    ahead = prison.forecast(fit, data[10:12], seed=1)
    assert prison.plot_probability(fit).get_ylabel() == label
    assert prison.plot_forecast(fit, ahead, "p_case").get_ylabel() == label
    plt.close("all")
