"""Trials that gather at an end of the front do not turn the rest of it into a cliff."""

import numpy as np
import pytest
from sampler_support import run
from tuner_support import tune

from newuoa_tune.tuner.front.cliffs import beyond_cliff, without_cliffs
from newuoa_tune.tuner.history import History

FLOOR = 1e-12 * np.linspace(1, 2, 8)
USUAL = np.array([0.7, 0.2, 1.4, 0.5, 0.9, 0.3])


def arc(params):
    radius = 1 + sum((params[name] - 0.3) ** 2 for name in "xyz")
    return radius * np.cos(params["angle"]), radius * np.sin(params["angle"])


def hypervolume(losses):
    """Below (1.1, 1.1). The whole arc has 0.425."""
    first, second = np.minimum(sorted(losses), 1.1).T
    return np.diff(first, append=1.1) @ (1.1 - np.minimum.accumulate(second))


@pytest.mark.parametrize("seed", range(2))
def test_the_sampler_covers_a_concave_front(seed):
    def objective(trial):
        angle = trial.suggest_float("angle", 0, np.pi / 2)
        return arc({"angle": angle} | {name: trial.suggest_float(name, -1, 1) for name in "xyz"})

    study = run(objective, 60, seed=seed, directions=["minimize"] * 2)
    assert hypervolume([trial.values for trial in study.trials]) > 0.37


@pytest.mark.parametrize("seed", range(2))
def test_a_tuner_covers_a_concave_front_whose_ends_are_not_exact(seed):
    space = {"angle": (0.001, 1.57)} | dict.fromkeys("xyz", (-1.0, 1.0))
    tuner = tune(space, arc, 60, n_objectives=2, seed=seed)
    assert hypervolume([trial.value for trial in tuner.trials]) > 0.37


def test_the_range_of_the_first_trials_is_not_beyond_a_cliff():
    assert not beyond_cliff(np.r_[USUAL, FLOOR]).any()
    assert beyond_cliff(np.r_[FLOOR, USUAL]).sum() == len(USUAL)


def test_a_penalty_is_found_above_a_floor():
    assert np.flatnonzero(beyond_cliff(np.r_[1e9, USUAL, FLOOR])).tolist() == [0]


def test_a_penalty_is_found_although_the_first_trials_had_it():
    assert beyond_cliff(np.r_[1e9 + USUAL, 1e12 * FLOOR]).sum() == len(USUAL)


def test_wild_first_trials_that_are_off_the_front_lie_beyond_a_cliff():
    losses = np.r_[1e5 * USUAL, 1e12 * FLOOR]
    costs = np.r_[5 + USUAL, np.linspace(6, 4, len(FLOOR))]
    closed = without_cliffs(History.of(np.zeros((len(losses), 1)), np.c_[losses, costs]))
    assert closed.values[:, 0].max() < 3
