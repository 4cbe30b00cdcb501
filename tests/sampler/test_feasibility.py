"""A trial is feasible exactly when the installed Optuna says so."""

import math
import re
import warnings

import numpy as np
import optuna
import pytest
from sampler_support import bowl, new_study, run, settings

from newuoa_tune import NewuoaSampler

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")

IS_OPTUNA_5 = hasattr(optuna.Trial, "set_constraint")
# What is stored for a trial, and whether it is feasible in a study that has constraints.
CASES = {
    "empty": ({"constraints": []}, True),
    "shorter": ({"constraints": [0.0]}, True),
    "shorter and broken": ({"constraints": [0.1]}, False),
    "longer": ({"constraints": [-1.0, -1.0, -math.inf]}, True),
    "longer and broken": ({"constraints": [-1.0, -1.0, math.inf]}, False),
    "NaN": ({"constraints": [math.nan, -1.0]}, False),
    "missing": ({}, IS_OPTUNA_5),
    "the function raised": ({"constraints": None}, IS_OPTUNA_5),
}
if IS_OPTUNA_5:
    CASES["named"] = {"constraints:size": 0.0}, True
    CASES["named and broken"] = {"constraints": [], "constraints:size": 1.0}, False
each_case = pytest.mark.parametrize(("stored", "is_feasible"), CASES.values(), ids=CASES)
each_sampler = pytest.mark.parametrize("function", [None, lambda trial: []], ids=["plain", "func"])


def study_led_by(stored, function, n_objectives=1):
    """Trial 1 has the lowest values and what is `stored`. Trial 0 is feasible, and 2 is not."""
    sampler = NewuoaSampler(seed=0, noise=0, constraints_func=function)
    study = new_study(sampler=sampler, directions=["minimize"] * n_objectives)
    rows = [(0.5, {"constraints": [-1.0, -1.0]}), (0.1, stored), (0.9, {"constraints": [1.0, 1.0]})]
    for x, attributes in rows:
        study.add_trial(
            optuna.trial.create_trial(
                params={"x": x},
                distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
                values=[x] * n_objectives,
                system_attrs=attributes,
            )
        )
    return study


def marks(ax, label):
    return sum(len(c.get_offsets()) for c in ax.collections if c.get_label() == label)


@each_case
@each_sampler
def test_the_summary_agrees_with_optuna(stored, is_feasible, function):
    study = study_led_by(stored, function)
    assert [trial.number for trial in study.best_trials] == [int(is_feasible)]
    report = str(study.sampler.summary(study))
    assert f"Best setting (trial {int(is_feasible)})" in report
    assert re.search(rf"infeasible +{2 - is_feasible}\b", report)


@each_case
@each_sampler
def test_the_plots_agree_with_optuna(stored, is_feasible, function):
    figure = pytest.importorskip("matplotlib.figure").Figure
    from newuoa_tune.plots import plot_convergence, plot_front

    for count, plot in enumerate([plot_convergence, plot_front], 1):
        ax = plot(study_led_by(stored, function, count), ax=figure().subplots())
        assert marks(ax, "infeasible") == 2 - is_feasible


@each_case
def test_recommend_agrees_with_optuna(stored, is_feasible):
    study = study_led_by(stored, None)
    assert study.sampler.recommend(study).number == int(is_feasible)


@each_case
def test_proposals_follow_a_feasible_trial_if_it_has_constraints(stored, is_feasible, requests):
    study = study_led_by(stored, lambda trial: [])
    study.ask().suggest_float("x", 0, 1)
    may_lead = is_feasible and stored not in ({}, {"constraints": None})
    assert requests[-1].history.eligible.tolist() == [True, may_lead, False]


def test_the_search_leaves_a_best_trial_from_before_the_constraints():
    study = run(bowl, 15)
    study.sampler = NewuoaSampler(seed=0, constraints_func=lambda t: [t.params["y"] - 0.4])
    study.optimize(bowl, n_trials=25)
    assert 0.32 <= study.sampler.recommend(study).value < 0.33


def test_recommend_prefers_a_trial_that_the_function_has_seen():
    study = study_led_by({}, lambda trial: [])
    assert study.sampler.recommend(study).number == 0
    assert ("never saw the best trial" in str(study.sampler.summary(study))) == IS_OPTUNA_5


def only_violations(trial):
    return [excess] if (excess := trial.params["y"] - 0.4) > 0 else []


def test_a_function_may_list_only_the_violations():
    studies = [
        run(bowl, 40, sampler=NewuoaSampler(seed=seed, constraints_func=only_violations))
        for seed in range(3)
    ]
    assert all(study.sampler.recommend(study).params["y"] <= 0.4 for study in studies)
    assert np.mean([study.best_value for study in studies]) < 0.326  # the least is 0.32
    assert np.mean([t.params["y"] < 0.45 for study in studies for t in study.trials[20:]]) > 0.7


def test_empty_lists_change_no_proposal():
    sampler = NewuoaSampler(seed=0, constraints_func=lambda t: [-1.0] if t.number % 3 else [])
    assert settings(run(bowl, 15, sampler=sampler)) == settings(run(bowl, 15))


def test_an_empty_list_is_not_taken_for_a_dropped_function():
    sampler = NewuoaSampler(seed=0, constraints_func=lambda t: [] if t.number % 2 else [-1.0])
    study = run(bowl, 4, sampler=sampler)
    study.sampler = NewuoaSampler(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        study.optimize(bowl, n_trials=1)
    with pytest.warns(UserWarning, match="constraints_func="):
        study.optimize(bowl, n_trials=1)
