"""The ways of driving a study, and the tools that read one."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from sampler_support import are_distinct, bowl, branching, new_study, run, wide_bowl
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from newuoa_tune import NewuoaSampler

SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def test_enqueued_trials_come_first_have_their_gaps_filled_and_are_used(requests):
    study = new_study()
    study.enqueue_trial({"y": 0.9})
    study.enqueue_trial({"x": 0.2, "y": 0.1})
    study.enqueue_trial({"y": 0.7})
    study.optimize(bowl, n_trials=4)
    assert study.trials[0].params == {"x": 0.5, "y": 0.9}
    np.testing.assert_array_equal(requests[-2].fixed, [np.nan, 0.7])
    assert requests[-1].history.points[:2].tolist() == [[0.5, 0.9], [0.2, 0.1]]


def test_an_enqueued_value_out_of_range_is_learned_from(requests):
    study = run(bowl, 8)
    study.enqueue_trial({"x": 3.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, n_trials=6)
    assert requests[-1].history.points[8, 0] == 3
    assert all(0 <= trial.params["x"] <= 1 for trial in study.trials[9:])


def test_added_trials_of_another_sampler_are_used():
    study = new_study()
    study.add_trials(run(wide_bowl, 30, sampler=optuna.samplers.RandomSampler(seed=0)).trials)
    before = study.best_value
    study.optimize(wide_bowl, n_trials=8)
    assert study.best_value < min(before, run(wide_bowl, 8).best_value) / 2


def test_values_pinned_by_partial_fixed_sampler_are_planned_around(requests):
    study = run(bowl, 5)
    study.sampler = optuna.samplers.PartialFixedSampler({"x": 0.9}, study.sampler)
    study.optimize(bowl, n_trials=15)
    np.testing.assert_array_equal(requests[-1].fixed, [0.9, np.nan])
    assert {trial.params["x"] for trial in study.trials[5:]} == {0.9}
    assert min(abs(trial.params["y"] - 0.8) for trial in study.trials[5:]) < 0.03


def test_eight_asks_told_in_reverse_with_one_never_told(requests):
    study = new_study()
    for _ in range(3):
        trials = [study.ask(SPACE) for _ in range(8)]
        for trial in reversed(trials[1:]):
            study.tell(trial, bowl(trial))
    assert are_distinct(study)
    assert (len(requests[-1].history), len(requests[-1].history.pending)) == (14, 9)


def test_a_first_wave_is_spread_whatever_the_order_of_its_suggestions():
    study = new_study()
    trials = [study.ask() for _ in range(8)]
    for name in "xy":
        values = [trial.suggest_float(name, 0, 1) for trial in reversed(trials)]
        assert len(set(values)) == 8 and np.ptp(values) > 0.5


def test_a_point_is_pending_in_full_once_its_first_parameter_is_suggested(requests):
    study = run(bowl, 3)
    slow = study.ask()
    slow.suggest_float("x", 0, 1)
    study.ask(SPACE)
    pending = requests[-1].history.pending.tolist()
    assert pending == [[slow.params["x"], slow.suggest_float("y", 0, 1)]]


@pytest.mark.filterwarnings("ignore:.*optuna.terminator:FutureWarning")
def test_optuna_search_cv():
    integration = pytest.importorskip("optuna_integration")
    space = {name: FloatDistribution(1e-3, 1e3, log=True) for name in ("C", "gamma")}
    study = new_study(direction="maximize")
    search = integration.OptunaSearchCV(SVC(), space, cv=3, n_trials=12, study=study)
    assert search.fit(*load_iris(return_X_y=True)).best_score_ > 0.95
    assert isinstance(search.study_.sampler, NewuoaSampler) and are_distinct(search.study_)


def test_the_data_frame_and_the_plots_show_every_trial():
    pytest.importorskip("pandas")
    pytest.importorskip("plotly")
    study = run(branching, 15)
    assert study.trials_dataframe()["params_model"].notna().sum() == 15
    assert len(optuna.visualization.plot_optimization_history(study).data[0].y) == 15
    assert len(optuna.visualization.plot_slice(study, ["model"]).data[0].y) == 15
    assert "model" in optuna.visualization.plot_param_importances(study).data[0].y
