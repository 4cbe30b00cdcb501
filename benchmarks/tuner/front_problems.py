"""Objectives with several values, all of them minimised: real models, and formulas.

Each function takes a random generator, which draws the rows or the optimum, and returns an Optuna
objective. A model's cost is its size and not a measured time, so a run can be repeated exactly.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier
from sklearn.metrics import brier_score_loss, log_loss, root_mean_squared_error
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier


def split(load, rng, n_rows, divisor=1):
    X, y = load(return_X_y=True)
    return train_test_split(X / divisor, y, train_size=n_rows, random_state=rng.integers(2**31))


def count_nodes(trees):
    return sum(tree.tree_.node_count for tree in np.ravel(trees))


def forest(rng):
    """The error on digits, and the logarithm of the number of nodes."""
    X, X_valid, y, y_valid = split(load_digits, rng, 500)

    def objective(trial):
        model = RandomForestClassifier(
            trial.suggest_int("n_estimators", 1, 40, log=True),
            criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
            max_depth=trial.suggest_int("max_depth", 2, 16),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 30, log=True),
            max_features=trial.suggest_float("max_features", 0.02, 0.6, log=True),
            max_samples=trial.suggest_float("max_samples", 0.2, 1.0),
            random_state=0,
        ).fit(X, y)
        return 1 - model.score(X_valid, y_valid), np.log(count_nodes(model.estimators_))

    return objective


def boosting(rng):
    """The RMSE on the diabetes data, and the logarithm of the number of nodes."""
    X, X_valid, y, y_valid = split(load_diabetes, rng, 250)

    def objective(trial):
        model = GradientBoostingRegressor(
            n_estimators=trial.suggest_int("n_estimators", 2, 100, log=True),
            learning_rate=trial.suggest_float("learning_rate", 0.003, 1, log=True),
            max_leaf_nodes=trial.suggest_int("max_leaf_nodes", 2, 32, log=True),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 40, log=True),
            subsample=trial.suggest_float("subsample", 0.4, 1.0),
            max_features=trial.suggest_float("max_features", 0.1, 1.0),
            max_depth=None,
            random_state=0,
        ).fit(X, y)
        error = root_mean_squared_error(y_valid, model.predict(X_valid))
        return error, np.log(count_nodes(model.estimators_))

    return objective


def svm(rng):
    """The error on digits after PCA, and the numbers that the support vectors hold."""
    X, X_valid, y, y_valid = split(load_digits, rng, 400, divisor=16)
    pca = PCA(40, svd_solver="full").fit(X)
    X, X_valid, y_valid = pca.transform(X), pca.transform(X_valid[:600]), y_valid[:600]

    def objective(trial):
        width = trial.suggest_int("n_components", 2, 40, log=True)
        model = SVC(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            kernel=trial.suggest_categorical("kernel", ["linear", "rbf"]),
        )
        if model.kernel == "rbf":
            model.set_params(gamma=trial.suggest_float("gamma", 1e-3, 10, log=True))
        model.fit(X[:, :width], y)
        return 1 - model.score(X_valid[:, :width], y_valid), model.support_vectors_.size

    return objective


def network(rng):
    """The log loss on digits, and the logarithm of the weights times the epochs."""
    X, X_valid, y, y_valid = split(load_digits, rng, 500, divisor=16)

    def objective(trial):
        model = MLPClassifier(
            [trial.suggest_int("units", 4, 128, log=True)],
            activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
            alpha=trial.suggest_float("alpha", 1e-6, 1, log=True),
            batch_size=trial.suggest_int("batch_size", 32, 256, log=True),
            learning_rate_init=trial.suggest_float("rate", 1e-4, 0.3, log=True),
            max_iter=trial.suggest_int("epochs", 2, 20, log=True),
            random_state=0,
        ).fit(X, y)
        work = sum(weights.size for weights in model.coefs_) * model.n_iter_
        return log_loss(y_valid, model.predict_proba(X_valid)), np.log(work)

    return objective


def tree(rng):
    """The Brier score on each class of the breast cancer data, and the number of nodes."""
    X, X_valid, y, y_valid = split(load_breast_cancer, rng, 280)

    def objective(trial):
        model = DecisionTreeClassifier(
            max_depth=trial.suggest_int("max_depth", 1, 10),
            min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 50, log=True),
            max_features=trial.suggest_float("max_features", 0.05, 1.0),
            ccp_alpha=trial.suggest_float("ccp_alpha", 1e-5, 0.1, log=True),
            class_weight={0: trial.suggest_float("weight", 0.05, 20, log=True), 1: 1},
            random_state=0,
        ).fit(X, y)
        chances = model.predict_proba(X_valid)[:, 1]
        scores = [
            brier_score_loss(y_valid[y_valid == label], chances[y_valid == label], pos_label=1)
            for label in (0, 1)
        ]
        return *scores, model.tree_.node_count

    return objective


def formula(n_objectives, shape):
    """Six parameters. The first few give the place on the front, and the rest the distance."""

    def draw(rng):
        optimum = rng.uniform(0.1, 0.9, 7 - n_objectives)

        def objective(trial):
            x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(6)])
            place, rest = np.split(x, [n_objectives - 1])
            return list(shape(place, 1 + 2 * np.sum((rest - optimum) ** 2)))

        return objective

    return draw


def convex(place, height):
    return place[0], height - np.sqrt(place[0] * height)


def disconnected(place, height):
    """Five pieces."""
    return place[0], height - np.sqrt(place[0] * height) - place[0] * np.sin(10 * np.pi * place[0])


def concave(place, height):
    """A part of the unit sphere."""
    angles = place * np.pi / 2
    return height * np.cumprod([1, *np.cos(angles)]) * [*np.sin(angles), 1]


MODELS = {"forest": forest, "boosting": boosting, "svm": svm, "network": network, "tree": tree}
FORMULAS = {
    "convex": formula(2, convex),
    "disconnected": formula(2, disconnected),
    "concave": formula(2, concave),
    "concave3": formula(3, concave),
    "concave4": formula(4, concave),
}
