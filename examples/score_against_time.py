"""Trade a random forest's accuracy on handwritten digits against its prediction time.

python examples/score_against_time.py

It writes the picture front.png. The times are measured, so no two runs are quite alike.
"""

import timeit
import warnings

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from newuoa_tune import NewuoaSampler
from newuoa_tune.plots import plot_front

LEAST_ACCURACY = 0.8

X, y = load_digits(return_X_y=True)
X_train, X_valid, y_train, y_valid = train_test_split(X, y, train_size=800, random_state=0)


def objective(trial: optuna.Trial) -> tuple[float, float]:
    model = RandomForestClassifier(
        n_estimators=trial.suggest_int("n_estimators", 1, 100, log=True),
        max_depth=trial.suggest_int("max_depth", 2, 16),
        max_features=trial.suggest_float("max_features", 0.02, 0.6, log=True),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 30, log=True),
        random_state=0,
    ).fit(X_train, y_train)
    seconds = min(timeit.repeat(lambda: model.predict(X_valid), number=1, repeat=5))
    return model.score(X_valid, y_valid), 1000 * seconds


def shortfall(trial: optuna.trial.FrozenTrial) -> list[float]:
    """The fastest forests are useless, so this constraint keeps the search away from them."""
    return [LEAST_ACCURACY - trial.values[0]]


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)  # of set_metric_names
    sampler = NewuoaSampler(seed=0, constraints_func=shortfall)
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=sampler)
    study.set_metric_names(["accuracy", "milliseconds"])
    study.optimize(objective, n_trials=40)

    sampler.summary(study)
    plot_front(study).figure.savefig("front.png")

    highest = max(trial.values[0] for trial in study.best_trials)
    near = [trial for trial in study.best_trials if trial.values[0] >= highest - 0.01]
    fastest = min(near, key=lambda trial: trial.values[1])
    print(f"\nThe fastest forest within 0.01 of the best accuracy: {fastest.params}")
