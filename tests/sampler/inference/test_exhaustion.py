"""A finite space ends the search, but only when nothing can be left."""

from collections import Counter

import numpy as np
import optuna
import pytest
from optuna.distributions import IntDistribution
from optuna.trial import create_trial
from sampler_support import are_distinct, new_study, run, settings

from newuoa_tune import NewuoaSampler


def grid(trial):
    return trial.suggest_int("a", 1, 4) + trial.suggest_int("b", 1, 3)


def test_integers_are_not_repeated():
    study = run(lambda trial: abs(trial.suggest_int("n", 1, 100) - 37), 50)
    assert len(study.trials) == 50 and are_distinct(study)


def test_optimize_ends_when_every_setting_is_tried():
    study = run(grid, 50)
    assert len(study.trials) == 12 and are_distinct(study)


def test_a_tiny_space_ends_at_once_if_declared_and_otherwise_after_ten_trials():
    def objective(trial):
        return trial.suggest_int("depth", 2, 3)

    declared = NewuoaSampler({"depth": IntDistribution(2, 3)}, seed=0)
    assert len(run(objective, 50, sampler=declared).trials) == 2
    assert list(Counter(settings(run(objective, 50))).values()) == [5, 5]


def test_every_branch_is_finished_first():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "c"])
        return 0.0 if kind == "a" else trial.suggest_int(kind, 1, 6)

    study = run(objective, 50)
    assert len(study.trials) == 13 and are_distinct(study)


def test_failed_settings_count_as_tried():
    study = run(lambda trial: 1 / (grid(trial) - 4), 50)
    assert len(study.trials) == 12 and are_distinct(study)


def test_one_continuous_branch_keeps_the_search_going():
    def objective(trial):
        n = trial.suggest_int("n", 1, 12)
        return 5 + trial.suggest_float("x", 0, 1) if n == 12 else n

    assert len(run(objective, 25).trials) == 25


def test_a_dependent_range_is_exhausted_when_every_value_in_it_is_tried():
    def objective(trial):
        return trial.suggest_int("part", 0, trial.suggest_int("total", 0, 5))

    study = run(objective, 40)
    assert len(study.trials) < 25 and len(set(settings(study))) == 21


def test_a_widened_range_continues_an_exhausted_search():
    study = run(lambda trial: trial.suggest_int("n", 1, 10), 50)
    study.optimize(lambda trial: trial.suggest_int("n", 1, 15), n_trials=50)
    assert {trial.params["n"] for trial in study.trials} == set(range(1, 16))
    assert len(study.trials) <= 16  # the first trial is planned before the new range shows


def test_enqueued_trials_still_run():
    study = run(grid, 50)
    for _ in range(3):
        study.enqueue_trial({"a": 1, "b": 1})
    study.optimize(grid, n_trials=50)
    assert len(study.trials) == 15


def test_ask_still_gets_values_and_repeats_the_best_first():
    study = new_study()
    for _ in range(24):
        trial = study.ask()
        study.tell(trial, grid(trial))
    assert study.trials[12].params == {"a": 1, "b": 1}
    assert set(Counter(settings(study)).values()) == {2}


def test_a_repeat_is_complete_beside_a_trial_that_has_only_begun():
    study = new_study()
    study.ask().suggest_float("constant", 1, 1)
    for _ in range(6):
        trial = study.ask()
        study.tell(trial, trial.suggest_float("constant", 1, 1) + trial.suggest_int("n", 1, 2))
    assert {trial.params["n"] for trial in study.trials[1:]} == {1, 2}


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.filterwarnings("ignore:Fixed parameter")
@pytest.mark.parametrize("fixed", [{"b": 2, "x": 0.3}, {"b": 9, "x": 5.0}], ids=["in", "outside"])
@pytest.mark.parametrize("n_before", [0, 6])
def test_what_a_partial_fixed_sampler_leaves_is_exhausted(fixed, n_before):
    def objective(trial):
        return grid(trial) + trial.suggest_float("x", 0.1, 1, log=True)

    study = run(objective, n_before)
    for name, value in fixed.items():
        study.sampler = optuna.samplers.PartialFixedSampler({name: value}, study.sampler)
    study.optimize(objective, n_trials=40)
    assert sorted(trial.params["a"] for trial in study.trials[n_before:]) == [1, 2, 3, 4]


def test_a_float_with_a_few_declared_values_is_exhausted():
    sampler = NewuoaSampler({"x": [0.1, 0.2, 0.7]}, seed=0)
    assert len(run(lambda trial: trial.suggest_float("x", 0, 1), 20, sampler=sampler).trials) == 3


def noisy_choice(seed):
    rng, means = np.random.default_rng(seed), {"a": 0.3, "b": 0.0, "c": 0.3, "d": 4.0, "e": 5.0}
    return lambda trial: rng.normal(means[trial.suggest_categorical("k", list(means))], 0.5)


def test_under_noise_the_rest_of_the_budget_goes_to_the_contenders():
    studies = [
        run(noisy_choice(s), 60, sampler=NewuoaSampler(seed=s, noise=0.5)) for s in range(12)
    ]
    counts = Counter(trial.params["k"] for study in studies for trial in study.trials)
    assert counts.total() == 12 * 60 and counts["d"] + counts["e"] < 12 * 4
    recommended = [study.sampler.recommend(study).params["k"] for study in studies]
    luckiest = [study.best_params["k"] for study in studies]
    assert recommended.count("b") >= max(11, luckiest.count("b") + 1)


@pytest.mark.parametrize("noise", ["auto", 1.0])
def test_the_recommendation_averages_the_trials_of_a_setting(noise):
    study, space = new_study(), {"n": IntDistribution(1, 2)}
    for n, values in {1: [-3, 2, 2, 1, 3, 2] * 30, 2: [0, 1, 0.4, 0.2, 0.8]}.items():
        for value in values:
            study.add_trial(create_trial(params={"n": n}, distributions=space, value=value))
    assert NewuoaSampler(noise=noise).recommend(study).value == 0.4


def test_values_that_are_refused_half_way_are_not_tried_with_all_the_rest():
    def objective(trial):
        if (a := trial.suggest_int("a", 1, 3)) == 1:
            raise optuna.TrialPruned
        return a + trial.suggest_int("b", 1, 8)

    assert Counter(t.params["a"] for t in run(objective, 50).trials) == {1: 2, 2: 8, 3: 8}
