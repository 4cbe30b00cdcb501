"""The estimators, data and features that must work together. To cover one more, add a row.

A case takes one row of each table, and switches each feature on or off. `CASES` is a short list
of cases in which every pair of rows that `is_possible` occurs.
"""

import itertools
import random
from collections import namedtuple

import numpy as np
import pytest
from booster_support import LIBRARIES, booster, stopping
from scipy import sparse
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.svm import SVC, SVR

from newuoa_tune import Integer, Real

_rng = np.random.default_rng(0)
X = _rng.normal(size=(180, 4))
_SIGNAL = 2 * X[:, 0] + X[:, 1] + 0.4 * _rng.normal(size=180)
TWO, THREE = (_SIGNAL > 0.6).astype(int), np.digitize(_SIGNAL, [-1, 1])
WEIGHTS, GROUPS = _rng.uniform(0.5, 2, 180), _rng.integers(30, size=180)
_COLUMNS = list("abcd")


def _by_task(classifier, regressor, **settings):
    return lambda kind, stops: {"Classifier": classifier, "Regressor": regressor}[kind](**settings)


def _histogram(kind, stops):
    own = {"early_stopping": stops, "n_iter_no_change": 3, "random_state": 0, "max_iter": 12}
    return _by_task(HistGradientBoostingClassifier, HistGradientBoostingRegressor, **own)(kind, 0)


def _booster(library):
    return lambda kind, stops: (
        stopping(library, kind, n_estimators=40)
        if stops
        else booster(library, kind, n_estimators=12, learning_rate=0.3)
    )


def _linear(kind, stops):
    return LogisticRegression(tol=1e-9) if kind == "Classifier" else Ridge(tol=1e-9)


_RATE = {"learning_rate": Real(0.1, 0.6, log=True)}
MODELS = {  # what makes the model, and what is tuned of it
    "linear": (_linear, {"fit_intercept": [True, False], "max_iter": Integer(200, 300)}),
    "svc": (_by_task(SVC, SVR, tol=1e-6), {"C": Real(0.3, 30, log=True)}),
    "forest": (
        _by_task(RandomForestClassifier, RandomForestRegressor, n_estimators=5, random_state=0),
        {"min_samples_leaf": Integer(1, 20)},
    ),
    "histogram": (_histogram, _RATE),
    **{library: (_booster(library), _RATE) for library in LIBRARIES},
}


def _pipeline(model, copy=False):
    return Pipeline([("scale", MaxAbsScaler(copy=copy)), ("model", model)])


def _resampled(model):
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.under_sampling.RandomUnderSampler(random_state=0)
    return imblearn.pipeline.Pipeline([("sample", sampler), ("model", model)])


def _transformed_target(model):
    return TransformedTargetRegressor(model, func=np.negative, inverse_func=np.negative)


NESTINGS = {  # what wraps the model, and the prefix of its parameters
    "bare": (lambda model: model, ""),
    "pipeline": (_pipeline, "model__"),
    "nested": (lambda model: _pipeline(_pipeline(model)), "model__model__"),
    "resampler": (_resampled, "model__"),
    "calibrated": (lambda model: CalibratedClassifierCV(model, cv=KFold(2)), "estimator__"),
    "one-vs-rest": (
        lambda model: OneVsRestClassifier(_pipeline(model, True)),
        "estimator__model__",
    ),
    "transformed-target": (_transformed_target, "regressor__"),
    "multi-output": (MultiOutputRegressor, "estimator__"),
}

TARGETS = {  # y in its plainest form, and the names of its classes, which sort as their numbers do
    "0-1": (TWO, [0, 1]),
    "1-2": (TWO, [1, 2]),
    "signs": (TWO, [-1, 1]),
    "booleans": (TWO, [False, True]),
    "words": (TWO, ["no", "yes"]),
    "digits": (TWO, ["10", "9"]),
    "three": (THREE, [0, 1, 2]),
    "three-digits": (THREE, ["10", "8", "9"]),
    "value": (_SIGNAL, None),
    "values": (np.column_stack([_SIGNAL, X[:, 2] + X[:, 0]]), None),
}


def _pandas(X, y):
    pd, index = pytest.importorskip("pandas"), np.arange(len(y))[::-1] * 3
    return pd.DataFrame(X, index, _COLUMNS), (pd.DataFrame if y.ndim > 1 else pd.Series)(y, index)


def _polars(X, y):
    pl = pytest.importorskip("polars")
    return pl.DataFrame(X, _COLUMNS), pl.DataFrame(y) if y.ndim > 1 else pl.Series(y)


CONTAINERS = {
    "array": lambda X, y: (X, y),
    "pandas": _pandas,
    "polars": _polars,
    "sparse": lambda X, y: (sparse.csr_matrix(X), y),
}

METADATA = {  # the splitter, and the arguments of fit
    "none": (KFold(3), {}),
    "weights": (KFold(3), {"sample_weight": WEIGHTS}),
    "groups": (GroupKFold(3), {"groups": GROUPS}),
    "routed": (GroupKFold(3), {"sample_weight": WEIGHTS, "groups": GROUPS}),
}

SCORINGS = {  # for classifiers, and for regressors
    "own": (None, None),
    "labels": ("balanced_accuracy", "neg_mean_absolute_error"),
    "ranks": ("roc_auc", "r2"),
    "probabilities": ("neg_log_loss", "neg_root_mean_squared_error"),
}

FEATURES = (
    "race",
    "ensemble",
    "auto",
    "stops",
    "all_rows",
    "resumed",
    "two_jobs",
    "warm",
    "compared",
)

_LEVELS = {
    "model": MODELS,
    "nesting": NESTINGS,
    "target": TARGETS,
    "container": CONTAINERS,
    "metadata": METADATA,
    "scoring": SCORINGS,
    **dict.fromkeys(FEATURES, (False, True)),
}
Case = namedtuple("Case", _LEVELS)


def is_possible(c):
    """Whether the libraries themselves can do it. Nothing is left out for the search's sake."""
    y, names = TARGETS[c.target]
    has_classes, has_weights = names is not None, "sample_weight" in METADATA[c.metadata][1]
    impossible = [
        c.model == "xgboost" and has_classes and names != list(range(len(names))),
        c.model == "catboost" and c.nesting == "calibrated" and "digits" in c.target,
        c.model == "histogram" and c.container == "sparse",
        c.model == "svc" and c.scoring == "probabilities" and c.nesting != "calibrated",
        c.nesting in ("resampler", "calibrated", "one-vs-rest") and not has_classes,
        c.nesting == "transformed-target" and has_classes,
        c.nesting == "multi-output" and y.ndim == 1,
        c.nesting == "resampler" and (has_weights or c.container == "polars"),
        c.nesting == "one-vs-rest" and c.metadata == "weights",
        y.ndim > 1 and c.nesting != "multi-output" and c.model not in _SEVERAL_TARGETS,
        c.scoring == "ranks" and y is THREE,
        c.compared and c.nesting == "bare",
        c.stops and c.model not in ("histogram", *LIBRARIES),
    ]
    return not any(impossible)


_SEVERAL_TARGETS = ("linear", "forest", "xgboost")


def pairs_of(case):
    return set(itertools.combinations(enumerate(case), 2))


def possible_cases(count, seed):
    rng, levels = random.Random(seed), list(map(list, _LEVELS.values()))
    return list(filter(is_possible, (Case(*map(rng.choice, levels)) for _ in range(count))))


def _cover():
    """Take the case that adds the most pairs, out of many random ones, until none adds any."""
    fresh, chosen = {case: pairs_of(case) for case in possible_cases(12_000, seed=0)}, []
    while fresh:
        chosen.append(best := max(fresh, key=lambda case: len(fresh[case])))
        covered = fresh[best]
        fresh = {case: left for case, pairs in fresh.items() if (left := pairs - covered)}
    return chosen


CASES = _cover()
