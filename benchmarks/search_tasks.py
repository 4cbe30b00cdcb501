"""The tasks of `compare_searches.py`. The tuner's defaults were not chosen on any of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn import datasets, ensemble
from sklearn.base import is_classifier
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.kernel_approximation import Nystroem
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, RidgeClassifier
from sklearn.model_selection import check_cv, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.svm import SVR

from newuoa_tune import Categorical, Integer, Real

FOLDS = 3
ROWS = 300  # for the search; the rest of a data set is unseen


@dataclass(frozen=True)
class Task:
    """An estimator to tune for its own score: accuracy or R²."""

    load: Callable[[], tuple[np.ndarray, np.ndarray]]
    estimator: Any
    space: dict[str, Real | Integer | Categorical]

    def split(self, seed: int) -> tuple[tuple, tuple, list]:
        """The rows for the search, the unseen rows, and the folds of the former."""
        X, y = self.load()
        classifies = is_classifier(self.estimator)
        X, X_unseen, y, y_unseen = train_test_split(
            X, y, train_size=ROWS, random_state=seed, stratify=y if classifies else None
        )
        folds = list(check_cv(FOLDS, y, classifier=classifies).split(X, y))
        return (X, y), (X_unseen, y_unseen), folds


def generated(make: Callable, **options: Any) -> Callable:
    return partial(make, n_samples=2000, random_state=0, **options)


def bundled(load: Callable) -> Callable:
    return partial(load, return_X_y=True)


def steps(**named: Any) -> Pipeline:
    return Pipeline(list(named.items()))


TASKS = {
    "histogram boosting, Friedman 1": Task(
        generated(datasets.make_friedman1, noise=1.0),
        ensemble.HistGradientBoostingRegressor(max_iter=20, max_bins=32, random_state=0),
        {
            "learning_rate": Real(0.01, 1, log=True),
            "max_leaf_nodes": Integer(2, 32, log=True),
            "min_samples_leaf": Integer(5, 60, log=True),
            "l2_regularization": Real(1e-3, 100, log=True),
            "max_features": Real(0.1, 1),
        },
    ),
    "gradient boosting, clusters": Task(
        generated(datasets.make_classification, n_features=12, n_informative=6, flip_y=0.05),
        ensemble.GradientBoostingClassifier(n_estimators=20, random_state=0),
        {
            "n_estimators": Integer(5, 25),
            "learning_rate": Real(0.01, 1, log=True),
            "max_depth": Integer(1, 6),
            "min_samples_leaf": Integer(1, 40, log=True),
            "subsample": Real(0.3, 1),
            "max_features": Real(0.1, 1),
            "ccp_alpha": Real(1e-5, 0.1, log=True),
            "loss": Categorical(["log_loss", "exponential"]),
        },
    ),
    "extra trees, digits": Task(
        bundled(datasets.load_digits),
        ensemble.ExtraTreesClassifier(n_estimators=10, random_state=0),
        {
            "max_features": Real(0.02, 1, log=True),
            "max_depth": Integer(2, 20),
            "min_samples_leaf": Integer(1, 20, log=True),
            "criterion": Categorical(["gini", "entropy"]),
            "bootstrap": Categorical([False, True]),
        },
    ),
    "SVR, Friedman 3": Task(
        generated(datasets.make_friedman3, noise=0.1),
        steps(scale=StandardScaler(), svr=SVR(max_iter=20_000)),
        {
            "svr__C": Real(0.01, 100, log=True),
            "svr__gamma": Real(1e-3, 10, log=True),
            "svr__epsilon": Real(1e-3, 1, log=True),
        },
    ),
    "selection and kernel ridge, diabetes": Task(
        bundled(datasets.load_diabetes),
        steps(scale=StandardScaler(), select=SelectKBest(f_regression), ridge=KernelRidge()),
        {
            "select__k": Integer(1, 10),
            "ridge__alpha": Real(1e-4, 100, log=True),
            "ridge__gamma": Real(1e-4, 1, log=True),
            "ridge__kernel": Categorical(["rbf", "laplacian", "poly"]),
        },
    ),
    "PCA and logistic regression, digits": Task(
        bundled(datasets.load_digits),
        steps(pca=PCA(svd_solver="covariance_eigh"), logistic=LogisticRegression(max_iter=30)),
        {
            "pca__n_components": Integer(2, 50),
            "pca__whiten": Categorical([False, True]),
            "logistic__C": Real(1e-4, 1e3, log=True),
        },
    ),
    "Nystroem and ridge, breast cancer": Task(
        bundled(datasets.load_breast_cancer),
        steps(scale=StandardScaler(), map=Nystroem(random_state=0), ridge=RidgeClassifier()),
        {
            "map__kernel": Categorical(["rbf", "laplacian"]),
            "map__gamma": Real(1e-4, 10, log=True),
            "map__n_components": Integer(5, 120, log=True),
            "ridge__alpha": Real(1e-5, 100, log=True),
            "ridge__class_weight": Categorical([None, "balanced"]),
        },
    ),
    "splines and elastic net, Friedman 1": Task(
        generated(datasets.make_friedman1, n_features=15, noise=2.0),
        steps(spline=SplineTransformer(), net=ElasticNet(max_iter=200)),
        {
            "spline__n_knots": Integer(2, 12),
            "spline__degree": Integer(1, 4),
            "spline__extrapolation": Categorical(["constant", "linear"]),
            "net__alpha": Real(1e-4, 10, log=True),
            "net__l1_ratio": Real(0.05, 1),
        },
    ),
}
