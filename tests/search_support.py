"""Estimators and data for the tests of NewuoaSearchCV. Worker processes import them from here."""

import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.datasets import load_iris

from newuoa_tune import NewuoaSearchCV, Real

IRIS = load_iris(return_X_y=True)
ROWS = np.arange(30.0).reshape(-1, 1)
CHECK = 1  # the fit by which a resumed search sees that its scores still hold
PLANE = {"a": Real(0, 1), "b": Real(0, 1)}


class Bowl(BaseEstimator):
    """Scores best at a=0.3, b=0.6, a little differently on each fold, and fails above `limit`."""

    def __init__(self, a=0.9, b=0.1, limit=2.0, extra=None):
        self.a = a
        self.b = b
        self.limit = limit
        self.extra = extra

    def fit(self, X, y=None, sample_weight=None):
        _apply_plan()
        if self.a > self.limit:
            raise ArithmeticError("a is too large:\nlower it")
        self.weights_ = sample_weight
        self.rows_ = X
        return self

    def predict(self, X):
        return np.zeros(len(X))

    def score(self, X, y=None, sample_weight=None):
        return -((self.a - 0.3) ** 2) - (self.b - 0.6) ** 2 - 1e-3 * np.mean(X) * (1 + self.a)


def process_id(estimator, X, y=None):
    return os.getpid()


class Deadly(Bowl):
    """Above a=0.9 it does what `how` says. A path means: exit, unless that file exists."""

    def __init__(self, a=0.9, b=0.1, how="exit"):
        super().__init__(a, b)
        self.how = how

    def __setstate__(self, state):
        super().__setstate__(state)
        if self.how == "load":
            Path(os.environ["DEADLY_PIDS"]).write_text(str(os.getpid()))
            sum(range(10**13))

    def fit(self, X, y=None):
        pids = [os.getpid()]
        if self.a > 0.9 and self.how == "child":
            pids.append(
                subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid
            )
        with open(os.environ.get("DEADLY_PIDS", os.devnull), "a") as file:
            print(*pids, file=file)
        if self.a > 0.9 and self.how == "spin":
            sum(range(10**13))  # in C, holding the interpreter
        elif self.a > 0.9 and self.how in ("sleep", "child"):
            time.sleep(600)
        elif self.a > 0.9 and not os.path.exists(self.how):
            if self.how != "exit":
                Path(self.how).touch()
            os._exit(1)
        return self


class SlowLastFold(Deadly):
    """The candidate with a=0.1 is in its last fold when the deadly one exits."""

    def fit(self, X, y=None):
        time.sleep(0.2 if self.a > 0.9 else 1.0 * (X[-1, 0] != ROWS[-1, 0] and self.a == 0.1))
        return super().fit(X, y)


class Hoarder(Bowl):
    """Leaves 360 MB behind in its process, for which loky would replace a worker."""

    hoard = None

    def fit(self, X, y=None):
        if Hoarder.hoard is None and self.a != 0.9:
            Hoarder.hoard = np.ones(45_000_000)
            time.sleep(1.1)  # loky looks once a second
        return self


def thread_limit(estimator, X, y=None):
    return int(os.environ["OMP_NUM_THREADS"])


class Wave(RegressorMixin, BaseEstimator):
    """Predicts the first column, with an error that other phases cancel.

    A checkpoint among the fixtures knows the code of its methods, so that must not change.
    """

    def __init__(self, phase=0.0, extra=None):
        self.phase = phase
        self.extra = extra

    def fit(self, X, y):
        _apply_plan()
        self.n_features_in_ = X.shape[1]
        return self

    def predict(self, X):
        return X[:, 0] + np.sin(X[:, 0] + self.phase) + np.cos(0.7 * X[:, 0] * self.phase) / 3


class Counted(TransformerMixin, BaseEstimator):
    """Notes each call, with its number of rows, in a file."""

    def __init__(self, log, power=1, seconds=0):
        self.log, self.power, self.seconds = log, power, seconds

    def fit(self, X, y=None):
        time.sleep(self.seconds)
        self.mean_ = self._noted("fit", X).mean(axis=0)
        return self

    def transform(self, X):
        return (self._noted("transform", X) - self.mean_) ** self.power

    def _noted(self, method, X):
        with open(self.log, "a") as file:
            file.write(f"{method} {len(X)}\n")
        return X

    def calls(self):
        return Counter(self.log.read_text().splitlines())


def _apply_plan():
    """Count the fit, and act on it, as the environment says. A checkpoint cannot see that."""
    if not (log := os.environ.get("BOWL_LOG")):
        return
    with open(log, "a") as file:
        file.write(".")
    time.sleep(float(os.environ.get("BOWL_SLEEP", 0)))
    action, _, fit = os.environ.get("BOWL_ACTION", "none 0").partition(" ")
    if Path(log).stat().st_size == int(fit):
        if action == "interrupt":
            raise KeyboardInterrupt
        os.kill(os.getpid(), signal.SIGKILL)


def bowl_search(estimator=None, space=PLANE, **options):
    """A quick search that makes three fits for each candidate and no refit."""
    defaults = {"n_iter": 8, "cv": 3, "random_state": 0, "refit": False}
    return NewuoaSearchCV(estimator or Bowl(), space, **defaults | options)


def assert_same_results(first, second):
    """Two searches agree in all but their timings."""
    assert first.cv_results_["params"] == second.cv_results_["params"]
    assert first.cv_results_.keys() == second.cv_results_.keys()
    for key, column in first.cv_results_.items():
        if "test" in key or "train" in key:
            np.testing.assert_array_equal(column, second.cv_results_[key], err_msg=key)


def losses(search):
    """What the tuner was told of each candidate."""
    return search._findings().record.history.values


def settings(search):
    """Where the tuner was told that each candidate lies."""
    from pytest import approx  # not at the top, which every worker process would pay for

    record = search._findings().record
    return [approx(record.space.decode(point)) for point in record.history.points]


def failures(search):
    return search._findings().failures
