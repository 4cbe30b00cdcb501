"""Plots of Optuna studies, and of trials that cannot be best."""

import numpy as np
import optuna
import pytest
from sampler_support import bowl, eventful, new_study, run
from search_support import ROWS, bowl_search

from newuoa_tune import NewuoaSampler
from newuoa_tune.plots import plot_contour, plot_convergence, plot_parameters

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

SAMPLERS = [NewuoaSampler, optuna.samplers.TPESampler, optuna.samplers.RandomSampler]


def drawn(ax, label):
    (artist,) = [child for child in ax.get_children() if child.get_label() == label]
    return np.array(artist.get_xydata() if artist in ax.lines else artist.get_offsets())


def values(study, state, *names):
    trials = study.get_trials(states=[optuna.trial.TrialState[state]])
    return [[trial.params[name] for name in names] for trial in trials]


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_any_samplers_study_is_drawn_at_its_true_values(sampler):
    study = run(eventful, 25, sampler=sampler(seed=0))
    ax = plot_contour(study, "top", "below")
    for label, state in [("trial", "COMPLETE"), ("pruned", "PRUNED"), ("failed", "FAIL")]:
        np.testing.assert_allclose(
            drawn(ax, label), values(study, state, "top", "below"), atol=1e-9
        )
    assert drawn(plot_convergence(study), "best so far")[-1, 1] == study.best_value
    assert {"model", "depth", "below"} <= {ax.get_xlabel() for ax in plot_parameters(study)}
    assert plot_contour(study).has_data()


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_maximised_study_rises_under_its_metrics_name():
    study = run(lambda trial: -bowl(trial), 8, direction="maximize")
    study.set_metric_names(["accuracy"])
    ax = plot_convergence(study)
    expected = np.maximum.accumulate([trial.value for trial in study.trials])
    np.testing.assert_allclose(drawn(ax, "best so far")[:, 1], expected)
    assert ax.get_ylabel() == "accuracy"


def test_trials_outside_todays_range_keep_their_place():
    study = run(lambda trial: bowl(trial) + trial.suggest_int("gone", 1, 9), 8)
    study.optimize(lambda trial: trial.suggest_float("x", 0.4, 0.5), n_trials=6)
    ax = plot_parameters(study, "x")
    np.testing.assert_allclose(drawn(ax, "trial")[:, :1], values(study, "COMPLETE", "x"), atol=1e-9)
    assert len(drawn(plot_parameters(study, "gone"), "trial")) == 8


def test_infeasible_trials_are_never_the_best_so_far():
    sampler = NewuoaSampler(seed=0, constraints_func=lambda trial: [trial.params["y"] - 0.4])
    study = run(bowl, 15, sampler=sampler)
    ax = plot_convergence(study)
    assert drawn(ax, "infeasible")[:, 1].min() < study.best_value == drawn(ax, "best so far")[-1, 1]


def test_dropped_candidates_are_hollow():
    search = bowl_search(race=True, cv=5, n_iter=20).fit(ROWS)
    is_dropped = np.isnan([search.cv_results_[f"split{i}_test_score"] for i in range(5)]).any(
        axis=0
    )
    ax = plot_convergence(search)
    (dropped,) = [marks for marks in ax.collections if marks.get_label() == "dropped"]
    assert not dropped.get_facecolors()[:, 3].any()
    assert set(drawn(ax, "dropped")[:, 0] - 1) <= set(np.flatnonzero(is_dropped))
    assert not is_dropped[drawn(ax, "candidate")[:, 0].astype(int) - 1].any()


def test_a_study_that_cannot_be_drawn_says_why():
    with pytest.raises(ValueError, match="no finished trial"):
        plot_convergence(new_study())
    with pytest.raises(ValueError, match="one objective"):
        plot_convergence(optuna.create_study(directions=["minimize"] * 2))
