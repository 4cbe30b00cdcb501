"""The sampler finds good settings. The margins are wide; benchmarks/ has the figures."""

import numpy as np
import optuna
import pytest
from sampler_support import branching, run


def test_a_smooth_exact_objective_is_solved_to_high_precision():
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", -2, 3) for i in range(3)]) - [0.3, -1.1, 2.0]
        return np.sum(np.cosh(x) - 1) + (x[0] - x[1]) ** 2

    assert run(objective, 150).best_value < 1e-8


@pytest.mark.parametrize("seed", range(3))
def test_a_category_is_learned(seed):
    def objective(trial):
        x = trial.suggest_float("x", -1, 2)
        return x * x + (trial.suggest_categorical("c", ["a", "b", "c"]) != "b")

    study = run(objective, 20, seed=seed)
    assert sum(trial.params["c"] == "b" for trial in study.trials[10:]) >= 6
    assert study.best_value < 0.01


def test_parameters_are_optimised_within_their_branch():
    losses = [run(branching, 40, seed=seed).best_value for seed in range(5)]
    assert np.median(losses) < 1e-4


@pytest.mark.slow
def test_the_recommendation_beats_the_luckiest_draw():
    def true_loss(trial):
        return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in "xy")

    def noisy(rng):
        return lambda trial: true_loss(trial) + rng.normal(0, 0.1)

    studies = [run(noisy(np.random.default_rng(seed)), 50, seed=seed) for seed in range(20)]
    recommended = [true_loss(study.sampler.recommend(study)) for study in studies]
    assert np.mean(recommended) < np.mean([true_loss(study.best_trial) for study in studies])


def test_recommend_reads_a_study_of_any_sampler():
    study = run(branching, 30, sampler=optuna.samplers.RandomSampler(seed=0))
    sampler = run(branching, 1).sampler
    assert sampler.recommend(study).params["model"] == "kernel"
