"""The report on a study, whichever sampler ran it."""

import math

import numpy as np
import optuna
import pytest
from sampler_support import bowl, eventful, new_study, run

from newuoa_tune import NewuoaSampler


def text(study, **options):
    return " ".join(str(NewuoaSampler(**options).summary(study)).split())


def sloping(trial):
    trial.suggest_float("idle", 0, 1)
    return math.log10(trial.suggest_float("rate", 1e-3, 1, log=True)) + trial.suggest_int("n", 2, 9)


def test_a_study_of_tpe_gets_its_best_trial_importances_and_bounds():
    study = new_study(sampler=optuna.samplers.TPESampler(seed=0), direction="maximize")
    study.optimize(sloping, n_trials=30)
    report = text(study)
    assert f"Best setting (trial {study.best_trial.number})" in report
    assert f"best {study.best_value:.3f}" in report
    assert "9 is at the upper end; try suggest_int('n', 2, " in report
    assert list(NewuoaSampler().summary(study).importances) == ["n", "rate"]


def test_a_bare_call_prints_once_and_a_kept_one_does_not(capsys):
    study = run(bowl, 3)
    kept = study.sampler.summary(study)
    assert not capsys.readouterr().out
    study.sampler.summary(study)
    assert capsys.readouterr().out == f"{kept}\n"


def test_bounds_are_those_of_the_latest_range():
    study = run(lambda trial: trial.suggest_float("x", 2, 8), 12)
    assert "try suggest_float('x', " in text(study)
    study.optimize(lambda trial: 9 + trial.suggest_float("x", 1, 8), n_trials=1)
    assert "on a bound None." in text(study)
    study.optimize(lambda trial: 9 + trial.suggest_float("x", 4, 8), n_trials=1)
    assert "on a bound None." in text(study)


def test_failures_and_states_are_counted():
    study = run(eventful, 25)
    study.ask()
    failed = study.get_trials(states=[optuna.trial.TrialState.FAIL])
    report = text(study)
    assert f"{len(failed)} x ArithmeticError top is too high" in report
    assert f"(first in trial {failed[0].number})" in report
    assert "Trials (26)" in report and f"failed {len(failed)}" in report and "running 1" in report


def test_the_best_setting_is_feasible():
    sampler = NewuoaSampler(seed=0, constraints_func=lambda trial: [trial.params["y"] - 0.4])
    study = run(bowl, 15, sampler=sampler)
    assert f"Best setting (trial {study.best_trial.number})" in text(study)
    assert "infeasible" in text(study)


def test_a_stated_noise_judges_the_gain():
    rng = np.random.default_rng(0)
    flat = run(lambda trial: 0 * bowl(trial) + rng.normal(), 20)
    assert "within the noise" in text(flat, noise=1)
    assert "beyond the noise" in text(run(bowl, 20), noise=0.01)
    assert "no folds" in text(flat)


def test_a_study_without_a_result():
    assert "There is none" in text(run(lambda trial: bowl(trial) / 0, 3))
    with pytest.raises(ValueError, match="no finished trial"):
        text(new_study())
