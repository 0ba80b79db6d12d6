"""The approximation, the starts and warm-up. An error in them would only make the sampler slow."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse import csgraph

from tests.checks import assert_within_error
from tests.models.kernel_views import jacobian
from toolkit import Exponential, Normal, Uniform, pogit
from toolkit.core.samplers.laplace import Mode
from toolkit.pogit.design import Design
from toolkit.pogit.kernels import graph, laplace, warmup
from toolkit.pogit.kernels.density import log_density_at
from toolkit.pogit.kernels.state import JUMP, SPREAD, blank, build_target, named_values

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
every_family = pytest.mark.parametrize("family", ["poisson", "negbin", "zip"])


@cache
def designed(family):
    """A design with two models, and its priors."""
    simulated = pogit.simulate(12, 10, family=family, seed=1)
    options = pogit.MODEL.options(
        incidence=("contacts",),
        floating=("tests",),
        neighbours=simulated.options["neighbours"],
        family=family,
    )
    prepared = pogit.MODEL.prepare(simulated.data, None, None, options)
    return Design(prepared.table.frame, prepared.options), prepared.priors


@cache
def approximated(family):
    return laplace.first_approximation(*designed(family))


def located(gaussian, model, standard):
    point = np.empty(len(standard))
    laplace.locate(gaussian, model, standard, point)
    return point


def as_logs(target, point):
    return np.log(point, out=point.copy(), where=target.parameters["cubed"] > 0)


def measured(family, model):
    """At the approximation's centre: the height, slope, curvature and axes, for log points."""
    target, gaussian, _ = approximated(family)
    zero = np.zeros(len(target.parameters))
    centre = as_logs(target, located(gaussian, model, zero))
    axes = jacobian(lambda standard: as_logs(target, located(gaussian, model, standard)), zero)
    state, rates = blank(target, model)
    cubed = target.parameters["cubed"] > 0

    def height(standard):
        log_point = centre + axes @ standard
        state.point[:] = np.where(cubed, np.exp(log_point), log_point)
        return log_density_at(target, state, rates, JUMP) + log_point[cubed].sum()

    def slope(standard):
        return jacobian(height, standard, 0.02)

    return height(zero), slope(zero), -jacobian(slope, zero, 0.02), axes


@every_family
@pytest.mark.parametrize("model", [0, 1])
def test_laplace_is_centred_on_a_level_peak_and_has_its_curvature(family, model):
    target, _, _ = approximated(family)
    _, slope, curvature, axes = measured(family, model)
    # A climb stops at a slope of 0.03 for each step of 0.1, and the widest sd here is about 1.
    np.testing.assert_allclose(slope, 0, atol=0.3)
    narrowed = (target.parameters["cubed"] > 0) & np.isclose(np.diag(axes), laplace._WIDEST_LOG_SD)
    expected = np.where(narrowed, np.minimum(np.diag(curvature), 1), 1)
    np.testing.assert_allclose(curvature, np.diag(expected), atol=0.1)


def test_the_odds_of_the_models_are_the_volumes_under_their_peaks():
    _, gaussian, log_odds = approximated("poisson")
    volumes = []
    for model in range(2):
        height, _, curvature, axes = measured("poisson", model)
        covariance = axes @ np.linalg.inv(curvature) @ axes.T
        volumes.append(height + np.linalg.slogdet(covariance).logabsdet / 2)
    np.testing.assert_allclose(log_odds, np.subtract(volumes, max(volumes)), atol=0.1)
    assert gaussian.chance.sum() == pytest.approx(1)
    assert gaussian.chance.argmax() == log_odds.argmax()
    assert gaussian.chance.min() > 0.05


def random_peak(target, width):
    rng = np.random.default_rng(2)
    size = len(target.parameters)
    root = width * (np.eye(size) + rng.uniform(-0.3, 0.3, (size, size)))
    return Mode(rng.uniform(-0.9, -0.2, size), root, 0.0)


def test_the_regressions_have_the_place_and_the_covariance_of_a_peak():
    target, _, _ = approximated("negbin")
    peak = random_peak(target, 0.2)
    fields = [field[None].copy() for field in laplace._regressions(target, peak)]
    gaussian = laplace.Gaussian(*fields, np.ones(1), target.parameters)
    zero = np.zeros(len(peak.point))
    np.testing.assert_allclose(as_logs(target, located(gaussian, 0, zero)), peak.point)
    axes = jacobian(lambda standard: as_logs(target, located(gaussian, 0, standard)), zero)
    np.testing.assert_allclose(axes @ axes.T, peak.root @ peak.root.T, atol=2e-4)


def test_the_regressions_of_a_wide_peak_seldom_give_a_negative_cube_root():
    target, _, _ = approximated("negbin")
    peak = random_peak(target, 50)
    _, _, sd = laplace._regressions(target, peak)
    cubed = target.parameters["cubed"] > 0
    assert stats.norm.cdf(0, np.exp(peak.point), sd)[cubed].max() < 0.025
    assert sd[~cubed].min() > 5


def test_the_first_climb_starts_at_the_medians_of_bounded_and_unbounded_priors():
    design, _ = designed("negbin")
    priors = pogit.Priors(
        guessing=Uniform(0.1, 0.4),
        overdispersion=Uniform(2, 7),
        detection_intercept=Normal(-0.7, 2),
        incidence_effect=Exponential(3),
    )
    target = build_target(design, priors)
    state, rates = blank(target, 0)
    log_point = laplace._prior_medians(target, design, priors).point
    state.point[:] = laplace._from_logs(target, log_point)
    assert np.isfinite(log_density_at(target, state, rates, JUMP))
    values = named_values(design, state.values)
    for name in ("guessing", "overdispersion", "detection_intercept", "incidence_effect"):
        np.testing.assert_allclose(values[name], getattr(priors, name).quantile(0.5), err_msg=name)


@every_family
def test_a_pseudo_observation_has_the_slope_of_its_areas_likelihood(family):
    target, gaussian, _ = approximated(family)
    state, rates = blank(target, 0)
    state.point[:] = located(gaussian, 0, np.full(len(state.point), 0.3))
    peak = Mode(as_logs(target, state.point), None, 0.0)
    log_density_at(target, state, rates, JUMP)
    cases = target.counts.cases.reshape(12, 10)
    mean = rates.found.reshape(12, 10) * np.exp(state.areas["shift"])[:, None]
    spread = state.values[SPREAD]

    def log_likelihood(shift):
        moved = mean * np.exp(shift)
        chance = stats.poisson.pmf(cases, moved)
        if family == "negbin":
            chance = stats.nbinom.pmf(cases, 1 / spread, 1 / (1 + spread * moved))
        if family == "zip":
            chance = (1 - spread) * chance + spread * (cases == 0)
        return np.log(chance).sum(axis=1)

    matched = laplace._with_pseudo_observations(target, 0, peak)
    pseudo = matched.pseudo
    level = np.log((matched.counts.weights.reshape(12, 10) * mean).sum(axis=1))
    slope = jacobian(log_likelihood, np.zeros(1))[:, 0]
    np.testing.assert_allclose(pseudo["precision"] * (pseudo["centre"] - level), slope, atol=1e-6)
    np.testing.assert_allclose(pseudo["sharpness"] + pseudo["blur"] * spread, 1)
    if family == "negbin":
        variance = stats.nbinom.var(1 / spread, 1 / (1 + spread * mean))
        np.testing.assert_allclose(pseudo["precision"], (mean**2 / variance).sum(axis=1))
        np.testing.assert_allclose(pseudo["precision"] / pseudo["sharpness"], mean.sum(axis=1))


def plain_gaussian(models=1):
    """Regressions for three coordinates, none of which is guessing."""
    target, _, _ = approximated("poisson")
    intercepts = np.tile([0.5, -2.0, 3.0], (models, 1))
    slopes = np.tile([[0, 0, 0], [0.7, 0, 0], [-0.4, 1.3, 0]], (models, 1, 1))
    sd = np.tile([2.0, 0.5, 3.0], (models, 1))
    return laplace.Gaussian(intercepts, slopes, sd, np.ones(models), target.parameters[-3:])


def exact_draws(gaussian, count):
    """Points whose means and covariance are exactly those of the first model."""
    noise = np.random.default_rng(3).normal(size=(count, 3))
    orthonormal, _ = np.linalg.qr(noise - noise.mean(axis=0))
    own = gaussian.intercepts[0] + gaussian.sd[0] * orthonormal * np.sqrt(count)
    return np.linalg.solve(np.eye(3) - gaussian.slopes[0], own.T).T


def assert_same_regressions(found, expected, tolerance=1e-9):
    for name in ("intercepts", "slopes", "sd"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=tolerance)


def test_refine_learns_other_regressions_from_many_draws():
    truth = plain_gaussian()
    truth.intercepts[0] = [-3, 1, 2]
    truth.slopes[0] *= -1.5
    truth.sd[0] = [1.5, 2, 0.7]
    gaussian = plain_gaussian()
    laplace.refine(gaussian, 0, exact_draws(truth, 200_000))
    assert_same_regressions(gaussian, truth, tolerance=0.01)


def test_refine_changes_nothing_if_the_draws_agree():
    gaussian = plain_gaussian()
    laplace.refine(gaussian, 0, exact_draws(gaussian, 30))
    assert_same_regressions(gaussian, plain_gaussian())


def test_refine_goes_halfway_on_draws_of_equal_worth_and_counts_a_repeat_once():
    truth = plain_gaussian()
    truth.intercepts[0, 2] = 9
    truth.sd[0, 2] = 5
    gaussian = plain_gaussian()
    laplace.refine(gaussian, 0, exact_draws(truth, laplace._WORTH).repeat(3, axis=0))
    assert gaussian.intercepts[0, 2] == pytest.approx(6)
    # The mean of the old variance, and of the draws' squared distance from the new intercept.
    assert gaussian.sd[0, 2] ** 2 == pytest.approx((3**2 + 5**2 + 3**2) / 2)


@pytest.mark.parametrize(("times_chance", "trusted"), [(0.9, 0), (1.25, 0.2), (4, 0.75)])
def test_refine_trusts_the_share_of_a_slope_that_chance_does_not_explain(times_chance, trusted):
    by_chance = laplace._CAUTION * 2 * 3.0**2 / laplace._WORTH  # two slopes, and an sd of 3
    change = np.sqrt(times_chance * by_chance) / 2.0  # the first coordinate has an sd of 2
    truth = plain_gaussian()
    truth.slopes[0, 2, 0] += change
    gaussian = plain_gaussian()
    laplace.refine(gaussian, 0, exact_draws(truth, laplace._WORTH))
    np.testing.assert_allclose(gaussian.slopes[0, 2], [-0.4 + trusted * change / 2, 1.3, 0])


@pytest.mark.parametrize(("draws", "learnt"), [(4, 1), (5, 1), (6, 2), (7, 2), (8, 3), (9, 3)])
def test_refine_needs_two_distinct_draws_for_each_unknown(draws, learnt):
    gaussian = plain_gaussian()
    laplace.refine(gaussian, 0, exact_draws(gaussian, draws).repeat(2, axis=0) + 10)
    changed = gaussian.sd[0] != plain_gaussian().sd[0]
    assert list(np.flatnonzero(changed)) == list(range(learnt))


def test_warmup_teaches_each_model_from_its_own_draws():
    gaussian = plain_gaussian(models=3)
    agreeing = exact_draws(gaussian, 40)
    pilot = SimpleNamespace(
        model=np.repeat([[2], [0]], 40, axis=1), point=np.stack([agreeing + 5, agreeing])
    )
    warmup.learn_from(pilot, gaussian)
    moved = gaussian.intercepts[:, 0] - 0.5
    assert moved[:2] == pytest.approx([0, 0]) and 0 < moved[2] < 5


@pytest.mark.parametrize("stretch", [1, 1000])
def test_chains_start_apart_at_possible_points_even_if_the_approximation_is_too_wide(stretch):
    target, gaussian, _ = approximated("zip")
    gaussian = gaussian._replace(sd=stretch * gaussian.sd)
    rng = np.random.default_rng(4)
    chains = [warmup.start_chain(target, gaussian, np.ones(5), rng) for _ in range(60)]
    for chain in chains:
        model = int(chain.now.model[0])
        np.testing.assert_allclose(chain.now.point, located(gaussian, model, chain.now.standard))
        assert np.isfinite(chain.log_density[0])
        assert chain.log_density[0] == log_density_at(target, chain.now, chain.rates, JUMP)
        areas = chain.now.areas
        assert (areas["whitened_structured"] != areas["whitened_unstructured"]).all()
    assert {chain.now.model[0] for chain in chains} == {0, 1}
    if stretch == 1:
        standard = np.array([chain.now.standard for chain in chains])
        assert -2 < standard.min() < -1 and 1 < standard.max() < 2


def test_a_start_is_refused_if_even_the_centre_is_impossible():
    target, gaussian, _ = approximated("zip")
    impossible = gaussian._replace(intercepts=gaussian.intercepts * np.nan)
    with pytest.raises(ValueError, match="no parameters under which these data are possible"):
        warmup.start_chain(target, impossible, np.ones(5), np.random.default_rng(1))


def waves(*correlations):
    """(chain, draw, coordinate) values with these autocorrelations."""
    return np.cos(np.outer(np.arange(3001), np.arccos(correlations)))[None]


def pilot_with(point, structured=(0.1,), unstructured=(0.1,)):
    return SimpleNamespace(
        model=np.zeros((1, 3001), int),
        point=waves(*point),
        structured=waves(*structured),
        unstructured=waves(*unstructured),
    )


def test_each_move_is_repeated_just_enough_for_the_slowest_thing_that_it_changes():
    pilot = pilot_with([0.2, 0.7, 0.8, 0.3], [0.9] * 40 + [0.999], [0.6] * 4 + [0.1] * 10)
    repeats = np.array([1, 2, 3, 4, 5])
    needed = warmup.repeats_needed(pilot, 2, repeats)
    for_one_move = np.array([0.7, 0.7, 0.8, 0.9, 0.6]) ** (1 / repeats)
    assert (for_one_move**needed <= warmup._AUTOCORRELATION).all()
    assert (for_one_move ** (needed - 1) > warmup._AUTOCORRELATION).all()


def test_a_sticky_model_asks_for_the_most_leaps_and_leaves_the_rest_at_their_fewest():
    pilot = pilot_with([0.1, 0.1])
    pilot.model[:, 2000:] = 3
    needed = warmup.repeats_needed(pilot, 1, np.ones(5, int))
    np.testing.assert_array_equal(needed[:2], warmup._MOST_REPEATS[:2])
    np.testing.assert_array_equal(needed[2:], warmup.FEWEST_REPEATS[2:])


@pytest.mark.parametrize(
    ("rows", "areas", "times"), [(10, 2, 40), (1000, 50, 10), (1001, 50, 9), (50_000, 50, 3)]
)
def test_a_thorough_run_makes_as_many_moves_as_the_table_can_afford(rows, areas, times):
    target = SimpleNamespace(counts=SimpleNamespace(cases=np.ones(rows), totals=np.ones(areas)))
    repeats = warmup.thorough_repeats(target, warmup.FEWEST_REPEATS)
    np.testing.assert_array_equal(repeats, times * warmup.FEWEST_REPEATS)


def test_bad_mixing_is_judged_only_from_several_chains_and_ample_draws():
    def judged(chains, draws):
        climbing = np.arange(chains * draws, dtype=float).reshape(chains, draws, 1)
        return warmup.mixed_badly(climbing, np.zeros((chains, draws), int))

    half = warmup._AMPLE_DRAWS // 2
    assert judged(2, half)
    assert not judged(2, half - 1)
    assert not judged(1, 4 * half)


def untidy_map():
    """A ring with a tail, a pair and an island, with their areas mixed up."""
    borders = np.zeros((9, 9))
    borders[[0, 3, 8, 5, 5, 1], [3, 8, 5, 0, 6, 7]] = 1
    return sparse.csr_array(csgraph.laplacian(borders + borders.T))


def test_the_graph_solves_equations_on_a_map_in_several_parts():
    laplacian = untidy_map()
    pattern = graph.build_graph(laplacian)
    assert sorted(pattern.sizes) == [1, 1, 2, 5]
    diagonal = np.linspace(0.2, 3, 9)
    right = np.cos(np.arange(9.0))
    factor = np.empty(len(pattern.row))
    graph.factorise(pattern, diagonal, factor, np.empty(9))
    solution = right.copy()
    graph.solve_forwards(pattern, factor, solution)
    graph.solve_backwards(pattern, factor, solution)
    renumbered = laplacian.toarray()[np.ix_(pattern.order, pattern.order)]
    np.testing.assert_allclose(renumbered @ solution + diagonal * solution, right)


def test_structured_effects_have_the_pseudo_inverse_of_the_laplacian_as_their_covariance():
    laplacian = untidy_map()
    effects = graph.draw_structured(laplacian, 40_000, np.random.default_rng(1))
    for part in ([0, 3, 5, 6, 8], [1, 7], [2], [4]):
        np.testing.assert_allclose(effects[:, part].sum(axis=1), 0, atol=1e-10)
    linked = [0, 1, 3, 5, 6, 7, 8]
    products = effects[:, linked, None] * effects[:, None, linked]
    expected = np.linalg.pinv(laplacian.toarray(), rcond=1e-9)[np.ix_(linked, linked)]
    assert_within_error((products.mean(axis=0) - expected).ravel(), stats.sem(products).ravel())
