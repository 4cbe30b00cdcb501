"""The study's storage is the only state."""

import copy
import pickle
import shutil
from pathlib import Path

import optuna
import pytest
from sampler_support import bowl, branching, eventful, new_study, open_storage, run, settings

from newuoa_optuna.study.failures import cause_of
from newuoa_optuna.study.plan import PlannedPoint
from newuoa_tune import NewuoaSampler

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("objective", [bowl, eventful])
def test_a_new_sampler_for_every_trial_makes_the_same_trials(objective):
    study = new_study()
    for _ in range(30):
        study.sampler = NewuoaSampler(seed=0)
        study.optimize(objective, n_trials=1, catch=ArithmeticError)
    assert settings(study) == settings(run(objective, 30))


@pytest.mark.parametrize("file", ["study.db", "study.log"])
def test_a_reloaded_study_makes_the_same_trials(tmp_path, file):
    for n_trials in (3, 9, 8):
        storage = open_storage(tmp_path / file)
        study = run(eventful, n_trials, storage=storage, study_name="s", load_if_exists=True)
    assert settings(study) == settings(run(eventful, 20))


def test_older_trials_added_midway_are_taken_as_after_a_reload():
    older = run(bowl, 6, seed=1).trials[1:]
    kept, reloaded = run(bowl, 6), run(bowl, 6)
    reloaded.sampler = NewuoaSampler(seed=0)
    for study in (kept, reloaded):
        study.add_trials(older)
        study.optimize(bowl, n_trials=5)
    assert settings(kept) == settings(reloaded)


def test_seeds_matter():
    assert settings(run(bowl, 5, seed=1)) != settings(run(bowl, 5, seed=2))
    assert settings(run(bowl, 5, seed=None)) != settings(run(bowl, 5, seed=None))


def test_a_pickled_study_continues_alike():
    study = run(bowl, 8, sampler=NewuoaSampler({"x": (0.2, 0.6)}, noise=0.1))
    copied = pickle.loads(pickle.dumps(study))
    for each in (study, copied):
        each.optimize(bowl, n_trials=6)
    assert settings(copied) == settings(study)


class Tagged(NewuoaSampler):
    def __init__(self, tags):
        super().__init__({"x": (0.2, 0.6)}, seed=3)
        self.tags, self._options = tags, self


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_of_a_subclass_keeps_its_attributes(duplicate):
    study = run(bowl, 4, sampler=Tagged(["a"]))
    copied = duplicate(study.sampler)
    assert (
        copied.tags == ["a"] and copied.tags is not study.sampler.tags and copied._options is copied
    )
    assert settings(run(bowl, 4, sampler=copied)) == settings(study)


def test_a_sampler_serves_another_study_of_the_same_name():
    sampler = run(eventful, 12, study_name="s").sampler
    assert settings(run(bowl, 12, sampler=sampler, study_name="s")) == settings(run(bowl, 12))


def test_a_sampler_serves_a_study_that_was_deleted_and_made_again(tmp_path):
    storage = optuna.storages.RDBStorage(open_storage(tmp_path / "study.db"))
    sampler = run(eventful, 3, storage=storage, study_name="s").sampler
    optuna.delete_study(study_name="s", storage=storage)
    again = run(bowl, 5, sampler=sampler, storage=storage, study_name="s")
    assert settings(again) == settings(run(bowl, 5))


def test_a_retry_does_not_inherit_the_plan():
    dead = run(bowl, 3).trials[2]
    study = new_study()
    study.add_trial(dead)
    assert PlannedPoint.read(dead).values == dead.params
    assert PlannedPoint.read(study.trials[0]) == PlannedPoint()


def test_a_plan_of_a_later_version_is_passed_over(requests):
    study = run(bowl, 2)
    trial = run(bowl, 3).trials[2]
    trial.system_attrs["newuoa:plan"] = {"version": 99}
    study.add_trial(trial)
    study.optimize(bowl, n_trials=1)
    assert len(requests[-1].history) == 3


def test_a_study_stored_with_version_1_continues(tmp_path, requests):
    """The journal is from Optuna 4.0. Its last trial died after suggesting one parameter."""
    path = shutil.copy(FIXTURES / "study_v1.journal", tmp_path / "study.log")
    sampler = pickle.loads((FIXTURES / "sampler_v1.pickle").read_bytes())
    study = optuna.load_study(study_name="v1", storage=open_storage(path), sampler=sampler)
    study.optimize(eventful, n_trials=1, catch=ArithmeticError)
    request = requests[0]
    assert (request.proposer.seed, request.proposer.noise) == (7, 0.01)
    assert len(request.history) == 14
    pending = dict(zip(request.axes, request.history.pending[0], strict=True))
    assert pending["model"] == 2
    assert pending["top"] == pytest.approx((0.460379465458962 - 0.1) / 0.9)
    assert pending["below"] == 0.638320098173344


def test_a_plan_of_version_1_gives_its_choices_by_index(requests):
    study = run(branching, 6)
    plan = {"version": 1, "number": 6, "values": {"model": 1.0, "kernel": 1.0}, "positions": {}}
    state = optuna.trial.TrialState.RUNNING
    study.add_trial(optuna.trial.create_trial(state=state, system_attrs={"newuoa:plan": plan}))
    study.optimize(branching, n_trials=1)
    pending = requests[-1].proposer.space.decode(requests[-1].history.pending[0])
    assert pending == {"model": "kernel", "kernel": "poly"}


def test_a_declared_space_pickled_with_version_1_holds():
    sampler = pickle.loads((FIXTURES / "declared_v1.pickle").read_bytes())
    declared = {"model": ["kernel", "tree"], "depth": (3, 9), "top": (0.2, 0.7)}
    study = run(eventful, 12, sampler=sampler)
    assert {trial.params["model"] for trial in study.trials} == {"kernel", "tree"}
    assert settings(study) == settings(run(eventful, 12, sampler=NewuoaSampler(declared, seed=5)))


def test_a_study_stored_with_version_2_continues(tmp_path, requests):
    """The journal is from Optuna 4.0. Four trials fail in four ways, and the last is running."""
    path = shutil.copy(FIXTURES / "study_v2.journal", tmp_path / "study.log")
    sampler = pickle.loads((FIXTURES / "sampler_v2.pickle").read_bytes())
    study = optuna.load_study(study_name="v2", storage=open_storage(path), sampler=sampler)
    causes = [cause_of(trial) for trial in study.trials[4:8]]
    assert causes == ["setting", "interrupt", "unclear", "eviction"]
    study.optimize(eventful, n_trials=1, catch=ArithmeticError)
    proposer, history = requests[0].proposer, requests[0].history
    assert (proposer.seed, proposer.noise, proposer.method) == (7, 0.01, "newuoa")
    assert history.succeeded.tolist() == [True] * 4 + [False] * 2
    pending = proposer.space.decode(history.pending[0])
    assert (pending["model"], pending["top"]) == ("kernel", pytest.approx(0.5))
