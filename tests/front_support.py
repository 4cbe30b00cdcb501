"""Objectives with several values, and a measure of how well their fronts are covered."""

import numpy as np

from newuoa_tune import Real, Tuner


def two_bowls(x, y):
    """The front is the line from (0.2, 0.3) to (0.8, 0.3)."""
    return (x - 0.2) ** 2 + (y - 0.3) ** 2, (x - 0.8) ** 2 + (y - 0.3) ** 2


def bowls(params):
    return list(two_bowls(params["x0"], params["x1"]))


def bowls_trial(trial):
    return two_bowls(trial.suggest_float("x0", 0, 1), trial.suggest_float("x1", 0, 1))


def largest_gap(settings):
    """How far a point on the front of the two bowls may lie from the nearest of the settings.

    After 30 random settings the median is 0.16.
    """
    line = np.column_stack([np.linspace(0.25, 0.75, 51), np.full(51, 0.3)])
    points = np.array([[params["x0"], params["x1"]] for params in settings])
    return np.linalg.norm(line[:, None] - points, axis=2).min(axis=1).max()


def plain_front(rows):
    """The indices of the rows that no other dominates, by the definition."""
    rows = np.asarray(rows)
    return [
        index
        for index, row in enumerate(rows)
        if not any((other <= row).all() and (other < row).any() for other in rows)
    ]


def stored_tuner():
    """It wrote tests/released/fixtures/tuner_front_v2.pickle, and may never change.

    It has fourteen results, one of them a failure, and two settings that are still pending.
    """
    space = {"x0": Real(0, 1), "x1": Real(0, 1)}
    made = Tuner(space, seed=0, initial_points=[{"x0": 0.6}], feasible=is_low, n_objectives=2)
    for number in range(14):
        params = made.ask()
        made.tell(params, None if number == 5 else bowls(params), 0.01 if number == 7 else None)
    return made, made.ask(2)


def is_low(params):
    return params["x1"] < 0.8
