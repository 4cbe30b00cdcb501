"""What the tuner is told about failed, pruned and infeasible trials."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial
from sampler_support import are_distinct, bowl, new_study, run, settings

from newuoa_tune.tuner.history import Status

SPACE = {"x": FloatDistribution(0, 1)}


def add(study, x, **result):
    study.add_trial(create_trial(params={"x": x}, distributions=SPACE, **result))


def history_of(study, requests):
    study.ask(SPACE)
    return requests[-1].history


def test_maximising_mirrors_minimising():
    mirrored = run(lambda trial: -bowl(trial), 20, direction="maximize")
    assert settings(mirrored) == settings(run(bowl, 20))


def test_trials_without_a_usable_result_are_failures(requests):
    study = new_study()
    add(study, 0.1, value=1.0)
    add(study, 0.2, value=math.inf)
    add(study, 0.3, value=-math.inf)
    add(study, 0.4, state=TrialState.FAIL)
    add(study, 0.5, state=TrialState.PRUNED)
    add(study, 0.6, state=TrialState.PRUNED, intermediate_values={0: math.nan})
    study.add_trial(create_trial(value=0.0))
    assert history_of(study, requests).succeeded.tolist() == [True] + [False] * 5
    assert study.sampler.recommend(study).number == 0


def test_a_trial_that_fails_half_way_keeps_its_whole_point(requests):
    study = run(bowl, 3)
    study.optimize(lambda t: t.suggest_float("x", 0, 1) / 0, n_trials=1, catch=ArithmeticError)
    study.optimize(bowl, n_trials=1)
    assert np.isfinite(requests[-1].history.points).all()


def test_a_study_in_which_everything_fails_keeps_moving():
    study = run(lambda trial: bowl(trial) / 0, 20)
    assert are_distinct(study)
    with pytest.raises(ValueError, match="no complete, feasible trial"):
        study.sampler.recommend(study)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scale", [1, 100], ids=["one metric", "two metrics"])
def test_pruned_trials_are_ranked_but_never_flattered(requests, sign, scale):
    study = new_study(direction="minimize" if sign > 0 else "maximize")
    for x, final in [(0.1, 1.0), (0.2, 2.0), (0.3, 3.0)]:
        add(study, x, value=sign * final, intermediate_values={0: sign * scale * (final - 5)})
    for x, report in [(0.4, -9.0), (0.5, -2.5), (0.6, 1.0)]:
        add(study, x, state=TrialState.PRUNED, intermediate_values={0: sign * scale * report})
    history = history_of(study, requests)
    assert history.values == pytest.approx([1, 2, 3, 2, 2.5, 6])
    assert (history.status == Status.PRUNED).tolist() == [False] * 3 + [True] * 3
    assert (history.errors[3:] > 0).all()
    assert study.sampler.recommend(study).state == TrialState.COMPLETE


def test_a_trial_pruned_before_any_completes_is_judged_again(requests):
    study = new_study()
    add(study, 0.1, state=TrialState.PRUNED, intermediate_values={0: -50.0})
    assert (history_of(study, requests).status == Status.PRUNED).tolist() == [True]
    add(study, 0.2, value=7.0)
    assert history_of(study, requests).values.tolist() == [7, 7]


def training(trial):
    loss = bowl(trial)
    for epoch in range(9):
        trial.report(loss + 1 / (epoch + 1), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


@pytest.mark.parametrize(
    "pruner", [optuna.pruners.MedianPruner(), optuna.pruners.HyperbandPruner(max_resource=9)]
)
def test_a_pruned_study_uses_all_its_trials_and_finds_the_optimum(requests, pruner):
    study = run(training, 40, pruner=pruner, study_name="brackets depend on the name")
    history = requests[-1].history
    pruned = [trial.state == TrialState.PRUNED for trial in study.trials[:-1]]
    assert any(pruned) and (history.status == Status.PRUNED).tolist() == pruned
    assert history.extends(requests[-10].history)
    assert study.best_value < 1e-3


@pytest.mark.parametrize("failure", [math.nan, math.inf, None])
def test_a_failing_region_is_avoided(failure):
    def objective(trial):
        loss = bowl(trial)
        return loss if trial.params["x"] < 0.45 else failure

    study = run(objective, 40)
    assert sum(trial.params["x"] >= 0.45 for trial in study.trials[10:]) <= 8
    assert study.best_value < 1e-3


@pytest.mark.filterwarnings("ignore:Earlier trials of the study have constraints")
def test_constraints_in_the_form_of_optuna_4_are_read(requests):
    study = new_study()
    add(study, 0.1, value=0.0, system_attrs={"constraints": [1.0, -1.0]})
    add(study, 0.2, value=1.0, system_attrs={"constraints": [0.0, -2.0]})
    add(study, 0.3, value=2.0)
    expected = [[1, -1], [0, -2], [np.nan, np.nan]]
    np.testing.assert_array_equal(history_of(study, requests).constraints, expected)
    assert study.sampler.recommend(study).number != 0


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_constraints_steer_the_search():
    def objective(trial):
        loss = bowl(trial)
        trial.set_constraint("height", trial.params["y"] - 0.4)
        return loss

    study = run(objective, 40)
    assert sum(trial.params["y"] < 0.45 for trial in study.trials[20:]) >= 14
    assert study.sampler.recommend(study).params["y"] <= 0.4
    assert study.best_value < 0.32 + 0.03
