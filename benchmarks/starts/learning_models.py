"""The settings that are drawn for each family, and how one of them is scored on a task.

Settings are relative to the data, as the package's starts are. The targets here have a standard
deviation of 1, and there are no weights, so only the `gamma` of an SVM needs converting.
"""

from __future__ import annotations

import importlib
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from learning_tables import Task
from scipy.special import expit, softmax
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, StandardScaler

from newuoa_tune import Integer, Real

Setting = dict[str, Any]
_STAGES = (0.18, 0.25, 0.35, 0.5, 0.7, 1)  # the shares of its rounds at which a booster is scored


def _log(low: float, high: float) -> Any:
    return (Integer if isinstance(low + high, int) else Real)(low, high, log=True)


@dataclass(frozen=True)
class Model:
    classes: str
    """The module, the classifier and the regressor."""
    fixed: Setting
    drawn: dict[str, Any]
    generations: tuple[int, ...]
    """How many settings are drawn at random, and how many each generation adds that serves the
    tables with the largest regrets."""
    refinements: tuple[int, ...]
    """How many each generation after those adds, for the usual tables."""
    features: str = "frame"
    rounds: str | None = None
    tasks_per_table: int = 2
    most_rows: int = 16_000
    in_every_start: Setting = field(default_factory=dict)
    """What is the same in all settings but the untouched model."""
    screens: str | None = None
    """The family that this one screens on large tables, as a search within a time budget does."""


_RATE, _ROUNDS, _ROWS, _COLUMNS = _log(0.02, 0.3), _log(60, 400), Real(0.5, 1), Real(0.3, 1)
_FOREST = {"max_features": _log(0.1, 1.0), "min_samples_leaf": _log(1, 40)}
_TREES = {"n_estimators": 50, "random_state": 0}
MODELS = {
    "lightgbm": Model(
        "lightgbm LGBMClassifier LGBMRegressor",
        {"n_jobs": 1, "verbose": -1},
        {
            "learning_rate": _RATE,
            "n_estimators": _ROUNDS,
            "num_leaves": _log(3, 96),
            "min_child_samples": _log(2, 80),
            "subsample": _ROWS,
            "colsample_bytree": _COLUMNS,
            "reg_lambda": _log(0.01, 100),
            "extra_trees": [False, True],
            "max_bin": _log(31, 1023),
            "cat_smooth": _log(1.0, 100),
            "min_data_per_group": _log(2, 100),
            "max_cat_to_onehot": _log(4, 64),
        },
        (32, 10, 10, 10, 10),
        (12, 12, 12),
        in_every_start={"subsample_freq": 1},
        rounds="n_estimators",
    ),
    "xgboost": Model(
        "xgboost XGBClassifier XGBRegressor",
        {"n_jobs": 1, "enable_categorical": True},
        {
            "learning_rate": _RATE,
            "n_estimators": _ROUNDS,
            "max_depth": Integer(2, 8),
            "min_child_weight": _log(0.1, 30),
            "subsample": _ROWS,
            "colsample_bytree": _COLUMNS,
            "reg_lambda": _log(0.1, 100),
            "max_bin": _log(32, 512),
            "max_cat_to_onehot": _log(4, 256),
        },
        (24, 10, 10, 10),
        (10, 10),
        rounds="n_estimators",
    ),
    "histogram_boosting": Model(
        "sklearn.ensemble HistGradientBoostingClassifier HistGradientBoostingRegressor",
        {"random_state": 0, "early_stopping": False},
        {
            "learning_rate": _RATE,
            "max_iter": _log(50, 300),
            "max_leaf_nodes": _log(3, 48),
            "min_samples_leaf": _log(2, 80),
            "max_features": Real(0.1, 1),
            "l2_regularization": _log(0.01, 100),
        },
        (16, 8),
        (8, 8),
        rounds="max_iter",
    ),
    "random_forest": Model(
        "sklearn.ensemble RandomForestClassifier RandomForestRegressor",
        _TREES,
        _FOREST | {"max_samples": Real(0.4, 1)},
        (10,),
        (6, 6),
        features="codes",
        most_rows=10_000,
        in_every_start={"criterion": "entropy"},
    ),
    "extra_trees": Model(
        "sklearn.ensemble ExtraTreesClassifier ExtraTreesRegressor",
        _TREES,
        _FOREST,
        (10,),
        (8,),
        features="codes",
        tasks_per_table=1,
        most_rows=10_000,
        in_every_start={"criterion": "entropy"},
    ),
    "svm": Model(
        "sklearn.svm SVC SVR",
        {},
        {"C": _log(0.1, 100), "gamma": _log(0.01, 10), "epsilon": _log(0.03, 0.7)},
        (16,),
        (8, 8),
        features="scaled",
        tasks_per_table=1,
        most_rows=2500,
    ),
    "gradient_boosting": Model(
        "sklearn.ensemble GradientBoostingClassifier GradientBoostingRegressor",
        {"random_state": 0},
        {
            "learning_rate": _RATE,
            "n_estimators": _log(60, 300),
            "max_depth": Integer(2, 7),
            "min_samples_leaf": _log(1, 60),
            "subsample": _ROWS,
            "max_features": Real(0.1, 0.8),
        },
        (14,),
        (7, 7),
        features="codes",
        rounds="n_estimators",
        tasks_per_table=1,
        most_rows=4500,
    ),
    "mlp": Model(
        "sklearn.neural_network MLPClassifier MLPRegressor",
        {"random_state": 0},
        {
            "hidden_layer_sizes": _log(16, 128),
            "alpha": _log(0.01, 10),
            "learning_rate_init": _log(1e-3, 0.05),
            "activation": ["relu", "tanh"],
        },
        (12,),
        (6, 6),
        features="scaled",
        tasks_per_table=1,
        most_rows=2500,
    ),
    "catboost": Model(
        "catboost CatBoostClassifier CatBoostRegressor",
        {"thread_count": 1, "verbose": 0, "allow_writing_files": False},
        {
            "learning_rate": _log(0.02, 0.2),
            "iterations": _log(150, 700),
            "depth": Integer(3, 7),
            "l2_leaf_reg": _log(0.3, 30),
            "random_strength": Real(0, 2),
            "border_count": _log(32, 254),
            "one_hot_max_size": _log(2, 64),
        },
        (12,),
        (6, 6),
        rounds="iterations",
        tasks_per_table=1,
        most_rows=3000,
    ),
}


def _screened(family: str, fixed: Setting, drawn: dict[str, Any], **options: Any) -> Model:
    model = MODELS[family]
    options |= {"fixed": model.fixed | {"learning_rate": 0.2} | fixed, "drawn": drawn}
    return replace(model, rounds=None, most_rows=30_000, screens=family, **options)


_STOPPING = {"n_estimators": 600, "early_stopping_rounds": 10}
_SOME_COLUMNS, _PENALTY = Real(0.25, 1), _log(0.01, 300)
MODELS["screened_lightgbm"] = _screened(
    "lightgbm",
    _STOPPING,
    {
        "num_leaves": _log(6, 400),
        "min_child_samples": _log(2, 200),
        "subsample": _ROWS,
        "colsample_bytree": _SOME_COLUMNS,
        "reg_lambda": _PENALTY,
        "extra_trees": [False, True],
        "max_bin": [63, 255, 1023, 4095],
        "cat_smooth": _log(1.0, 300),
        "min_data_per_group": _log(2, 300),
        "max_cat_to_onehot": _log(4, 4096),
    },
    generations=(28, 10),
    refinements=(10, 10, 10),
    features="all categories",
)
MODELS["screened_xgboost"] = _screened(
    "xgboost",
    _STOPPING,
    {
        "max_depth": Integer(3, 12),
        "min_child_weight": _log(0.1, 100),
        "subsample": _ROWS,
        "colsample_bytree": _SOME_COLUMNS,
        "reg_lambda": _PENALTY,
        "max_bin": [64, 256, 1024, 2048],
        "max_cat_to_onehot": _log(4, 4096),
    },
    generations=(16, 8),
    refinements=(8, 8),
    features="all categories",
)
MODELS["screened_histogram_boosting"] = _screened(
    "histogram_boosting",
    {"max_iter": 600, "early_stopping": True},
    {
        "max_leaf_nodes": _log(6, 200),
        "min_samples_leaf": _log(2, 200),
        "max_features": Real(0.1, 1),
        "l2_regularization": _PENALTY,
    },
    generations=(10,),
    refinements=(6, 6),
)


def stages(model: Model, setting: Setting) -> list[Setting]:
    """The settings that one fit scores: a booster's fit also holds those with fewer rounds."""
    if not (setting and model.rounds):
        return [setting]
    return [setting | {model.rounds: round(share * setting[model.rounds])} for share in _STAGES]


def score(family: str, setting: Setting, task: Task) -> dict[str, Any]:
    """For each stage, the loss on each half of the unseen rows, and the steps of work up to it.

    The empty setting is the untouched model. A loss is a share of that of a constant prediction.
    """
    warnings.simplefilter("ignore")
    model = MODELS[family]
    X, y, X_unseen, y_unseen = prepared(task, model.features)
    module, *classes = model.classes.split()
    params = model.fixed | setting | (model.in_every_start if setting else {})
    params.pop("epsilon" if task.has_classes else "criterion", None)
    if family == "catboost":
        params["cat_features"] = list(X.select_dtypes("category"))
    if family == "svm" and setting:
        params["gamma"] /= X.shape[1] * X.var(axis=0).mean()
    fitted = getattr(importlib.import_module(module), classes[not task.has_classes])(**params)
    start = time.process_time()
    fitted.fit(X, y, **_validation(model.screens, X_unseen, y_unseen))
    seconds = time.process_time() - start
    if model.screens:
        predicted = fitted.predict_proba(X_unseen) if task.has_classes else fitted.predict(X_unseen)
        return {
            "losses": [_losses(y, y_unseen, predicted, task.has_classes)],
            "steps": [[*_steps(model.screens, fitted, [None]), _rounds(fitted)]],
            "seconds": round(seconds, 3),
        }
    rounds = [stage.get(model.rounds) for stage in stages(model, setting)]
    predictions = _predictions(family, fitted, X_unseen, rounds, task.has_classes)
    return {
        "losses": [_losses(y, y_unseen, predicted, task.has_classes) for predicted in predictions],
        "steps": _steps(family, fitted, rounds),
        "seconds": round(seconds, 3),
    }


def _validation(family: str | None, X: Any, y: Any) -> dict[str, Any]:
    """A screened booster stops on the rows that it is scored on."""
    if family == "histogram_boosting":
        return {"X_val": X, "y_val": y}
    quiet = {"verbose": False} if family == "xgboost" else {}
    return {"eval_set": [(X, y)], **quiet} if family else {}


def _rounds(fitted: Any) -> int:
    if hasattr(fitted, "get_booster"):
        return fitted.get_booster().num_boosted_rounds()
    return fitted.n_iter_


@lru_cache(2)
def prepared(task: Task, features: str) -> tuple[Any, ...]:
    X, y, X_unseen, y_unseen = task.split(all_categories=features == "all categories")
    if features in ("frame", "all categories"):
        return X, y, X_unseen, y_unseen
    numbers = SimpleImputer(strategy="median")
    text = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1)
    if features == "scaled":
        numbers = make_pipeline(numbers, StandardScaler())
        text = OneHotEncoder(handle_unknown="ignore", max_categories=12, sparse_output=False)
    is_text = make_column_selector(dtype_include="category")
    columns = make_column_transformer((text, is_text), remainder=numbers).fit(X)
    return columns.transform(X), y, columns.transform(X_unseen), y_unseen


def _predictions(
    family: str, fitted: Any, X: Any, rounds: list[Any], has_classes: bool
) -> Iterator[np.ndarray]:
    method = "predict_proba" if has_classes and family != "svm" else "predict"
    if rounds == [None]:
        yield getattr(fitted, method)(X)
    elif family == "lightgbm":  # each tree is read once
        raw = 0
        for first, last in zip([0, *rounds], rounds, strict=False):
            if first < fitted.booster_.current_iteration():
                part = {"start_iteration": first, "num_iteration": last - first}
                raw = raw + fitted.booster_.predict(X, raw_score=True, **part)
            if not has_classes:
                yield raw
            else:
                yield softmax(raw, axis=1) if raw.ndim == 2 else expit(np.outer(raw, [-1, 1]))
    elif family == "xgboost":
        matrix = importlib.import_module("xgboost").DMatrix(X, enable_categorical=True)
        for n in rounds:  # XGBoost remembers what it has predicted for a matrix
            part = fitted.get_booster().predict(matrix, iteration_range=(0, n))
            yield np.column_stack([1 - part, part]) if has_classes and part.ndim == 1 else part
    elif family == "catboost":
        yield from (getattr(fitted, method)(X, ntree_end=n, thread_count=1) for n in rounds)
    else:
        staged = enumerate(getattr(fitted, f"staged_{method}")(X), 1)
        yield from (predicted.copy() for n, predicted in staged if n in rounds)


def _losses(y_train: Any, y: Any, predicted: np.ndarray, has_classes: bool) -> list[float]:
    """The RMSE, the log loss, or the error rate of a model without probabilities."""
    if not has_classes:
        own, constant = (predicted - y) ** 2, (y_train.mean() - y) ** 2
    elif predicted.ndim == 1:
        own, constant = predicted != y, np.bincount(y_train).argmax() != y
    else:
        own = -np.log(predicted[np.arange(len(y)), y].astype(float).clip(1e-15))
        constant = -np.log(np.bincount(y_train)[y] / len(y_train))
    shares = (own[half::2].mean() / constant[half::2].mean() for half in (0, 1))
    return [round(float(share ** (1 if has_classes else 0.5)), 4) for share in shares]


def _steps(family: str, fitted: Any, rounds: list[Any]) -> list[int]:
    """Leaves, iterations or epochs. Unlike a time, they are the same in every run."""
    if family == "svm":
        return [int(np.sum(fitted.n_iter_))]
    if family == "mlp":
        return [fitted.n_iter_]
    classes = len(getattr(fitted, "classes_", ())) if family != "catboost" else 1
    trees = classes if classes > 2 else 1  # in each round
    if family == "lightgbm":
        lines = fitted.booster_.model_to_string().splitlines()
        leaves = [int(line[11:]) for line in lines if line.startswith("num_leaves=")]
    elif family == "xgboost":
        leaves = [tree.count("leaf=") for tree in fitted.get_booster().get_dump()]
    elif family == "catboost":
        leaves = fitted.get_tree_leaf_counts()
    elif family == "histogram_boosting":
        leaves = [tree.get_n_leaf_nodes() for each in fitted._predictors for tree in each]
    else:
        leaves = [tree.get_n_leaves() for tree in np.ravel(fitted.estimators_)]
    return [int(np.sum(leaves[: n and n * trees])) for n in rounds]
