"""Threads and processes share one study, and one seed."""

import multiprocessing
import threading

import optuna
import pytest
from optuna.trial import TrialState
from sampler_support import (
    PATIENCE,
    USEFUL,
    are_distinct,
    bowl,
    branching,
    new_study,
    open_storage,
    run,
    wide_bowl,
    work,
)

from newuoa_tune import NewuoaSampler
from newuoa_tune.tuner.proposer import Proposer


def test_threads_get_distinct_and_useful_points():
    wave = threading.Barrier(4, timeout=PATIENCE)

    def objective(trial):
        wave.wait()
        loss = wide_bowl(trial)
        wave.wait()
        return loss

    study = new_study()
    study.optimize(objective, n_trials=40, n_jobs=4)
    assert are_distinct(study)
    assert study.best_value < USEFUL


def test_threads_discover_branches_together():
    study = new_study()
    study.optimize(branching, n_trials=40, n_jobs=4)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}
    assert {trial.params["model"] for trial in study.trials} == {"tree", "kernel", "plain"}


def test_a_worker_gives_way_if_another_takes_its_point_while_it_thinks(monkeypatch):
    study = run(bowl, 10)
    other = optuna.load_study(
        study_name=None, storage=study._storage, sampler=NewuoaSampler(seed=0)
    )
    propose = Proposer.propose

    def propose_alike(self, history, number, fixed):
        return propose(self, history, 10, fixed)

    def propose_slowly(*arguments):
        monkeypatch.setattr(Proposer, "propose", propose_alike)
        other.optimize(bowl, n_trials=1)
        return propose_alike(*arguments)

    monkeypatch.setattr(Proposer, "propose", propose_slowly)
    study.optimize(bowl, n_trials=1)
    assert len(study.trials) == 12 and are_distinct(study)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["study.db", "study.log"])
def test_processes_get_distinct_and_useful_points_though_one_is_killed(tmp_path, file):
    path = tmp_path / file
    study = new_study(storage=open_storage(path), study_name="s")
    context = multiprocessing.get_context("spawn")
    start, stuck = context.Barrier(3), context.Event()
    workers = [context.Process(target=work, args=(path, start, e)) for e in (stuck, None, None)]
    for worker in workers:
        worker.start()
    is_stuck = stuck.wait(PATIENCE)
    workers[0].kill()
    for worker in workers:
        worker.join(PATIENCE)
    assert is_stuck and [worker.exitcode for worker in workers[1:]] == [0, 0]

    study.optimize(wide_bowl, n_trials=2)
    assert len(study.get_trials(states=[TrialState.COMPLETE])) == 36
    assert len(study.get_trials(states=[TrialState.RUNNING])) == 1
    assert are_distinct(study)
    assert study.best_value < USEFUL
