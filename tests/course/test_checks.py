"""What the marking says to answers that no exercise lists among its mistakes."""

import warnings

import pytest

from toolkit import ModelWarning, check
from toolkit.course.exercises.kinds import Choice, Function, Number, Sampler

SHARE = Number(expected=0.2, relative=0, error=0.001, hint="Think again.", mistakes=[])
DOUBLE = Function(reference=lambda x: 2 * x[0], inputs=[([3],)], hint="Double it.", mistakes=[])
LETTER = Choice(expected="b", mistakes=[("a", "Not that one.")])


def test_monte_carlo_error_is_allowed_for_but_no_more():
    assert SHARE.mark(0.204)
    assert SHARE.mark(0.205).message == "Not yet. Think again."


def test_only_a_proportion_is_taken_for_a_percentage():
    assert "not a percentage" in SHARE.mark(20.4).message
    count = Number(expected=316, hint="Count again.", mistakes=[])
    assert count.mark(31_600).message == "Not yet. Count again."


def test_a_negative_answer_needs_its_sign():
    effect = Number(expected=-3.5, hint="Think again.", mistakes=[(3.5, "Check the sign.")])
    assert effect.mark(-3.51)
    assert effect.mark(3.5).message == "Not yet. Check the sign."
    assert effect.mark(-350).message == "Not yet. Think again."  # it is no proportion


def test_the_wrong_number_of_numbers():
    assert "Give one number; you gave 2." in SHARE.mark((0.2, 0.2)).message


def test_a_forgotten_return_is_told_from_a_blank():
    assert "returns nothing" in DOUBLE.mark(lambda x: None).message
    assert "Replace the ..." in DOUBLE.mark(lambda x: ...).message


def test_a_concern_about_the_keys_own_fit_is_not_shown(recwarn):
    def concerned():
        warnings.warn("The model does not suit.", ModelWarning, stacklevel=1)
        return 6

    assert Function(reference=concerned, inputs=[()], hint="", mistakes=[]).mark(lambda: 6)
    assert not recwarn


def test_a_wild_draw_does_not_excuse_itself():
    normal = Sampler(run=lambda step, rng: step(rng), mean=0, sd=1, hint="", mistakes=[])
    assert normal.mark(lambda rng: rng.normal(size=4000))
    assert not normal.mark(lambda rng: [*rng.normal(size=4000), 1e6])


def test_a_function_may_change_its_arguments():
    assert DOUBLE.mark(lambda x: 2 * x.pop())
    assert DOUBLE.mark(lambda x: 2 * x[0])


def test_an_error_is_quoted_as_text():
    def broken(x):
        raise ValueError("<b> is wrong.")

    verdict = DOUBLE.mark(broken)
    assert "ValueError: <b> is wrong. Double it.\n  In broken, line" in verdict.message
    assert "&lt;b&gt;" in verdict._repr_html_()


def test_a_choice_says_how_to_answer_and_forgives_its_spelling():
    assert "letter in quotes" in LETTER.mark(...).message
    assert LETTER.mark(" (B) ")
    assert "Not that one." in LETTER.mark("a.").message


@pytest.mark.parametrize(
    ("chapter", "number", "message"),
    [("prior", 1, "'priors'"), ("priors", 99, "run from 1 to"), ("priors", "1", "whole number")],
)
def test_an_exercise_that_does_not_exist(chapter, number, message):
    with pytest.raises(ValueError, match=message):
        check(chapter, number, 0.5)
