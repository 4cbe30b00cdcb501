"""Early stopping and cross-validation as a user would write them, to compare a search with."""

import copy
import inspect

import numpy as np
import pytest
from sklearn import get_config
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import GridSearchCV
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metaestimators import available_if

from newuoa_sklearn.early_stopping.holdout import choose_validation_rows

METRICS = {  # of LightGBM, XGBoost and CatBoost; their own loss stands for any other
    "roc_auc": ("auc", "auc", "AUC"),
    "neg_mean_absolute_error": ("l1", "mae", "MAE"),
}


def library_of(model):
    return type(model).__module__.partition(".")[0]


def error(y, shares, sample_weight=None):
    """The share of wrong labels. The log loss breaks its ties."""
    shares = np.column_stack([1 - shares, shares]) if shares.ndim == 1 else shares
    right = shares[np.arange(len(y)), y.astype(int)].astype(float)
    wrong = (shares.argmax(axis=1) != y) - 1e-7 * np.log(right.clip(1e-15))
    return np.average(wrong, weights=sample_weight)


def lightgbm_error(y, shares, weights):
    return "error", error(y, shares, weights), False


def flat_steps(model):
    """Those of nested pipelines too, if they come last."""
    if not hasattr(model, "steps"):
        return [model]
    return [step for _, step in model.steps[:-1]] + flat_steps(model.steps[-1][1])


class OnCopies(BaseEstimator):
    """Hands a model a new copy of X each time. scikit-learn would reuse an overwritten one."""

    _copy = staticmethod(copy.deepcopy)

    def __init__(self, model):
        self.model = model

    def __sklearn_tags__(self):
        return get_tags(self.model)

    def fit(self, X, y, **arguments):
        self.model_ = clone(self.model).fit(self._copy(X), y, **arguments)
        return self

    @property
    def classes_(self):
        return np.sort(self.model_.classes_)

    def predict(self, X):
        return self.model_.predict(self._copy(X))

    def predict_proba(self, X):
        return self.model_.predict_proba(self._copy(X))[:, np.argsort(self.model_.classes_)]

    @available_if(lambda self: hasattr(self.model, "decision_function"))
    def decision_function(self, X):
        return self.model_.decision_function(self._copy(X))

    def score(self, X, y, sample_weight=None):
        takes_weights = "sample_weight" in inspect.signature(self.model_.score).parameters
        given = {"sample_weight": sample_weight} if takes_weights else {}  # CatBoost takes none
        return self.model_.score(self._copy(X), y, **given)


class ByHand(OnCopies):
    """Fits a booster, or a pipeline that ends in one, so that it stops on rows set aside."""

    _copy = staticmethod(lambda X: X)

    def __init__(self, model, scoring=None, groups=None):
        self.model, self.scoring, self.groups = model, scoring, groups

    def fit(self, X, y, sample_weight=None, **prefixed):
        (weights,) = prefixed.values() or [sample_weight]
        y, has_classes = np.asarray(y), is_classifier(self.model)
        y = y.ravel() if y.size == len(y) else y
        groups = self.groups if self.groups is not None and len(self.groups) == len(y) else None
        is_held = choose_validation_rows(len(y), y if has_classes else None, groups, False)
        rows = np.flatnonzero(~is_held), np.flatnonzero(is_held)
        (X, X_held), (y, y_held) = ([_safe_indexing(d, r) for r in rows] for d in (X, y))
        weights, held_weights = (None if weights is None else np.asarray(weights)[r] for r in rows)
        self.model_ = clone(self.model)
        *steps, booster = flat_steps(self.model_)
        steps = [step for step in steps if hasattr(step, "fit")]
        for step in steps:
            if hasattr(step, "fit_resample"):
                X, y = step.fit_resample(X, y)
            else:
                X = step.fit_transform(X, y)
        for step in steps:
            X_held = step.transform(X_held) if hasattr(step, "transform") else X_held
        given = {} if weights is None else {"sample_weight": weights}
        booster.fit(X, y, **given, **self._validation(booster, X_held, y_held, held_weights))
        return self

    def _validation(self, booster, X, y, weights):
        """Set the booster's metric, and return the arguments of its fit."""
        library, more = library_of(booster), {}
        metrics = METRICS.get(self.scoring, [None] * 3) if y.ndim == 1 else [None] * 3
        if self.scoring in ("accuracy", "balanced_accuracy"):
            metrics, more = ("None", error, "Accuracy"), {"eval_metric": lightgbm_error}
        if self.scoring == "balanced_accuracy":
            weights = np.ones(len(y)) if weights is None else weights
            totals = {label: weights[y == label].sum() for label in set(y.tolist())}
            weights = weights * [np.mean([*totals.values()]) / totals[c] for c in y.tolist()]
        if library == "lightgbm":
            booster.set_params(**{"metric": metrics[0]} if metrics[0] else {})
            return more | {"eval_set": [(X, y)], "eval_sample_weight": [weights]}
        if library == "xgboost":
            booster.set_params(eval_metric=metrics[1])
            return {"eval_set": [(X, y)], "sample_weight_eval_set": [weights], "verbose": False}
        metric = (
            "AUC:use_weights=true" if metrics[2] == "AUC" and weights is not None else metrics[2]
        )
        booster.set_params(**{"eval_metric": metric} if metric else {})
        return {"eval_set": pytest.importorskip("catboost").Pool(X, y, weight=weights)}


def stopping_by_hand(model, make):
    """Put `make(part)` in the place of the outermost part that ends in a booster."""
    last = flat_steps(model)[-1]
    if library_of(last) in ("lightgbm", "xgboost", "catboost"):
        return make(model)
    for name in {"estimator", "regressor"} & vars(last).keys():
        setattr(last, name, stopping_by_hand(getattr(last, name), make))
    return model


def plain_scores(model, params, folds, data, arguments, stops_on=False, groups=None, **options):
    """The columns of one candidate's scores. Each fold gets its own copy of everything.

    `stops_on` is the scoring by which boosters stop early, or False if they do not.
    """
    columns = {}
    for index, (train, test) in enumerate(folds):
        fresh, groups_here = copy.deepcopy(model), None if groups is None else groups[train]
        fresh.set_params(**clone(params, safe=False))
        if stops_on is not False:
            fresh = stopping_by_hand(fresh, lambda part, g=groups_here: _by_hand(part, stops_on, g))
        fresh = fresh if get_config()["enable_metadata_routing"] else OnCopies(fresh)
        grid = GridSearchCV(fresh, {}, cv=[(train, test)], refit=False, **options)
        results = grid.fit(*data(), **arguments).cv_results_
        scores = {key: column[0] for key, column in results.items() if key.startswith("split0_")}
        columns |= {key.replace("0", str(index), 1): score for key, score in scores.items()}
    return columns


def _by_hand(part, scoring, groups):
    made = ByHand(part, scoring, groups)
    if get_config()["enable_metadata_routing"]:
        made.set_fit_request(sample_weight=hasattr(flat_steps(part)[-1], "set_fit_request"))
    return made
