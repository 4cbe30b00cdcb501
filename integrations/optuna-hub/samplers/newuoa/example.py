"""Tune a small conditional objective with the sampler from OptunaHub."""

import optuna
import optunahub


def objective(trial: optuna.Trial) -> float:
    x = trial.suggest_float("x", -5, 5)
    if trial.suggest_categorical("shape", ["line", "bowl"]) == "line":
        return 1 + abs(x)
    return (x - 2) ** 2 + (trial.suggest_int("n", 1, 20) - 7) ** 2 / 10


if __name__ == "__main__":
    sampler = optunahub.load_module("samplers/newuoa").NewuoaSampler(seed=0)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=40)
    print(study.best_value, sampler.recommend(study).params)
