"""The kinds of exercise, and the workings that their keys share."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from toolkit.course.exercises import workings
from toolkit.course.exercises.kinds import NOT_A_FUNCTION, Choice, Function, Number, Sampler


def number(expected, **options):
    return Number(expected=expected, hint="General.", mistakes=[(-8, "Sign.")], **options)


@pytest.mark.parametrize(
    ("exercise", "right", "wrong"),
    [
        (number(-200), -201.99, -202.01),
        (number(-200), -198.01, -197.99),
        (number(30, relative=0, error=2), 38.9, 39.1),
        (number(0.00034998, relative=0), 0.0003, 0.0004),
        (number(0.00034), 0.0003, 0.000301),
        (number(0.00034), 0.00031, 0.00028),
    ],
)
def test_a_number_allows_for_rounding_and_simulation_and_no_more(exercise, right, wrong):
    assert exercise.mark(right)
    assert not exercise.mark(wrong)


@pytest.mark.parametrize(
    ("expected", "answer", "hint"),
    [
        (8, -8, "Sign."),
        (8, [8, 8], "Give one number; you gave 2."),
        ([2, 3, 4], 2, "Give 3 numbers; you gave 1."),
        ([0.3, 1], [30, 100], "Check the scale: give a proportion, not a percentage."),
        ([0.3, -1.1], [30, -110], "General."),
        (0.3, 31, "General."),
        (8, "8", "Give a number, such as 0.25, rather than text or a function."),
    ],
)
def test_a_wrong_number_gets_the_hint_that_fits(expected, answer, hint):
    assert number(expected, relative=1e-6).fault(answer) == hint


@pytest.mark.parametrize("answer", [..., None, (2, ...), [None, 3]])
def test_an_answer_with_any_part_missing_is_blank(answer):
    assert number([2, 3]).mark(answer).status == "blank"


def test_a_choice_forgives_brackets_and_capitals():
    choice = Choice(expected="b", mistakes=[("a", "First."), ("c", "Third.")])
    assert choice.mark(" (B). ")
    assert choice.mark("C").message == "Not yet. Third."


DOUBLE = Function(
    reference=lambda x: (2 * x[0], x),
    inputs=[([np.pi, 5],), ([-np.e, 7],)],
    hint="General.",
    mistakes=[(lambda x: (x[0] ** 2, x), "Squared.")],
)


@pytest.mark.parametrize(
    ("answer", "hint"),
    [
        (lambda x: (2.000001 * x[0], x), None),
        (lambda x: (2.000003 * x[0], x), "General."),
        (lambda x: (2 * abs(x[0]), x), "General."),
        (lambda x: (2 * x[0], x, x), "General."),
        (lambda x: (x[0] * x[0], x), "Squared."),
        (3, NOT_A_FUNCTION),
    ],
)
def test_a_function_must_agree_in_every_part_on_every_input(answer, hint):
    assert DOUBLE.fault(answer) == hint


def test_a_function_that_changes_its_argument_leaves_the_inputs_whole():
    DOUBLE.mark(lambda x: x.pop())
    assert [len(x) for (x,) in DOUBLE.inputs] == [2, 2]


def test_an_error_shows_the_last_five_of_the_students_frames():
    def descend(x, depth=9):
        if depth == 0:
            raise ValueError("Too deep.")
        return descend(x, depth - 1)

    first, *frames = DOUBLE.mark(descend).message.splitlines()
    assert first == "Not yet. Trying your answer raised ValueError: Too deep. General."
    assert len(frames) == 5
    assert frames[-1].endswith('raise ValueError("Too deep.")')


def normal_quantiles(count):
    return stats.norm.ppf(np.linspace(0, 1, 2 * count + 1)[1::2])


@pytest.mark.parametrize(
    ("step", "hint"),
    [
        (lambda z: 3 * z - 7, None),
        (lambda z: 3 * z - 6, "The draws have the wrong distribution. Shifted."),
        (lambda z: 2 * z - 7, "The draws have the wrong distribution. General."),
        (lambda z: 3 * np.sort(z) - 7, "The draws stick, drift or overflow. Stuck."),
    ],
)
def test_a_sampler_needs_the_right_mean_and_spread_and_must_mix(step, hint):
    sampler = Sampler(
        run=lambda step, rng: step(rng.permutation(normal_quantiles(2000))),
        mean=-7,
        sd=3,
        hint="General.",
        mistakes=[(lambda z: z + np.inf, "Stuck."), (lambda z: 3 * z - 6, "Shifted.")],
    )
    assert sampler.fault(step) == hint


def test_workings_count_true_and_false_positives():
    # Of 1,000 people, 140 of the 200 with it test positive, and 80 of the 800 without.
    assert workings.positive_rate(0.2, 0.7, 0.9) == pytest.approx(220 / 1000)


def test_workings_on_a_grid_give_the_moments_of_a_beta():
    grid = workings.midpoints(500)
    beta = stats.beta(3, 8)
    found = workings.mean_and_sd(grid, beta.pdf(grid))
    assert found == pytest.approx((beta.mean(), beta.std()), rel=1e-5)
    assert list(workings.midpoints(4) * 8) == [1, 3, 5, 7]


def test_workings_run_a_chain_from_its_latest_state():
    assert workings.run_chain(lambda x: -2 * x, 3, 3) == [3, -6, 12, -24]


@pytest.mark.parametrize(("uniform", "state"), [(0.29, "new"), (0.31, "old")])
def test_workings_accept_with_the_probability_of_the_ratio(uniform, state):
    rng = SimpleNamespace(random=lambda: uniform)
    assert workings.accept_or_stay("new", "old", np.log(0.3), rng) == state


def test_workings_tell_one_normal_from_another():
    draws = 3 * normal_quantiles(1000) - 7
    assert workings.looks_normal(draws, -7, 3)
    assert not workings.looks_normal(draws, -6, 3)
