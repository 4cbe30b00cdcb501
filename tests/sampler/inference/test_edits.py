"""A study goes on after its objective is edited, and after other samplers have run it."""

import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import create_trial
from sampler_support import are_distinct, bowl, branching, new_study, run, settings

from newuoa_tune import NewuoaSampler


def repeats(study, start):
    later = settings(study)[start:]
    return len(later) - len(set(later))


def momentum(trial):
    return (trial.suggest_float("momentum", 0, 1) - 0.8) ** 2


def optimizers(trial):
    name = trial.suggest_categorical("optimizer", ["adam", "sgd", "rms"])
    return 0.1 + momentum(trial) if name == "sgd" else float(name == "rms")


def test_a_parent_can_be_added_above_its_child(requests):
    study = run(momentum, 3)
    study.optimize(optimizers, n_trials=37)
    assert len(study.trials) == 40 and are_distinct(study)
    assert list(requests[-1].axes) == ["optimizer", "momentum"]


def test_a_parameter_can_move_into_a_branch_and_out_again():
    def flat(trial):
        return momentum(trial) + len(trial.suggest_categorical("optimizer", ["adam", "sgd", "rms"]))

    study = run(flat, 12)
    study.optimize(optimizers, n_trials=20)
    assert len(study.trials) == 32 and are_distinct(study)
    study.optimize(flat, n_trials=12)
    assert len(study.trials) == 44 and repeats(study, 32) == 0


def test_the_order_in_which_names_are_stored_does_not_matter():
    old, studies = run(branching, 12, sampler=optuna.samplers.RandomSampler(seed=0)), []
    for step in (1, -1):
        studies.append(new_study())
        for trial in old.trials:
            names = list(trial.params)[::step]
            params, spaces = ({n: d[n] for n in names} for d in (trial.params, trial.distributions))
            studies[-1].add_trial(
                create_trial(params=params, distributions=spaces, value=trial.value)
            )
        studies[-1].optimize(branching, n_trials=10)
    assert settings(studies[0]) == settings(studies[1])


def test_a_parameter_that_is_gone_loses_its_axis(requests):
    study = run(lambda trial: bowl(trial) + trial.suggest_float("z", 0, 1), 15)
    study.optimize(bowl, n_trials=25)
    assert are_distinct(study) and list(requests[-1].axes) == ["x", "y"]
    assert len(requests[-1].history) == 39


def test_settings_that_had_a_removed_parameter_are_scored_again_before_the_end():
    def count(trial):
        return abs(trial.suggest_int("n", 1, 14) - 5)

    study = run(lambda trial: count(trial) + trial.suggest_float("z", 0, 1), 15)
    study.optimize(count, n_trials=25)
    assert sorted(trial.params["n"] for trial in study.trials[15:]) == list(range(1, 15))


def test_a_parameter_that_pruned_trials_never_reach_is_kept(requests):
    def objective(trial):
        loss = bowl(trial)
        trial.report(loss, 0)
        if trial.number >= 6:
            raise optuna.TrialPruned
        return loss + trial.suggest_float("threshold", 0, 1)

    run(objective, 20)
    assert "threshold" in requests[-1].axes


def test_a_narrowed_range_is_exhausted_too():
    study = run(lambda trial: trial.suggest_int("n", 1, 40), 12)
    study.optimize(lambda trial: trial.suggest_int("n", 10, 15), n_trials=30)
    assert len(study.trials) <= 18
    assert {trial.params["n"] for trial in study.trials} >= set(range(10, 16))


def test_a_range_that_differs_by_branch_is_not_taken_for_narrowed():
    def objective(trial):
        is_small = trial.suggest_categorical("is_small", [True, False])
        return trial.suggest_int("n", 1, 5 if is_small else 12)

    study = new_study()
    for is_small in (False, True):
        for n in range(1, 6):
            study.enqueue_trial({"is_small": is_small, "n": n})
    study.optimize(objective, n_trials=11)
    assert len(study.trials) == 11


def test_another_samplers_grid_values_count_as_tried():
    def objective(trial):
        return sum(abs(trial.suggest_float(name, 0, 0.9, step=0.1) - 0.7) for name in "xy")

    study = run(objective, 40, sampler=optuna.samplers.TPESampler(seed=0))
    study.sampler = NewuoaSampler(seed=0)
    study.optimize(objective, n_trials=20)
    cells = [tuple(round(10 * x) for x in trial.params.values()) for trial in study.trials]
    assert len(set(cells[40:]) - set(cells[:40])) == 20


@pytest.mark.parametrize(
    ("old", "values"),
    [
        (FloatDistribution(0, 1), [0.0, 0.5, 0.9]),
        (IntDistribution(1, 3), [1, 2]),
        (CategoricalDistribution([0.1, "auto", None]), [0.1, "auto", None]),
    ],
)
@pytest.mark.parametrize("n_before", [0, 3])
def test_trials_of_a_study_with_another_spelling_can_be_added(requests, old, values, n_before):
    def objective(trial):
        return abs(trial.suggest_float("rate", 1e-3, 1, log=True) - 0.02)

    study = run(objective, n_before)
    for value in values:
        study.add_trial(create_trial(params={"rate": value}, distributions={"rate": old}, value=1))
    study.optimize(objective, n_trials=15)
    assert len(requests[-1].history) == len(study.trials) - 1
    assert requests[-1].axes["rate"].dimension.log and study.best_value < 0.01


def test_added_trials_with_other_choices_are_read_by_value():
    study, old = new_study(), {"c": CategoricalDistribution(["z", "b", "a"])}
    for choice in "zba":
        study.add_trial(create_trial(params={"c": choice}, distributions=old, value=1))
    study.optimize(lambda trial: ord(trial.suggest_categorical("c", list("abcde"))), n_trials=3)
    assert {trial.params["c"] for trial in study.trials[3:]} == set("cde")
