"""The starts and mass matrices. An error in them would only make the sampler slow."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import expit

from tests.checks import assert_within_error
from tests.models.betabinomial.kernel_view import random_state
from tests.models.kernel_views import jacobian
from toolkit import DataError, betabinomial
from toolkit.betabinomial.kernels import general_density, general_mass_matrix, laplace, tuning
from toolkit.betabinomial.kernels.coordinates import Space, evaluate
from toolkit.betabinomial.kernels.density import Target
from toolkit.betabinomial.kernels.general_density import CASES, OWN_SIZE, TESTS
from toolkit.betabinomial.panel import Panel
from toolkit.betabinomial.terms import SPREAD
from toolkit.core.samplers.laplace import Mode

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
both_links = pytest.mark.parametrize("link", ["logit", "rate"])


def prepare(link="logit", **chosen):
    table = betabinomial.simulate(6, 30, link=link, population=100_000, seed=1).data
    table = table.drop(table.index[[3, 4, 70]])
    options = betabinomial.MODEL.options(covariates=("suppression",), link=link, **chosen)
    prepared = betabinomial.MODEL.prepare(table, None, None, options)
    return Panel.of(prepared.table.frame, prepared.options), prepared


@cache
def paper(link):
    panel, prepared = prepare(link)
    return Target.of(panel, prepared.priors, prepared.options)


@cache
def approximated(link):
    target = paper(link)
    found = laplace.laplace_approximation(target, np.random.default_rng(1))
    return found, target, Space.of(target, found.widths)


@both_links
def test_laplace_finds_a_level_peak_and_a_root_of_its_inverse_curvature(link):
    found, target, space = approximated(link)

    def gradient(standard):
        point = found.peaks[0] + found.root @ standard
        return evaluate(point, target, space).gradient @ found.root

    centre = np.zeros(len(found.root))
    np.testing.assert_allclose(gradient(centre), 0, atol=0.1)
    np.testing.assert_allclose(-jacobian(gradient, centre), np.eye(len(centre)), atol=0.05)


@both_links
def test_laplace_gives_each_positive_quantity_an_sd_of_about_one_width(link):
    found, _, _ = approximated(link)
    positive = np.flatnonzero(found.widths)
    peak = found.peaks[0][positive]
    sds = expit(peak) * np.linalg.norm(found.root[positive], axis=1)
    assert ((sds > 0.5) & (sds < 2)).all(), sds


@both_links
def test_the_rough_root_whitens_the_design_and_shrinks_with_the_cells(link):
    target = paper(link)
    count = target.layout.coefficients
    root = laplace._rough_root(target)
    assert len(root) == target.layout.testing + 6 + (link == "logit")

    design = target.design.copy()
    design[SPREAD] -= np.median(design[SPREAD])
    block = root[:count, :count]
    with_unit_priors = np.hstack([design, np.eye(count)])
    whitened = block.T @ with_unit_priors
    np.testing.assert_allclose(whitened @ whitened.T, np.eye(count), atol=1e-8)

    cells = [177] * 4 + list(np.diff(target.edges))
    precisions = np.diag(root)[count : count + 10] ** -2
    np.testing.assert_allclose(precisions - 1, cells)


@both_links
def test_a_random_start_is_possible_and_has_the_share_that_was_tested(link):
    target = paper(link)
    at = target.layout
    root = laplace._rough_root(target)
    rng = np.random.default_rng(2)
    points = np.array([laplace._random_start(root, target, rng) for _ in range(300)])
    space = Space.of(target)
    assert all(np.isfinite(evaluate(point, target, space).log_density) for point in points)
    share = target.tests.sum() / target.people.sum()
    np.testing.assert_allclose(expit(points[:, at.test_intercept]), share, rtol=1e-3)
    np.testing.assert_allclose(np.exp(points[:, at.test_precision]), 1 / share, rtol=1e-3)
    assert points[:, 0].mean() < 0 and points[:, at.finding :].mean() < 0
    sizes = np.sqrt(np.mean((points[:, : at.coefficients] @ target.design) ** 2, axis=1))
    assert 0.5 < np.median(sizes) < 4


def test_a_start_is_drawn_in_until_it_is_not_far_below_the_peak():
    found, target, space = approximated("rate")
    too_wide = found._replace(peaks=found.peaks[:1], root=30 * found.root)
    rng = np.random.default_rng(3)
    starts = [laplace.start(too_wide, target, space, rng) for _ in range(100)]
    heights = np.array([evaluate(point, target, space).log_density for point in starts])
    falls = evaluate(found.peaks[0], target, space).log_density - heights
    assert 1.5 < falls.max() / len(found.root) <= 2


def test_starts_are_centred_on_the_peak_and_wider_than_the_root():
    found, target, space = approximated("rate")
    narrow = found._replace(peaks=found.peaks[:1], root=found.root / 100)
    rng = np.random.default_rng(4)
    starts = np.array([laplace.start(narrow, target, space, rng) for _ in range(500)])
    standard = np.linalg.solve(narrow.root, (starts - narrow.peaks[0]).T)
    assert_within_error(standard.mean(axis=1), stats.sem(standard, axis=1))
    assert 1.2 < standard.std() < 2


def peaks_after(heights, monkeypatch):
    """The heights that are kept, and the number of climbs, when climbs end at these heights."""
    left = [Mode(height, None, height) for height in heights]
    monkeypatch.setattr(laplace, "_climb", lambda *_: left.pop(0))
    target = paper("rate")
    root = laplace._rough_root(target)
    peaks = laplace._highest_peaks(root, target, None, np.random.default_rng(1))
    return peaks, len(heights) - len(left)


def test_climbing_stops_once_three_climbs_agree(monkeypatch):
    heights = [-50.05, -50.0, -50.02] + [-40.0] * 20
    assert peaks_after(heights, monkeypatch) == ([-50.0, -50.02, -50.05], 3)


def test_climbs_that_disagree_go_on_and_only_rival_peaks_are_kept(monkeypatch):
    heights = [-50.0, -50.5, -50.0, -42.5, -40.0, -43.5] + [-90.0] * 20
    peaks, climbs = peaks_after(heights, monkeypatch)
    assert peaks == [-40.0, -42.5]
    assert climbs < len(heights)


def test_a_density_that_is_zero_everywhere_is_refused(monkeypatch):
    with pytest.raises(DataError, match="zero wherever it was tried"):
        peaks_after([-np.inf] * 20, monkeypatch)


ROOT = np.array([[2.0, 0.3, -0.4], [-1.0, 0.7, 0.2], [0.5, -0.6, 1.5]])


def scattered(covariance, count, rng):
    """Rows with exactly this covariance, about a mean that is not 0."""
    rows = rng.normal(size=(count, len(covariance)))
    orthonormal, _ = np.linalg.qr(rows - rows.mean(axis=0))
    return 3 + np.sqrt(count) * orthonormal @ np.linalg.cholesky(covariance).T


def test_tuning_takes_the_geometric_mean_of_the_covariance_and_the_inverse_curvature():
    rng = np.random.default_rng(1)
    covariance = np.array([[4, 1, -1], [1, 2, 0.5], [-1, 0.5, 3]])
    curvature = np.array([[3, -1, 0.2], [-1, 5, 1], [0.2, 1, 2]])
    points = scattered(covariance, 100_000, rng)
    gradients = scattered(curvature, 100_000, rng)
    root = tuning.adapt_mass_matrix(ROOT, points, gradients)
    mean = covariance @ linalg.sqrtm(np.linalg.inv(curvature @ covariance))
    np.testing.assert_allclose(root @ root.T, mean, atol=0.002)


def test_tuning_counts_the_old_root_as_so_many_draws():
    rng = np.random.default_rng(1)
    old = ROOT @ ROOT.T
    count = 3 * tuning._OLD_ROOT_WEIGHT
    points = scattered(5 * old, count, rng)  # pooled, (3 * 5 + 1) / 4 = 4 times the old variance
    gradients = scattered(np.linalg.inv(old), count, rng)
    np.testing.assert_allclose(tuning.adapt_mass_matrix(ROOT, points, gradients), 2**0.5 * ROOT)


def sweeps(time, cells=5000, logit_link=True, draws=4000):
    """The sweeps for two waves, of which the slower has this autocorrelation time."""
    angles = np.arccos([-0.5, (time - 1) / (time + 1)])
    values = np.cos(np.outer(np.arange(draws), angles))
    target = SimpleNamespace(tests=np.zeros(cells), logit_link=logit_link)
    return tuning.sweeps_per_draw(values, target)


@pytest.mark.parametrize(("time", "needed"), [(0.5, 1), (3.3, 1), (3.7, 2), (10, 3), (11, 4)])
def test_sweeps_bring_the_slowest_autocorrelation_time_under_three_and_a_half(time, needed):
    assert sweeps(time) == needed


def test_sweeps_are_capped_and_are_not_judged_from_a_short_warmup():
    assert sweeps(100) == sweeps(1e6) == tuning._MOST_SWEEPS
    assert sweeps(100, draws=tuning._FEWEST_DRAWS - 1) == 1
    assert sweeps(100, draws=tuning._FEWEST_DRAWS) > 1


@pytest.mark.parametrize(
    ("cells", "logit_link", "times"),
    [(2001, False, 1), (2000, True, 2), (2000, False, 3), (501, True, 2), (500, True, 3)],
)
def test_a_small_table_gets_a_multiple_of_the_sweeps(cells, logit_link, times):
    assert sweeps(10, cells, logit_link) == times * sweeps(10)


@pytest.fixture(scope="module")
def general():
    panel, prepared = prepare(form="general")
    target = general_density.Target.of(panel, prepared.priors)
    return target, random_state(target, np.random.default_rng(5))


def information_in(target, state, region):
    """A region's information in its local coefficients, from SciPy's beta-binomial."""
    cells = slice(*target.edges[region : region + 2])
    designs = target.terms[:, cells].T @ target.lift[region]
    designs[TESTS] += state.testing[region] * designs[CASES]
    share = expit(designs @ np.append(state.own[region], state.shared))
    precision = state.precisions[:, None]

    def log_likelihood(step):
        moved = share + step * share * (1 - share)  # the tangent of a step in the log-odds
        shapes = precision * moved, precision * (1 - moved)
        return stats.betabinom.logpmf(target.counts[:, cells], target.trials[:, cells], *shapes)

    weights = (2 * log_likelihood(0) - log_likelihood(0.01) - log_likelihood(-0.01)) / 0.01**2
    return np.einsum("oc,oci,ocj->ij", weights, designs, designs)


def test_the_general_mass_matrix_is_the_information_of_the_beta_binomials(general):
    target, state = general
    curvature = general_mass_matrix.Curvature.at(target, state)
    for region, testing in enumerate(state.testing):
        found = np.polynomial.polynomial.polyval(testing, curvature.local[region])
        expected = information_in(target, state, region)
        np.testing.assert_allclose(found, expected, atol=1e-3 * expected.max())


def test_the_general_curvature_is_finite_where_a_share_rounds_to_none_or_all(general):
    target, _ = general
    state = random_state(target, np.random.default_rng(6))
    state.own[:2, 0] = [-900, 900]
    assert np.isfinite(general_mass_matrix.Curvature.at(target, state).local).all()


def test_the_general_factor_inverts_the_information_and_the_priors(general):
    target, state = general
    local = general_mass_matrix.Curvature.at(target, state).local
    size = len(state.coefficients)
    shared = np.arange(state.own.size, size)
    own_priors = np.append(state.sds**-2, target.priors["precision"][2:OWN_SIZE])
    mass = np.zeros((size, size))
    for region, testing in enumerate(state.testing):
        own = region * OWN_SIZE + np.arange(OWN_SIZE)
        places = np.append(own, shared)
        mass[np.ix_(places, places)] += np.polynomial.polynomial.polyval(testing, local[region])
        mass[own, own] += own_priors
    priors = target.priors[general_density.SHARED_PRIORS :]
    mass[shared, shared] += priors["precision"] + priors["rate"] ** 2 / (1 + priors["power"])

    factor = general_mass_matrix.factorise(local, target.priors, state)
    for row in mass:
        general_mass_matrix.solve(factor, row)
        general_mass_matrix.solve_transposed(factor, row)
    np.testing.assert_allclose(mass, np.eye(size), atol=1e-7)
