"""Each move of the block sampler, alone, on targets from which exact draws can be made."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_expit

from tests.checks import FALSE_ALARM_RATE, assert_within_error
from toolkit.core.samplers import blocks
from toolkit.core.samplers.blocks import Groups, Walkers, sample_blocks
from toolkit.core.samplers.chains import Run, sampling_stream

MEAN, LOG_SD, SUM = 4, 1, 7
EFFECTS, ECHOES = [5, 0, 3], [2, 8, 6]
OWN = np.column_stack([EFFECTS, ECHOES])
ROWS = np.array([2, 0, 1, 0, 2, 1])  # each group has two


class Hierarchy:
    """Three effects with a shared mean and sd, an echo of each, and a noisy sum that ties them."""

    def draw(self, count, rng):
        noise = rng.standard_normal((count, 9))
        x = np.empty((count, 9))
        x[:, MEAN] = 0.7 + 0.8 * noise[:, MEAN]
        x[:, LOG_SD] = -0.4 + 0.5 * noise[:, LOG_SD]
        x[:, EFFECTS] = x[:, [MEAN]] + np.exp(x[:, [LOG_SD]]) * noise[:, EFFECTS]
        x[:, ECHOES] = -0.6 * x[:, EFFECTS] + 0.5 * noise[:, ECHOES]
        x[:, SUM] = x[:, EFFECTS].sum(axis=1) + 0.4 * noise[:, SUM]
        return x

    def noise(self, x):
        """Undo `draw`."""
        noise = np.empty_like(x)
        noise[:, MEAN] = (x[:, MEAN] - 0.7) / 0.8
        noise[:, LOG_SD] = (x[:, LOG_SD] + 0.4) / 0.5
        noise[:, EFFECTS] = (x[:, EFFECTS] - x[:, [MEAN]]) / np.exp(x[:, [LOG_SD]])
        noise[:, ECHOES] = (x[:, ECHOES] + 0.6 * x[:, EFFECTS]) / 0.5
        noise[:, SUM] = (x[:, SUM] - x[:, EFFECTS].sum(axis=1)) / 0.4
        return noise

    def terms(self, x):
        log_p = -(self.noise(x) ** 2) / 2
        of_effects = log_p[:, EFFECTS] - x[:, [LOG_SD]]
        of_rows = log_p[:, ECHOES][:, ROWS] / 2
        return [log_p[:, [MEAN, LOG_SD]], of_effects, log_p[:, [SUM]], of_rows]

    def groups(self):
        return [Groups(OWN, [None, np.arange(3), None, ROWS])]

    def hyperparameters(self):
        return [MEAN, LOG_SD]

    def pooling(self, x):
        centre = np.zeros(x.shape)
        spread = np.ones(x.shape)
        centre[:, EFFECTS] = x[:, [MEAN]]
        spread[:, EFFECTS] = np.exp(x[:, [LOG_SD]])
        return centre, spread


class Shared(Hierarchy):
    """Any log density, with no groups."""

    def __init__(self, log_density):
        self.log_density = log_density

    def terms(self, x):
        return [self.log_density(x)[:, None]]

    def groups(self):
        return []

    def hyperparameters(self):
        return []


class Flat(Hierarchy):
    """Every proposal is as good as the last."""

    def terms(self, x):
        return [np.zeros((len(x), width)) for width in (2, 3, 1, 6)]


MOVES = {
    "walk": lambda walkers, gain: walkers.walk_shared(gain),
    "redraw": lambda walkers, gain: walkers.redraw_shared(),
    "mean": lambda walkers, gain: walkers.update_noncentred(MEAN, gain),
    "sd": lambda walkers, gain: walkers.update_noncentred(LOG_SD, gain),
    "groups": lambda walkers, gain: walkers.update_groups(walkers.groupings[0], gain),
    "sweep": lambda walkers, gain: walkers.sweep(gain),
}


def crowd(count, target=None, scale=0.3):
    """Walkers that start at exact draws from the hierarchy."""
    rng = sampling_stream(1)
    points = Hierarchy().draw(count, rng)
    return Walkers(target or Hierarchy(), points, scale * np.eye(9), rng)


def change_from(walkers, move):
    before = walkers.points.copy()
    MOVES[move](walkers, 0.0)
    return walkers.points - before


def assert_standard_normal(columns):
    p_values = [stats.kstest(column, "norm").pvalue for column in columns.T]
    assert min(p_values) > FALSE_ALARM_RATE / len(p_values)
    squares = np.square(columns).mean(axis=0)
    assert_within_error(squares - 1, np.sqrt(2 / len(columns)))


@pytest.mark.parametrize("move", MOVES)
def test_each_move_stirs_the_walkers_and_leaves_their_distribution_unchanged(move):
    target = Hierarchy()
    walkers = crowd(3000)
    walkers.learn(target.draw(2000, walkers.rng))
    start = walkers.points.copy()
    for _ in range(15):
        MOVES[move](walkers, 0.0)
    assert (walkers.points != start).any(axis=1).mean() > 0.5
    assert_standard_normal(target.noise(walkers.points))
    np.testing.assert_allclose(np.hstack(walkers.terms), np.hstack(target.terms(walkers.points)))


@pytest.mark.parametrize(
    ("move", "low", "high"), [("walk", 0.2, 0.4), ("mean", 0.3, 0.5), ("sd", 0.3, 0.5)]
)
def test_tuning_brings_a_walk_to_an_efficient_rate_of_acceptance(move, low, high):
    walkers = crowd(2000, scale=3.0)
    for _ in range(50):
        MOVES[move](walkers, 0.7)
    moved = change_from(walkers, move).any(axis=1)
    assert low < moved.mean() < high


def test_tuning_brings_each_group_to_an_efficient_rate_of_acceptance():
    walkers = crowd(2000, scale=3.0)
    for _ in range(60):
        MOVES["groups"](walkers, 0.7)
    moved = change_from(walkers, "groups")[:, EFFECTS] != 0
    rates = moved.mean(axis=0) / np.exp(walkers.groupings[0].log_share)
    assert ((rates > 0.2) & (rates < 0.4)).all()


def test_fewer_groups_try_at_once_while_the_second_test_fails_but_never_under_one():
    (grouping,) = crowd(10).groupings
    everyone = np.ones((10, 3), dtype=bool)
    seldom = np.arange(10) < 4
    usually = np.arange(10) < 8
    for accepted, expected in [(seldom, 1), (usually, 3)]:
        for _ in range(30):
            grouping.adapt(everyone, everyone, accepted, 0.7)
        assert 3 * np.exp(grouping.log_share) == pytest.approx(expected)


def test_a_groups_step_is_tuned_by_its_share_of_moves_however_often_it_tried():
    (grouping,) = crowd(10).groupings
    trying = np.arange(10)[:, None] < [1, 0, 7]
    grouping.adapt(trying, trying, np.ones(10, dtype=bool), 0.7)
    once, never, often = grouping.log_steps
    assert never == 0
    assert once == pytest.approx(often)
    assert once > 0


def test_the_groups_that_try_take_steps_of_the_best_length_and_the_learned_shape():
    walkers = crowd(4000)
    (grouping,) = walkers.groupings
    residuals = walkers.points - walkers.points.mean(axis=0)
    grouping.learn(residuals)
    grouping.log_steps[:] = np.log([0.5, 3.0, 1.7])
    grouping.log_share = np.log(0.6)
    proposed, trying = grouping.propose(walkers.points, walkers.rng)
    assert_within_error(trying.mean(axis=0) - 0.6, np.sqrt(0.6 * 0.4 / 4000))
    change = proposed - walkers.points
    assert not change[:, OWN][~trying].any()
    for group, length in enumerate([0.5, 3.0, 1.7]):
        shape = np.linalg.cholesky(np.cov(residuals[:, OWN[group]].T))
        steps = change[trying[:, group]][:, OWN[group]]
        assert_standard_normal(np.linalg.solve(length * 2.38 / np.sqrt(2) * shape, steps.T).T)


def test_on_a_flat_target_every_group_moves_and_nothing_else_does():
    change = change_from(crowd(50, Flat()), "groups")
    assert change[:, OWN].all()
    assert not change[:, [MEAN, LOG_SD, SUM]].any()


def test_the_shared_walk_takes_steps_of_the_best_length_and_the_learned_shape():
    walkers = crowd(4000, Flat())
    shared = [LOG_SD, MEAN, SUM]
    shape = np.linalg.cholesky(np.cov(walkers.points[:, shared].T))
    walkers.learn(walkers.points)
    steps = change_from(walkers, "walk")[:, shared]
    assert_standard_normal(np.linalg.solve(2.38 / np.sqrt(3) * shape, steps.T).T)


def test_a_hyperparameter_takes_normal_steps_of_its_own_length():
    walkers = crowd(4000, Flat())
    walkers.log_single_steps[MEAN] = np.log(0.2)
    assert_standard_normal(change_from(walkers, "mean")[:, [MEAN]] / 0.2)


@pytest.mark.parametrize("move", ["mean", "sd"])
def test_the_groups_keep_their_places_in_a_prior_that_moves(move):
    walkers = crowd(200)
    before = Hierarchy().noise(walkers.points)
    change = change_from(walkers, move)
    after = Hierarchy().noise(walkers.points)
    assert change[:, EFFECTS].any()
    np.testing.assert_allclose(after[:, EFFECTS], before[:, EFFECTS], atol=1e-10)


@pytest.mark.parametrize("spread", [0.0, -2.0, np.nan, np.inf])
def test_a_move_to_a_prior_with_no_proper_spread_counts_as_refused(spread):
    class Broken(Flat):
        def pooling(self, x):
            centres, spreads = super().pooling(x)
            spreads[len(x) // 2 :, EFFECTS[1]] = spread
            return centres, spreads

    walkers = crowd(20, Broken())
    start = walkers.points.copy()
    length = walkers.log_single_steps[MEAN]
    with np.errstate(all="ignore"):
        walkers.update_noncentred(MEAN, 0.7)
    assert (walkers.points == start).all()
    assert walkers.log_single_steps[MEAN] < length


def test_terms_given_to_the_wrong_group_are_left_to_the_second_test():
    walkers = crowd(200)
    (grouping,) = walkers.groupings
    grouping.owners[3] = (ROWS + 1) % 3
    assert not change_from(walkers, "groups").any()
    assert [owner is None for owner in grouping.owners] == [True, False, True, True]
    assert change_from(walkers, "groups").any()


def test_the_groups_follow_a_ridge_on_which_a_product_of_probabilities_is_constant():
    walkers = crowd(500, Flat())
    visited = 3 * walkers.rng.standard_normal((2000, 9))
    visited[:, EFFECTS] = [0.3, -2.0, 1.1] - log_expit(visited[:, [MEAN]])
    walkers.learn(visited)
    before = walkers.points[:, EFFECTS] + log_expit(walkers.points[:, [MEAN]])
    assert change_from(walkers, "walk")[:, MEAN].all()
    after = walkers.points[:, EFFECTS] + log_expit(walkers.points[:, [MEAN]])
    np.testing.assert_allclose(after, before, atol=1e-8)
    # The ridge explains all of the effects' variation, so they have no steps of their own to make.
    assert np.abs(walkers.groupings[0].roots[:, 0, 0]).max() < 1e-8


def test_proposals_are_learned_from_many_points_but_not_from_a_few():
    walkers = crowd(100)
    shared = walkers.points[:, [LOG_SD, MEAN, SUM]]
    walkers.learn(walkers.points[:25])
    np.testing.assert_array_equal(walkers.root, 0.3 * np.eye(3))
    walkers.learn(walkers.points[40:])
    np.testing.assert_allclose(walkers.centre, shared[40:].mean(axis=0))
    np.testing.assert_allclose(walkers.root @ walkers.root.T, np.cov(shared[40:].T), rtol=1e-5)


def test_a_history_that_never_moved_still_gives_steps_in_every_direction():
    walkers = crowd(10)
    walkers.learn(np.full((100, 9), 2.0))
    assert (np.diag(walkers.root) > 0).all()
    assert np.isfinite(walkers.slopes).all()


def test_a_new_shape_tempers_the_old_lengths_and_never_leaves_a_long_shared_step():
    walkers = crowd(100)
    (grouping,) = walkers.groupings
    walkers.log_shared_step = -1.3
    grouping.log_steps[:] = [-1.3, 0.9, 2.5]
    walkers.learn(walkers.points)
    assert -1 < walkers.log_shared_step < -0.3
    remaining = grouping.log_steps / [-1.3, 0.9, 2.5]
    assert ((remaining > 0.25) & (remaining < 0.75)).all()
    walkers.log_shared_step = 2.6
    walkers.learn(walkers.points)
    assert walkers.log_shared_step == 0


def test_warm_up_finds_a_thin_ridge_from_a_poor_start_and_a_poor_guess():
    centre = np.array([3.0, -2.0])
    root = np.array([[2.0, 0.0], [-0.5, 0.05]])

    def whitened(x):
        return np.linalg.solve(root, (x - centre).T).T

    target = Shared(lambda x: -np.square(whitened(x)).sum(axis=1) / 2)
    starts = sampling_stream(2).standard_normal((2, 300, 2))
    run = Run.checked(300, 120, 2, 3, False)
    draws = sample_blocks(target, starts, np.eye(2), run, 50, lambda steps: None)
    # There is one draw from each walker, so they are independent.
    assert_standard_normal(whitened(draws.reshape(-1, 2)))


@pytest.mark.parametrize(("draws", "warmup"), [(1, 0), (7, 1), (10, 3), (23, 30)])
def test_any_length_of_run_gives_its_draws_and_ticks_to_its_total(draws, warmup):
    starts = crowd(15).points.reshape(3, 5, 9)
    run = Run.checked(draws, warmup, 3, 1, False)
    ticks = []
    kept = sample_blocks(Hierarchy(), starts, np.eye(9), run, 4, ticks.append)
    assert kept.shape == (3, draws, 9)
    assert sum(ticks) == 3 * (draws + warmup)
    assert min(ticks) > 0


def test_tuning_fades_and_then_stops_and_stuck_walkers_get_the_most_thinning(monkeypatch):
    gains = []
    monkeypatch.setattr(blocks.Walkers, "sweep", lambda self, gain: gains.append(gain))
    starts = crowd(10).points.reshape(2, 5, 9)
    run = Run.checked(15, 100, 2, 1, False)
    kept = sample_blocks(Hierarchy(), starts, np.eye(9), run, 7, lambda steps: None)
    assert gains[100:] == [0.0] * (3 * 7)
    assert min(gains[:100]) > 0
    assert (np.diff(gains[80:100]) < 0).all()
    assert (np.diff(gains[:80]) > 0).any()  # it starts again with each new shape
    for chain, own in zip(kept, starts, strict=True):
        np.testing.assert_array_equal(np.unique(chain, axis=0), np.unique(own, axis=0))
