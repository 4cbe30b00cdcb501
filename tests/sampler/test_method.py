"""`method="newuoa"` runs Powell's method from the study's first trial."""

import pickle
import threading

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from sampler_support import PATIENCE, are_distinct, branching, new_study, run, settings

from newuoa_tune import NewuoaSampler, minimize

SPACE = {f"x{i}": FloatDistribution(0, 1) for i in range(3)}


def powell(search_space=None):
    return NewuoaSampler(search_space, seed=0, method="newuoa")


def valley(x):
    x = np.asarray(x) - [0.3, 0.6, 0.45]
    return float(np.sum(np.cosh(x) - 1) + 4 * (x[0] - x[1] ** 2) ** 2)


def objective(trial):
    return valley([trial.suggest_float(name, 0, 1) for name in SPACE])


def points(study):
    return np.array([[trial.params[name] for name in SPACE] for trial in study.trials])


@pytest.mark.parametrize("start", [None, [0.4, 0.7, 0.6]])
def test_it_visits_the_points_that_minimize_does(start):
    visited, study = [], new_study(sampler=powell())
    x0 = start or [0.5] * 3
    minimize(lambda x: visited.append(x.copy()) or valley(x), x0, bounds=[(0, 1)] * 3)
    if start:
        study.enqueue_trial(dict(zip(SPACE, start, strict=True)))
    study.optimize(objective, n_trials=40)
    np.testing.assert_allclose(points(study), visited[:40], atol=1e-9)


def test_the_initial_points_go_out_at_once_and_come_back_in_any_order():
    study = new_study(sampler=powell())
    for trial in reversed([study.ask(SPACE) for _ in range(7)]):
        study.tell(trial, objective(trial))
    study.optimize(objective, n_trials=13)
    assert settings(study) == settings(run(objective, 20, sampler=powell()))


def test_a_copy_of_the_sampler_for_every_trial_makes_the_same_trials():
    study = new_study(sampler=powell())
    for _ in range(25):
        study.sampler = pickle.loads(pickle.dumps(study.sampler))
        study.optimize(objective, n_trials=1)
    assert settings(study) == settings(run(objective, 25, sampler=powell()))


@pytest.mark.parametrize("number", [0, 3, 12])
def test_an_interrupted_point_is_offered_again(number):
    def interrupted(trial):
        loss = objective(trial)
        if trial.number == number:
            raise KeyboardInterrupt
        return loss

    study = new_study(sampler=powell())
    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted, n_trials=20)
    study.optimize(objective, n_trials=20 - number)
    expected = points(run(objective, 20, sampler=powell()))
    np.testing.assert_array_equal(np.delete(points(study), number, axis=0), expected)


def test_nothing_waits_for_a_lost_trial():
    study = run(objective, 9, sampler=powell())
    study.ask(SPACE)
    study.optimize(objective, n_trials=110)
    assert study.best_value < 1e-8 and are_distinct(study)


def test_threads_share_the_initial_points():
    wave = threading.Barrier(7, timeout=PATIENCE)

    def together(trial):
        loss = objective(trial)
        wave.wait()
        return loss

    study = new_study(sampler=powell(SPACE))
    study.optimize(together, n_trials=7, n_jobs=7)
    assert sorted(settings(study)) == sorted(settings(run(objective, 7, sampler=powell())))


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_pinned_parameter_is_left_out_of_the_engine():
    study = run(objective, 50, sampler=optuna.samplers.PartialFixedSampler({"x2": 0.45}, powell()))
    assert study.best_value < 1e-10 and are_distinct(study)


def test_choices_and_branches_are_searched_without_repeats():
    study = run(branching, 60, sampler=powell())
    assert study.best_params["model"] == "kernel" and study.best_value < 0.06
    assert are_distinct(study)


def test_a_start_that_rounding_moves_is_not_tried_twice():
    study = run(lambda trial: trial.suggest_float("x", 0.1, 1) ** 2, 3, sampler=powell())
    assert len({round(trial.params["x"], 6) for trial in study.trials}) == 3
