"""Fingerprints ignore how a value is stored, and notice what it means."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.gaussian_process.kernels import RBF
from sklearn.metrics import f1_score, fbeta_score, make_scorer, recall_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from newuoa_sklearn.checkpoint.fingerprint import Fingerprint

GRID = np.arange(6).reshape(2, 3)


def differences(first, second):
    return Fingerprint.of({"x": first}, 1).differences(Fingerprint.of({"x": second}, 1))


def scaled(factor):
    return lambda value: factor * value


def counting(calls):
    total = len(calls)

    def count():
        nonlocal total
        total += 1
        calls.append(total)

    return count


class Cost:
    def __init__(self, price, calls=0):
        self.doubled = 2 * price


class Counted:
    def __init__(self, price):
        self.price = price
        self.calls = np.random.default_rng().random()


def cycle():
    items = [1]
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (GRID.astype(np.int32), np.asfortranarray(GRID)),
        (GRID.astype(">f8"), GRID.astype("<f4")),
        (np.array([np.nan]), -np.array([np.nan])),
        (np.array(["a", "b"]), np.array(["a", "b"], dtype=object)),
        (np.array(["2020-01-01"], "M8[ns]"), np.array(["2020-01-01"], "M8[s]")),
        (pd.Series(["a", None], dtype=object), pd.Series(["a", pd.NA], dtype="string")),
        (pd.DataFrame(GRID), pd.DataFrame(GRID, index=[5, 6])),
        (sparse.csr_matrix(GRID), sparse.coo_array(GRID)),
        ({"a": 1, "b": 2}, {"b": 2, "a": np.int64(1)}),
        (SVC(random_state=np.random.RandomState()), SVC(random_state=np.random.RandomState())),
        (RandomForestClassifier(n_jobs=4, verbose=1), RandomForestClassifier()),
        (make_pipeline(SVC(), memory="a"), make_pipeline(SVC(), memory="b")),
        (make_scorer(f1_score), make_scorer(f1_score)),
        (scaled(2), scaled(2)),
        (counting([]), counting([1, 2])),
        (Counted(1), Counted(1)),
        (object(), object()),
        (cycle(), cycle()),
    ],
)
def test_alike(first, second):
    assert differences(first, second) == []


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (GRID, GRID.reshape(3, 2)),
        (np.arange(2**20 + 9), np.minimum(np.arange(2**20 + 9), 2**20 + 7)),
        (["ab", "c"], ["a", "bc"]),
        (np.array([{"a": 1}]), np.array([{"a": 2}])),
        (pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})),
        (pd.DataFrame({"a": ["x"]}), pd.DataFrame({"a": ["y"]})),
        (sparse.csr_matrix(GRID), sparse.csr_matrix(GRID[::-1])),
        (RandomForestClassifier(max_features=1), RandomForestClassifier(max_features=1.0)),
        (make_pipeline(SVC()), make_pipeline(SVC(tol=0.1))),
        (SVC(class_weight={0: 1, 1: 2}), SVC(class_weight={0: 2, 1: 1})),
        (SelectKBest(), SelectKBest(chi2)),
        (RBF(1.0) + RBF(2.0), RBF(1.0) * RBF(2.0)),
        (CalibratedClassifierCV(cv=KFold(3)), CalibratedClassifierCV(cv=KFold(4))),
        (make_scorer(f1_score), make_scorer(recall_score)),
        (make_scorer(f1_score), make_scorer(f1_score, greater_is_better=False)),
        (make_scorer(fbeta_score, beta=1), make_scorer(fbeta_score, beta=2)),
        (partial(fbeta_score, beta=1), partial(fbeta_score, beta=2)),
        (lambda a, b: a + b, lambda a, b: a - b),
        (make_scorer(lambda a, b: a + 1), make_scorer(lambda a, b: a + 2)),
        (scaled(2), scaled(3)),
        (Cost(1), Cost(2)),
        (Counted(1), Counted(2)),
        (slice(2), slice(3)),
    ],
)
def test_unlike(first, second):
    assert differences(first, second)
    assert differences(second, first)


def old_release():
    class Model(BaseEstimator):
        def __init__(self, solver="old", dropped=1):
            self.solver, self.dropped = solver, dropped

    return Model


def new_release():
    class Model(BaseEstimator):
        def __init__(self, solver="new", added=(1, 2)):
            self.solver, self.added = solver, added

    return Model


def test_defaults_may_change_between_releases():
    old, new = old_release(), new_release()
    for settings in ({}, {"solver": "old"}, {"solver": "new"}, {"solver": "other"}):
        assert differences([old(**settings)], [new(**settings)]) == []
    assert differences(old(dropped=2), new()) == ["x.dropped"]
    assert differences(old(), new(added=3)) == ["x.added"]


def test_function_bodies_compare_only_under_one_python():
    first, second = (Fingerprint.of({"f": f}, 1) for f in (lambda x: x, lambda x: -x))
    second.python = "0.0.0"
    assert first.differences(second) == []
