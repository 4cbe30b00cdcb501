"""Does the tuner gain from the spread of a candidate's fold scores, or lose from batches of two?

    OMP_NUM_THREADS=1 python benchmarks/fold_noise.py

Each variant tunes the same tasks on the same rows and folds. Its scores (accuracy or R², times
100) are compared, run by run, with those of a tuner that is told one mean at a time and no more.
"""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sklearn
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import SGDRegressor
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, Real, Tuner

N_ITER = 30
FOLDS = 5
ROWS = 250  # for the search; the rest of a data set is unseen

KERNEL = {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-5, 1, log=True)}
TASKS = {
    "SVC, breast cancer": (datasets.load_breast_cancer, SVC(), KERNEL),
    "SVR, diabetes": (datasets.load_diabetes, SVR(), KERNEL | {"epsilon": Real(0.01, 1)}),
    "tree, digits": (
        datasets.load_digits,
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": Integer(2, 15),
            "min_samples_leaf": Integer(1, 30, log=True),
            "max_features": Real(0.05, 1),
            "criterion": ["gini", "entropy"],
        },
    ),
    "SGD, diabetes": (
        datasets.load_diabetes,
        SGDRegressor(penalty="elasticnet", max_iter=10, tol=None, random_state=0),
        {
            "alpha": Real(1e-5, 10, log=True),
            "l1_ratio": Real(0, 1),
            "eta0": Real(1e-4, 0.1, log=True),
            "power_t": Real(0.1, 0.7),
        },
    ),
}


def no_error(table: np.ndarray) -> float | None:
    return None


def raw_error(table: np.ndarray) -> float:
    """The standard error of the last row's mean. `table` has a row of fold scores per candidate."""
    return float(table[-1].std(ddof=1) / np.sqrt(FOLDS))


def residual_error(table: np.ndarray) -> float | None:
    """The same, less what the earlier candidates show of each fold being easy or hard."""
    if len(table) < 3:
        return None
    centred = table - table.mean(axis=1, keepdims=True)
    return raw_error(centred - np.median(centred[:-1], axis=0))


VARIANTS = {
    "means only": (no_error, 1),
    "raw spread": (raw_error, 1),
    "spread less fold effects": (residual_error, 1),
    "means only, batches of two": (no_error, 2),
}


def run_variants(task: str, seed: int) -> list[tuple[float, float]]:
    """For each variant, the best mean score and that setting's score on unseen rows."""
    load, estimator, space = TASKS[task]
    X, y = load(return_X_y=True)
    X, y = scale(X), scale(y) if load is datasets.load_diabetes else y
    order = np.random.default_rng(seed).permutation(len(y))
    seen, unseen = order[:ROWS], order[ROWS:]

    def score(params: dict[str, Any], train: np.ndarray, test: np.ndarray) -> float:
        return clone(estimator).set_params(**params).fit(X[train], y[train]).score(X[test], y[test])

    @functools.cache
    def fold_scores(**params: Any) -> list[float]:
        return [score(params, seen[train], seen[test]) for train, test in KFold(FOLDS).split(seen)]

    bests = [tune(Tuner(space, seed=seed), fold_scores, *variant) for variant in VARIANTS.values()]
    return [(-best.value, score(best.params, seen, unseen)) for best in bests]


def tune(tuner: Tuner, fold_scores: Callable, error: Callable, batch_size: int) -> Any:
    table = []
    for _ in range(N_ITER // batch_size):
        for params in tuner.ask(batch_size):
            table.append(fold_scores(**params))
            tuner.tell(params, -np.mean(table[-1]), error(np.array(table)))
    return tuner.best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=40)
    seeds = parser.parse_args().seeds
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        scores = 100 * np.array([run_variants(t, seed) for t in TASKS for seed in range(seeds)])
    gains = scores - scores[:, :1]
    means, errors = gains.mean(axis=0), gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
    print(f"Gain over means only in {len(gains)} runs, with its standard error")
    for name, mean, error in list(zip(VARIANTS, means, errors, strict=True))[1:]:
        print(
            f"{name:27} cross-validated {mean[0]:+.2f} ± {error[0]:.2f}   "
            f"unseen rows {mean[1]:+.2f} ± {error[1]:.2f}"
        )


if __name__ == "__main__":
    main()
