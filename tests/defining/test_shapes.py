"""The parts of a student's model: its tables, its functions, its density and its starts."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from tests.checks import assert_within_error
from toolkit import define_model
from toolkit.core.defining import sampling
from toolkit.core.defining.draws import in_batches, label_observations
from toolkit.core.defining.functions import Length, Vectorised, law_of, needs_of
from toolkit.core.defining.posterior import Posterior, to_unbounded
from toolkit.core.defining.tables import join, read_tables, split
from toolkit.core.errors import DataError
from toolkit.core.samplers import laplace
from toolkit.core.samplers.chains import Run, sampling_stream

pytestmark = pytest.mark.filterwarnings("ignore:y is empty in row")

TABLE = pd.DataFrame({"area": list("cacb"), "x": [0.5, -2.0, 3.0, 1.5], "y": [1.2, -0.7, 2.5, 0.3]})
TWO = {"counts": "y", "survey": "z"}
SURVEY = pd.DataFrame({"area": ["b", "d"], "z": [4, 7], "urban": [True, False]})


def posterior_of(data=TABLE, **changes):
    arguments = {
        "priors": {"mean": stats.norm(-1, 2)},
        "likelihood": lambda mean: stats.norm(mean, 0.5),
        "observed": "y",
    }
    definition = define_model("mine", **(arguments | changes))._definition
    tables = read_tables(data, definition.observed, definition.group_columns, None, False)
    return Posterior(definition, definition.priors, tables)


def pooled(data=TABLE, **changes):
    priors = {
        "noise": stats.expon(),
        "centre": stats.norm(-1, 2),
        "effect": lambda centre, spread: stats.norm(centre, spread),
        "spread": stats.expon(),
    }
    arguments = {
        "priors": priors,
        "likelihood": lambda effect, noise: stats.norm(effect, noise),
        "groups": {"effect": "area"},
    }
    return posterior_of(data, **(arguments | changes))


POINTS = np.array([[-0.3, 0.8, 1.1, -0.4, 2.0, 0.6], [0.2, -1.5, 0.3, 0.9, -2.2, -0.7]])


# Tables.


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TABLE, r"\{'counts': ..., 'survey': ...\}, and not one table"),
        ({"counts": TABLE}, r"not one with \['counts'\]"),
        ({"counts": TABLE, "survey": SURVEY, "more": TABLE}, "not one with .*'more'"),
        ({"counts": TABLE, "survey": SURVEY[:0]}, "no rows of data in the table 'survey'"),
        ({"counts": TABLE, "survey": SURVEY.assign(area=[1, 2])}, "text in one table"),
        ({"counts": TABLE, "survey": SURVEY.assign(area=["b", None])}, "is empty"),
        ({"counts": TABLE, "survey": SURVEY.assign(z=["4", "many"])}, "is not a number"),
        ({"counts": TABLE, "survey": SURVEY.assign(z=[4, -np.inf])}, "is not finite"),
        ({"counts": TABLE[["x", "y", "y"]], "survey": SURVEY}, "two columns are headed 'y'"),
        ({"counts": TABLE[["y"]], "survey": SURVEY[["z"]]}, "there are only: y, z"),
    ],
)
def test_read_tables_says_what_is_wrong(data, message):
    with pytest.raises(DataError, match=message):
        read_tables(data, TWO, ["area"], None, False)


def test_read_tables_suggests_a_header_and_accepts_it():
    data = {"Cases": [3, 5]}
    with pytest.raises(DataError, match=r"In the table there .*columns=\{'cases': 'Cases'\}"):
        read_tables(data, {"data": "cases"}, [], None, False)
    tables = read_tables(data, {"data": "cases"}, [], {"cases": "Cases"}, False)
    assert list(tables["data"].frame["cases"]) == [3, 5]


def test_read_tables_takes_groups_from_the_index_and_can_blank_the_observations():
    table = read_tables(TABLE.set_index("area"), {"data": "y"}, ["area"], None, True)["data"]
    assert list(table.frame["area"]) == list("cacb")
    assert table.frame["y"].isna().all()
    assert not table.notes


def test_read_tables_makes_every_column_plain():
    data = pd.DataFrame(
        {
            "y": pd.array([3, None], dtype="Int64"),
            "band": pd.Categorical([7, 2]),
            "urban": pd.array([True, False], dtype="boolean"),
            "day": pd.to_datetime(["2020-03-01", "2020-02-01"], utc=True),
            "mixed": [1, "a"],
        }
    )
    table = read_tables(data, {"data": "y"}, [], None, False)["data"]
    assert [dtype.kind for dtype in table.frame.dtypes] == list("fibMO")
    assert table.frame["day"][0] == pd.Timestamp("2020-03-01")
    assert list(table.frame["mixed"]) == ["1", "a"]
    assert "taken as unobserved" in table.notes[0]


def test_split_undoes_join_with_the_order_and_types_kept():
    data = {"survey": SURVEY, "counts": TABLE.assign(y=[1.2, np.nan, 2.5, 0.3])}
    tables = read_tables(data, {"survey": "z", "counts": "y"}, ["area"], None, False)
    frames = split(join(tables).frame)
    assert list(frames) == ["survey", "counts"]
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(frame, tables[name].frame, check_like=True)


def test_join_allows_a_column_called_table_only_in_a_lone_table():
    counts = TABLE.assign(table=3)
    lone = read_tables(counts, {"data": "y"}, [], None, False)
    assert list(join(lone).frame["table"]) == [3] * 4
    several = read_tables({"counts": counts, "survey": SURVEY}, TWO, [], None, False)
    with pytest.raises(DataError, match="none may have a column 'table'"):
        join(several)


# The density.


@pytest.mark.parametrize(
    ("prior", "natural"),
    [
        (stats.norm(-1, 2), lambda u: u),
        (stats.gamma(3, loc=-2), lambda u: np.exp(u) - 2),
        (stats.weibull_max(2, loc=3), lambda u: 3 - np.exp(u)),
        (stats.beta(2, 3, loc=-2, scale=7), lambda u: 7 * expit(u) - 2),
    ],
)
def test_the_posterior_changes_variable_for_each_kind_of_bound(prior, natural):
    points = np.array([[0.7], [-9.0], [2.1]])
    values, log_priors = posterior_of(priors={"mean": prior}).natural(points)
    np.testing.assert_allclose(values["mean"], natural(points[:, 0]))
    slope = np.abs(natural(points + 1e-4) - natural(points - 1e-4)) / 2e-4
    exact = prior.logpdf(natural(points)) + np.log(slope)
    np.testing.assert_allclose(log_priors["mean"], exact, atol=1e-6)
    np.testing.assert_allclose(to_unbounded(natural(points), law_of(prior)), points)


def test_to_unbounded_keeps_a_value_on_a_bound_just_inside_it():
    shares = expit(to_unbounded(np.array([-2.0, 5.0]), law_of(stats.uniform(-2, 7))))
    assert 0 < shares[0] < 1e-10
    assert 1 - 1e-10 < shares[1] < 1


def test_the_posterior_of_groups_is_the_sum_of_its_terms_by_hand():
    posterior = pooled(TABLE.assign(y=[1.2, -0.7, 2.5, np.nan]))
    for point, log_p in zip(POINTS, posterior.log_density(POINTS), strict=True):
        log_noise, centre, c, a, b, log_spread = point
        noise, spread = np.exp([log_noise, log_spread])
        exact = log_noise - noise + log_spread - spread + stats.norm(-1, 2).logpdf(centre)
        exact += stats.norm(centre, spread).logpdf([c, a, b]).sum()
        exact += stats.norm([c, a, c], noise).logpdf([1.2, -0.7, 2.5]).sum()
        assert log_p == pytest.approx(exact)


def test_the_posterior_tells_the_sampler_its_groups_and_their_priors():
    posterior = pooled()
    (groups,) = posterior.groups()
    assert groups.coordinates.tolist() == [[2], [3], [4]]
    owners = [None if owner is None else list(owner) for owner in groups.owners]
    assert owners == [None, None, [0, 1, 2], None, [0, 1, 0, 2]]
    assert posterior.hyperparameters() == [1, 5]
    centre, spread = posterior.pooling(POINTS)
    np.testing.assert_allclose(centre, POINTS[:, [1]] * [0, 0, 1, 1, 1, 0])
    np.testing.assert_allclose(spread, np.exp(POINTS[:, [5]] * [0, 0, 1, 1, 1, 0]), rtol=0.01)


def test_the_posterior_refuses_and_counts_undefined_points():
    posterior = posterior_of(likelihood=lambda mean: stats.norm(0, mean))
    log_p = posterior.log_density(np.array([[-0.5], [2.0], [-3.0]]))
    assert list(log_p == -np.inf) == [True, False, True]
    posterior.log_density(np.array([[-0.7]]))
    assert posterior.undefined == 3


def test_the_posterior_does_not_count_an_overflow_as_undefined():
    posterior = posterior_of(
        TABLE.assign(y=[3, 1, 4, 2]), likelihood=lambda mean: stats.poisson(np.exp(mean))
    )
    assert posterior.log_density(np.array([[900.0]])) == -np.inf
    assert posterior.undefined == 0


@pytest.mark.parametrize("areas", ["cacb", "cadb"])
def test_a_derived_quantity_runs_along_the_groups_or_the_rows(areas):
    derived = {
        "doubled": lambda effect: 2 * effect,
        "fitted": lambda data, centre: centre * data["x"].to_numpy(),
        "variance": lambda noise: noise**2,
    }
    posterior = pooled(TABLE.assign(area=list(areas)), derived=derived)
    values, _ = posterior.natural(np.resize(POINTS, (2, posterior.size)))
    assert posterior.dimensions["doubled"] == "area"
    assert posterior.dimensions["fitted"] == ("row" if areas == "cacb" else "area")
    np.testing.assert_allclose(values["variance"], values["noise"] ** 2)
    np.testing.assert_allclose(values["fitted"], np.outer(values["centre"], TABLE["x"]))


def test_rows_are_not_taken_for_as_many_groups_in_another_order():
    data = {"counts": TABLE, "survey": SURVEY}
    likelihood = dict.fromkeys(TWO, lambda effect, noise: stats.norm(effect, noise))
    derived = {
        "fitted": lambda data, effect: effect * data["x"].to_numpy(),
        "doubled": lambda effect: 2 * effect,
    }
    posterior = pooled(data, likelihood=likelihood, observed=TWO, derived=derived)
    posterior.natural(np.resize(POINTS, (2, 7)))
    assert list(posterior.labels["area"]) == list("cabd")
    assert posterior.dimensions["fitted"] == "counts_row"
    assert posterior.dimensions["doubled"] == "area"

    drawn = {"counts": np.full((6, 4), 2.5), "survey": np.full((6, 2), -3.0)}
    labelled = label_observations(posterior, drawn, chains=2)
    np.testing.assert_array_equal(labelled["y"][1, 2], [2.5] * 4 + [np.nan] * 2)
    np.testing.assert_array_equal(labelled["z"][1, 2], [np.nan] * 4 + [-3.0] * 2)


@pytest.mark.parametrize("length", [2, 5])
def test_a_derived_quantity_of_any_other_length_is_refused(length):
    posterior = pooled(derived={"odd": lambda centre: centre * np.ones(length)})
    with pytest.raises(ValueError, match=f"gave {length} numbers.* 4 rows, or for each group"):
        posterior.natural(POINTS)


@pytest.mark.parametrize("rows", [4, 70_000, 10**7])
def test_in_batches_covers_each_point_once_and_splits_only_large_work(rows):
    sizes = []

    def compute(batch):
        sizes.append(batch.stop - batch.start)
        return {"number": np.arange(batch.start, batch.stop)}

    result = in_batches(SimpleNamespace(rows=rows, size=rows), 11, compute)
    assert list(result["number"]) == list(range(11))
    assert (len(sizes) == 1) == (rows == 4)
    assert sizes[0] > 1


# Functions.

SLOPES = {"slope": np.array([0.5, -2.0, 3.0, 1.5, -0.25, 4.0])}


def vectorised(function):
    needs = needs_of(function, "It", ["slope"])
    return Vectorised(function, "It", needs, TABLE, Length(4, "each row"))


def test_needs_of_skips_defaults_and_gives_keywords_everything_else():
    needs = needs_of(lambda b, data, other=2, **rest: 0, "It", ["a", "b", "c"])
    assert needs == ["b", "data", "a", "c"]


@pytest.mark.parametrize(
    ("mean", "shortcuts"),
    [
        (lambda x, slope: slope * x.to_numpy(), 2),
        (lambda x, slope: slope * x, 1),
        (lambda x, slope: np.max(slope) * x.to_numpy(), 0),
    ],
)
def test_a_function_is_called_in_the_quickest_way_that_is_right(mean, shortcuts):
    function = vectorised(lambda data, slope: stats.norm(mean(data["x"], slope), scale=2))
    law = function(SLOPES, 6)
    np.testing.assert_allclose(law.call("mean"), np.outer(SLOPES["slope"], TABLE["x"]))
    np.testing.assert_allclose(law.call("std"), 2)
    assert len(function.shortcuts) == shortcuts


def test_a_shortcut_is_seldom_checked_but_is_dropped_once_it_goes_wrong():
    calls = []

    def capped(slope):
        calls.append(slope)
        return slope if np.max(slope) < 10 else np.max(slope)

    function = Vectorised(capped, "It", ["slope"], TABLE)
    for shift in np.linspace(0, 1, 50):
        function({"slope": SLOPES["slope"] + shift}, 6)
    assert 50 < len(calls) < 60
    calls.clear()
    function({"slope": SLOPES["slope"] + 1}, 6)
    assert not calls  # the last result is remembered
    for shift in range(20, 220):
        law = function({"slope": SLOPES["slope"] + shift}, 6)
    np.testing.assert_allclose(law.arguments[0][:, 0], SLOPES["slope"] + 219)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda slope: slope, TypeError, "must return a distribution.*returned float64"),
        (lambda slope: stats.norm(np.ones(3)), ValueError, r"shape \(3,\).*each row.*\(4,\)"),
        (lambda slope: stats.norm(np.ones((4, 1))), ValueError, r"shape \(4, 1\)"),
        (lambda slope: stats.norm() if slope > 0 else stats.expon(), ValueError, "same kind"),
        (lambda data: data["areas"], DataError, "asks for 'areas'.*area, x, y"),
        (lambda data, slope: {}["x"], KeyError, "called with slope.*data has 4 rows"),
        (lambda slope: {}["other"], KeyError, "called with slope[^;]*$"),
    ],
)
def test_a_functions_mistake_is_explained(function, error, message):
    with pytest.raises(error, match=message):
        vectorised(function)(SLOPES, 6)


# Starts, and a student's own sampler.


def test_starts_are_scattered_as_a_normal_posterior_is():
    precision = 1 / 2**2 + 4 / 0.5**2
    mean = (-1 / 2**2 + TABLE["y"].sum() / 0.5**2) / precision
    probes = np.array([[4.0], [-3.0], [-0.5]])
    starts, root = sampling._starts(posterior_of(), probes, 2, 1000, sampling_stream(1))
    assert starts.shape == (2, 1000, 1)
    assert root.item() ** 2 == pytest.approx(1 / precision)
    z = (starts[..., 0] - mean) * np.sqrt(precision)
    assert_within_error(z.mean(axis=1), np.sqrt(1 / 1000))
    assert_within_error(z.var(axis=1) - 1, np.sqrt(2 / 1000))


@pytest.mark.parametrize(("drop", "second"), [(5, 30), (60, -10)])
def test_a_lower_peak_gets_a_chain_unless_it_is_hopeless(drop, second):
    def log_density(x):
        return np.maximum(-((x[:, 0] + 10) ** 2), -((x[:, 0] - 30) ** 2) - drop) - 100

    posterior = SimpleNamespace(log_density=log_density, size=1)
    points = np.array([[28.0], [-7.0]])
    starts, _ = sampling._near_modes(posterior, points, np.eye(1), 3, sampling_stream(1))
    assert np.abs(starts[0] - second).max() < 5
    assert np.abs(starts[1] + 10).max() < 5


def test_starts_beyond_a_cliff_are_brought_in():
    def log_density(x):
        return np.where(np.abs(x[:, 0] - 3) < 0.4, -((x[:, 0] - 3) ** 2) / 2, -np.inf)

    posterior = SimpleNamespace(log_density=log_density, size=1)
    starts, _ = sampling._near_modes(
        posterior, np.array([[3.0]]), np.eye(1), 50, sampling_stream(1)
    )
    assert np.isfinite(log_density(starts[0])).all()
    assert len(np.unique(starts)) == 50


def test_with_groups_the_best_possible_probes_are_dealt_to_the_chains_in_turn():
    posterior = SimpleNamespace(
        log_density=lambda x: np.where(x[:, 0] < 9, x[:, 0], -np.inf), groups=lambda: [0], size=1
    )
    probes = np.array([[2.0], [11.0], [-3.0], [5.0], [0.5], [7.0]])
    starts, _ = sampling._starts(posterior, probes, 2, 3, sampling_stream(1))
    assert starts[..., 0].tolist() == [[7, 2, -3], [5, 0.5, 7]]
    with pytest.raises(DataError, match="impossible at each of 6 draws"):
        sampling._starts(posterior, probes + 20, 2, 3, sampling_stream(1))


def test_laplace_gives_a_flat_direction_a_long_but_finite_step():
    mode = laplace.Mode(np.array([2.0, -1.0]), np.eye(2), 3.0)
    root = laplace.with_curvature(lambda x: 3 - 8 * (x[:, 0] - 2) ** 2, mode).root
    curved, flat = np.diag(root @ root.T)
    assert curved == pytest.approx(1 / 16)
    assert 10 < flat < 1e4


def test_laplace_turns_back_from_impossible_points():
    def with_gradient(x):
        if x[0] > 2.5:
            return -np.inf, np.zeros(1)
        return -4 * (x[0] - 2.2) ** 2, -8 * (x - 2.2)

    mode = laplace.find_mode(with_gradient, np.array([2.0]), np.array([[3.0]]))
    assert mode.point == pytest.approx([2.2], abs=0.01)


def test_a_students_sampler_has_its_warm_up_dropped():
    posterior = posterior_of(sampler=lambda log_density, start, steps, rng: np.arange(steps))
    points = sampling.sample(posterior, Run.checked(3, 2, 2, 1, False))
    assert points.tolist() == [[[2], [3], [4]]] * 2


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        (lambda f, start, steps, rng: np.zeros(steps - 1), r"shape \(5, 1\), not \(4,\)"),
        (lambda f, start, steps, rng: [0, 1, 2, np.nan, 4], "NaN or infinity at step 3"),
        (lambda f, start, steps, rng: f([1, 2]), r"shape \(1,\), not \(2,\)"),
    ],
)
def test_a_mistake_in_a_students_sampler_is_explained(sampler, message):
    with pytest.raises(ValueError, match=message):
        sampling.sample(posterior_of(sampler=sampler), Run.checked(3, 2, 1, 1, False))
