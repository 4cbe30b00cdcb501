"""Tune a neural network on handwritten digits with Optuna, and stop poor trials early.

python examples/optuna_pruning.py
"""

import numpy as np
import optuna
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from newuoa_tune import NewuoaSampler

X, y = load_digits(return_X_y=True)
X_train, X_valid, y_train, y_valid = train_test_split(X / 16, y, train_size=800, random_state=0)


def objective(trial: optuna.Trial) -> float:
    model = MLPClassifier(
        hidden_layer_sizes=[trial.suggest_int("units", 8, 128, log=True)],
        alpha=trial.suggest_float("alpha", 1e-6, 1, log=True),
        learning_rate_init=trial.suggest_float("rate", 1e-4, 0.3, log=True),
        solver=trial.suggest_categorical("solver", ["adam", "sgd"]),
        random_state=0,
    )
    if model.solver == "sgd":
        model.set_params(momentum=trial.suggest_float("momentum", 0, 0.99))
    for epoch in range(15):
        model.partial_fit(X_train, y_train, classes=np.arange(10))
        loss = log_loss(y_valid, model.predict_proba(X_valid))
        trial.report(loss, epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = NewuoaSampler(seed=0)
    pruner = optuna.pruners.MedianPruner(n_warmup_steps=3)
    study = optuna.create_study(sampler=sampler, pruner=pruner)
    study.optimize(objective, n_trials=30)

    pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
    best = sampler.recommend(study)
    print(f"{len(pruned)} of {len(study.trials)} trials were pruned.")
    print(f"Log loss {study.trials[0].value:.3f} at first, {best.value:.3f} with {best.params}")
