"""Studies with several directions."""

import math
import pickle
from collections import Counter

import numpy as np
import optuna
import pytest
from front_support import bowls_trial, largest_gap
from optuna.trial import TrialState
from sampler_support import are_distinct, branching, new_study, open_storage, run, settings

from newuoa_tune import NewuoaSampler

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::optuna.exceptions.ExperimentalWarning"
)

TWO = ["minimize", "minimize"]
COVERED = 0.08  # see largest_gap


def gap(study):
    return largest_gap([trial.params for trial in study.best_trials])


def test_the_trials_cover_the_front():
    assert gap(run(bowls_trial, 30, directions=TWO)) < COVERED


@pytest.mark.parametrize("signs", [(1, -1), (-1, -1, 1), (-1, 1, 1, -1)])
def test_directions_make_no_difference(signs):
    def losses(trial):
        return np.array([*bowls_trial(trial), *trial.params.values()])[: len(signs)]

    directions = ["minimize" if sign > 0 else "maximize" for sign in signs]
    mixed = run(lambda trial: list(losses(trial) * signs), 12, directions=directions)
    plain = run(lambda trial: list(losses(trial)), 12, directions=["minimize"] * len(signs))
    assert settings(mixed) == settings(plain)


def test_a_conditional_space_has_its_front_in_several_branches():
    def objective(trial):
        return branching(trial), ["plain", "tree", "kernel"].index(trial.params["model"])

    front = sorted({tuple(t.values) for t in run(objective, 50, directions=TWO).best_trials})
    np.testing.assert_allclose(front, [(0, 2), (1, 1), (2, 0)], atol=0.06)


def raise_error():
    raise ArithmeticError


def prune():
    raise optuna.TrialPruned


@pytest.mark.filterwarnings("ignore:The value nan")
@pytest.mark.parametrize(
    "spoil", [raise_error, prune, lambda: (math.nan, 0), lambda: (math.inf, 1), lambda: (1e9, 1e9)]
)
def test_the_search_leaves_a_bad_region(spoil):
    def objective(trial):
        values = bowls_trial(trial)
        return spoil() if trial.params["x1"] > 0.45 else values

    study = run(objective, 40, directions=TWO)
    assert gap(study) < COVERED
    assert np.mean([trial.params["x1"] > 0.45 for trial in study.trials[15:]]) < 0.3


def test_a_limit_on_an_objective_focuses_the_trials():
    def share_within(constraints_func):
        sampler = NewuoaSampler(seed=0, constraints_func=constraints_func)
        study = run(bowls_trial, 35, sampler=sampler, directions=TWO)
        return np.mean([trial.values[1] <= 0.04 for trial in study.trials[10:]])

    assert share_within(None) < 0.5 < 0.7 < share_within(lambda trial: [trial.values[1] - 0.04])


def test_the_search_finds_a_small_feasible_region():
    def outside(trial):
        return [math.dist(trial.params.values(), (0.85, 0.85)) - 0.08]

    study = run(
        bowls_trial, 25, sampler=NewuoaSampler(seed=0, constraints_func=outside), directions=TWO
    )
    assert sum(outside(trial)[0] <= 0 for trial in study.trials) >= 5


def test_enqueued_values_are_kept_and_the_rest_suits_them():
    study = run(bowls_trial, 20, directions=TWO)
    study.enqueue_trial({"x0": 0.4321})
    study.optimize(bowls_trial, n_trials=1)
    assert study.trials[-1].params == {"x0": 0.4321, "x1": pytest.approx(0.3, abs=0.1)}


def test_another_samplers_study_is_continued():
    study = run(bowls_trial, 15, sampler=optuna.samplers.NSGAIISampler(seed=0), directions=TWO)
    study.sampler = NewuoaSampler(seed=0)
    study.optimize(bowls_trial, n_trials=8)
    assert np.median([abs(trial.params["x1"] - 0.3) for trial in study.trials[15:]]) < 0.06


@pytest.mark.parametrize("name", ["study.db", "study.log"])
def test_a_stored_study_goes_on_as_if_it_had_never_stopped(name, tmp_path):
    options = {"directions": TWO, "study_name": "s", "load_if_exists": True}
    for _ in range(2):
        study = run(bowls_trial, 6, storage=open_storage(tmp_path / name), **options)
    assert settings(study) == settings(run(bowls_trial, 12, directions=TWO))


def test_one_sampler_serves_studies_with_any_number_of_directions():
    sampler = NewuoaSampler(seed=0)
    run(lambda trial: bowls_trial(trial)[0], 8, sampler=sampler)
    study = pickle.loads(pickle.dumps(run(bowls_trial, 8, sampler=sampler, directions=TWO)))
    study.optimize(bowls_trial, n_trials=2)
    assert settings(study) == settings(run(bowls_trial, 10, directions=TWO))


def test_running_trials_spread_along_the_front():
    study = run(bowls_trial, 12, directions=TWO)
    batch = [study.ask() for _ in range(6)]
    places = np.sort([bowls_trial(trial)[0] ** 0.5 for trial in batch])
    assert np.ptp(places) > 0.3
    assert np.median(np.diff(places)) > 0.03


def test_threads_share_a_study():
    study = new_study(directions=TWO)
    study.optimize(bowls_trial, n_trials=24, n_jobs=3)
    assert are_distinct(study)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


def ladder(trial):
    """The settings with no waste are the front."""
    step, waste = trial.suggest_int("step", 0, 3), trial.suggest_int("waste", 0, 2)
    return step + 5 * waste, 5 * waste - step


def test_a_finite_space_ends_the_study():
    study = run(ladder, 30, directions=TWO)
    assert len(study.trials) == 12
    assert are_distinct(study)


def test_with_stated_noise_the_front_is_measured_again():
    study = run(ladder, 24, sampler=NewuoaSampler(seed=0, noise=0.1), directions=TWO)
    assert Counter(settings(study)[12:]) == {(("step", n), ("waste", 0)): 3 for n in range(4)}


def test_powells_method_is_refused_even_if_errors_are_caught():
    study = new_study(sampler=NewuoaSampler(method="newuoa"), directions=TWO)
    with pytest.raises(ValueError, match="method='newuoa' minimises one objective"):
        study.optimize(bowls_trial, n_trials=5, catch=ValueError)
    assert [trial.state for trial in study.trials] == [TrialState.FAIL]


@pytest.mark.parametrize("method", ["recommend", "summary"])
def test_what_is_not_a_study_is_refused(method):
    with pytest.raises(TypeError, match=r"study must be an optuna\.Study; got a dict"):
        getattr(NewuoaSampler(), method)({})


def test_a_pruned_trial_needs_no_constraint_values():
    def objective(trial):
        values = bowls_trial(trial)
        return prune() if trial.number % 4 == 1 else values

    def limit(trial):
        return [] if trial.values is None else [trial.values[0] - 0.05]

    study = optuna.create_study(
        directions=TWO, sampler=NewuoaSampler(seed=0, constraints_func=limit)
    )
    study.optimize(objective, n_trials=30)
    assert len(study.best_trials) >= 4
    assert max(trial.values[0] for trial in study.best_trials) <= 0.05


def test_recommend_points_to_the_front():
    study = run(bowls_trial, 3, directions=TWO)
    with pytest.raises(ValueError, match=r"study\.best_trials"):
        study.sampler.recommend(study)
