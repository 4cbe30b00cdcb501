"""Objectives on which different settings give the very same values."""

import pickle

import numpy as np
import pytest
from tuner_support import tune, unit_box, vector

from newuoa_tune import Tuner
from newuoa_tune.tuner.front.gains import Reach, ReferenceBox
from newuoa_tune.tuner.front.plateaus import plateau_chance
from newuoa_tune.tuner.history import History

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def terraces(params):
    """A whole-number size, and an error that falls with it. Two parameters have no effect."""
    size = int(5 * min(params["x0"], params["x1"]))
    return 1 / (1 + size) + 0.1 * (abs(params["x2"] - 0.6) > 0.2), size


def test_among_plateaus_the_trials_do_not_gather_on_the_bounds():
    tuners = [tune(unit_box(5), terraces, 40, n_objectives=2, seed=seed) for seed in range(3)]
    late = np.array([vector(trial.params) for tuner in tuners for trial in tuner.trials[15:]])
    assert np.isin(late, [0, 1]).mean() < 0.25


def test_among_plateaus_choices_and_rules_are_kept_and_the_trials_are_the_only_state():
    def objective(params):
        return round(params["x"]) + (params["kind"] == "a"), params.get("n", 0) // 4

    space = [{"kind": ["a", "b"], "x": (0.0, 3.0)}, {"kind": ["c"], "x": (0.0, 3.0), "n": (1, 9)}]
    tuner = tune(space, objective, 30, n_objectives=2, feasible=is_allowed)
    assert all(is_allowed(trial.params) for trial in tuner.trials)
    assert all(("n" in trial.params) == (trial.params["kind"] == "c") for trial in tuner.trials)
    told = Tuner(space, seed=0, n_objectives=2, feasible=is_allowed)
    told.tell([trial.params for trial in tuner.trials], [trial.value for trial in tuner.trials])
    copied = pickle.loads(pickle.dumps(tuner))
    assert tuner.ask(3) == told.ask(3) == copied.ask(3)


def is_allowed(params):
    return params["x"] > 0.3


def test_failures_and_repeats_of_one_setting_are_no_plateau():
    points = np.array([[0.1], [0.1], [0.2], [0.3], [0.4]])
    values = np.array([[1, 2], [1, 2], [np.inf, 0], [np.inf, 0], [2, 1]])
    assert plateau_chance(History.of(points, values)) == 0
    values[-1] = values[0]
    assert plateau_chance(History.of(points, values)) > 0.5


def test_the_box_of_the_start_does_not_follow_the_trials_to_one_end():
    losses = np.array([[0, 0.1], [4, 4], [4, 4], [4, 4], *([100 + i, 0] for i in range(9))])
    np.testing.assert_allclose(ReferenceBox(losses, losses, Reach.START).scale(losses[1]), 1)
