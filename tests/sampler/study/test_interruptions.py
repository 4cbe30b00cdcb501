"""A failure counts against its setting only as far as the setting is to blame."""

import contextlib
from collections import Counter

import optuna
import pytest
from optuna.distributions import IntDistribution
from optuna.trial import TrialState, create_trial
from sampler_support import bowl, new_study, open_storage, run

from newuoa_tune import NewuoaSampler

SPACE = {"n": IntDistribution(1, 12)}


def count(trial):
    return abs(trial.suggest_int("n", 1, 12) - 7)


def failing(error, times):
    errors = [error] * times

    def objective(trial):
        if count(trial) == 0 and errors:
            raise errors.pop()
        return count(trial)

    return objective


def tries(study):
    return Counter(trial.params["n"] for trial in study.trials)


def abandon_seven(study):
    """Run trials until one has 7, and leave that running."""
    while (trial := study.ask(SPACE)).params["n"] != 7:
        study.tell(trial, count(trial))
        assert trial.number < 15
    return trial


def evict(study, trial):
    """What a heartbeat does to the trial of a dead worker."""
    study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)


@pytest.mark.parametrize("times", [1, 3])
def test_an_interrupted_setting_is_tried_again_after_a_reload(tmp_path, times):
    objective = failing(KeyboardInterrupt, times)
    for _ in range(times + 1):
        storage = open_storage(tmp_path / "study.log")
        study = new_study(storage=storage, study_name="s", load_if_exists=True)
        with contextlib.suppress(KeyboardInterrupt):
            study.optimize(objective, n_trials=30)
    assert study.best_value == 0 and len(study.trials) == 12 + times


def test_lost_trials_are_not_in_the_history(requests):
    def interrupted(trial):
        bowl(trial)
        raise KeyboardInterrupt

    study = run(bowl, 4)
    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted, n_trials=1)
    try:
        interrupted(trial := study.ask())
    except KeyboardInterrupt:
        study.tell(trial, state=TrialState.FAIL)
    bowl(trial := study.ask())
    evict(study, trial)
    study.optimize(bowl, n_trials=1)
    assert requests[-1].history.succeeded.tolist() == [True] * 4
    assert not len(requests[-1].history.pending)


@pytest.mark.parametrize("is_evicted", [True, False], ids=["evicted", "left running"])
def test_the_setting_of_a_dead_worker_is_scored_in_the_end(is_evicted):
    study = new_study()
    trial = abandon_seven(study)
    if is_evicted:
        evict(study, trial)
    study.optimize(count, n_trials=30)
    assert study.best_value == 0 and len(study.trials) == 13


def test_a_setting_that_costs_two_workers_has_failed():
    study = new_study()
    for _ in range(2):
        evict(study, abandon_seven(study))
    study.optimize(count, n_trials=30)
    assert tries(study)[7] == 2 and len(study.trials) < 15


def test_trials_that_are_lost_one_after_another_become_failures(requests):
    study = run(bowl, 4)
    for x in (0.1, 0.2, 0.3, 0.4):
        study.enqueue_trial({"x": x})
        bowl(trial := study.ask())
        evict(study, trial)
    study.optimize(bowl, n_trials=1)
    assert requests[-1].history.succeeded.tolist() == [True] * 4 + [False] * 2


def test_trials_that_are_lost_together_blame_no_setting(requests):
    study = run(bowl, 4)
    trials = [study.ask() for _ in range(6)]
    for trial in trials:
        bowl(trial)
    for trial in trials:
        evict(study, trial)
    study.optimize(bowl, n_trials=1)
    assert len(requests[-1].history) == 4


def test_an_error_that_ended_the_run_gets_a_second_chance():
    study, objective = new_study(), failing(NameError, 1)
    with pytest.raises(NameError):
        study.optimize(objective, n_trials=30)
    study.optimize(objective, n_trials=30)
    assert study.best_value == 0 and len(study.trials) == 13


@pytest.mark.parametrize(("error", "expected"), [(ValueError, 1), (ConnectionError, 2)])
def test_a_caught_error_is_final_unless_it_may_be_the_machines(error, expected):
    study = new_study()
    study.optimize(failing(error, 9), n_trials=30, catch=Exception)
    assert tries(study)[7] == expected and len(study.trials) == 11 + expected


def test_a_failure_under_another_sampler_gets_a_second_chance():
    study = new_study()
    study.add_trial(create_trial(params={"n": 7}, distributions=SPACE, state=TrialState.FAIL))
    study.optimize(count, n_trials=30)
    assert study.trials[-1].params == {"n": 7} and len(study.trials) == 13


def test_an_interrupt_is_recognised_through_a_wrapper_and_a_subclass():
    class Logged(NewuoaSampler):
        def after_trial(self, *arguments):
            super().after_trial(*arguments)

    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        study = new_study(sampler=optuna.samplers.PartialFixedSampler({}, Logged()))
    with pytest.raises(KeyboardInterrupt):
        study.optimize(failing(KeyboardInterrupt, 1), n_trials=30)
    assert study.trials[-1].system_attrs["newuoa:failure"]["cause"] == "interrupt"
