"""How often marks go astray in a class: by copying, by a wrong answer, or by an unlucky seed.

python -m benchmarks.assignments [MODEL ...] [--students N] [--secret PHRASE]

Each student answers honestly, with a seed of their own and to three significant figures. Those
answers are then marked against their own key, against each classmate's, and out of order.
"""

import time
from argparse import ArgumentParser
from itertools import permutations

import pandas as pd

from toolkit.course.assignments.keys import NEARLY_ALL, Ranges, draws_for, marks_for
from toolkit.course.assignments.making import data_for, questions_for
from toolkit.course.assignments.tasks import TASKS, Questions


def honest_answers(
    name: str, data: pd.DataFrame, questions: Questions, seed: int
) -> dict[str, float]:
    """What a student who does as they are asked would hand in."""
    first, second = draws_for(name, data, questions, seed)
    estimates = {
        "median": first.median(),
        "upper_quartile": first.quantile(0.75),
        "second_median": second.median(),
    }
    rounded = {answer: float(f"{float(value):.3g}") for answer, value in estimates.items()}
    return {"total": float(data[TASKS[name].counted].sum()), **rounded}


def _passes_another_question(answers: dict[str, float], ranges: Ranges) -> bool:
    pairs = permutations(answers, 2)
    return any(marks_for({asked: answers[given]}, ranges)[asked] for given, asked in pairs)


def measure(name: str, students: int, secret: bytes) -> dict[str, float]:
    """Make a class, and count its students to whom each thing happens."""
    keys: list[Ranges] = []
    answers = []
    seconds = 0.0
    for number in range(1, students + 1):
        student = f"student{number}"
        start = time.perf_counter()
        questions, ranges = questions_for(name, student, secret, keys)
        seconds += time.perf_counter() - start
        keys.append(ranges)
        answers.append(honest_answers(name, data_for(name, student, secret), questions, number))

    could_copy = 0
    for own, ranges in zip(answers, keys, strict=True):
        earned = [sum(marks_for(each, ranges).values()) for each in answers if each is not own]
        if max(earned, default=0) >= NEARLY_ALL:
            could_copy += 1
    right = [all(marks.values()) for marks in map(marks_for, answers, keys)]
    return {
        "could copy 3 marks": could_copy,
        "one answer passes another question": sum(map(_passes_another_question, answers, keys)),
        "honest answer rejected": right.count(False),
        "seconds for a key": round(seconds / students, 1),
    }


def main() -> None:
    """Print a line for each model."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(TASKS))
    parser.add_argument("--students", type=int, default=60)
    parser.add_argument("--secret", default="a phrase for the benchmark")
    arguments = parser.parse_args()
    for name in arguments.models:
        print(name, measure(name, arguments.students, arguments.secret.encode()), flush=True)


if __name__ == "__main__":
    main()
