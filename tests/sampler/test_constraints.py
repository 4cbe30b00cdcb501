"""`constraints_func` works as it does on Optuna's own samplers."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from sampler_support import bowl, new_study, open_storage, run

from newuoa_tune import NewuoaSampler

pytestmark = [
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]


def height(trial):
    return [trial.params["y"] - 0.4]


def constrained(function=height):
    return NewuoaSampler(seed=0, constraints_func=function)


def tpe_study():
    return run(bowl, 12, sampler=optuna.samplers.TPESampler(seed=0, constraints_func=height))


def test_constraints_steer_the_search_and_the_best_trial_respects_them():
    study = run(bowl, 40, sampler=pickle.loads(pickle.dumps(constrained())))
    assert min(trial.value for trial in study.trials) < 0.32 <= study.best_value < 0.35
    assert sum(trial.params["y"] < 0.45 for trial in study.trials[20:]) >= 14
    assert study.sampler.recommend(study).params["y"] <= 0.4


def test_a_study_of_tpe_is_continued(requests):
    study = tpe_study()
    study.sampler = constrained()
    study.optimize(bowl, n_trials=10)
    expected = [height(trial) for trial in study.trials[:-1]]
    assert requests[-1].history.constraints.tolist() == expected
    assert study.best_params["y"] <= 0.4


def test_to_drop_the_constraints_of_a_study_brings_a_warning():
    study = tpe_study()
    study.sampler = NewuoaSampler(seed=0)
    with pytest.warns(UserWarning, match="constraints_func="):
        study.optimize(bowl, n_trials=2)


def test_a_trial_from_before_the_constraints_is_not_recommended():
    study = run(bowl, 15)
    study.sampler = constrained()
    study.optimize(bowl, n_trials=15)
    assert study.sampler.recommend(study).params["y"] <= 0.4


def test_pruned_trials_are_judged_and_failed_ones_are_not(tmp_path):
    sampler = constrained(lambda trial: np.array([trial.number], dtype=np.float32))
    study = new_study(sampler=sampler, storage=open_storage(tmp_path / "study.log"))
    study.tell(study.ask(), 1.0)
    study.tell(study.ask(), state=TrialState.PRUNED)
    study.tell(study.ask(), state=TrialState.FAIL)
    assert [t.system_attrs.get("constraints") for t in study.trials] == [[0.0], [1.0], None]


@pytest.mark.parametrize("returned", [[math.nan], None, 0.5, ["a"]])
def test_unusable_constraints_are_refused_and_the_trial_is_kept(returned):
    study = new_study(sampler=constrained(lambda trial: returned))
    with pytest.raises(ValueError, match="constraints_func must return"):
        study.optimize(bowl, n_trials=3)
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE]
    assert study.trials[0].system_attrs["constraints"] is None
