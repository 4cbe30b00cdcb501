"""A clock for the tests of a time budget, and models that move it."""

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin

from newuoa_tune import NewuoaBudgetSearchCV, Real


class Clock:
    """Each look at it adds a `tick`. The models note their `fits`, each with its rows."""

    def reset(self):
        self.time, self.tick, self.fits = 0.0, 0.0, []

    def __call__(self):
        self.time += self.tick
        return self.time


CLOCK = Clock()


class Slow(RegressorMixin, BaseEstimator):
    """Predicts the first column, best at a=0.3, with an error that other settings cancel in part.

    A fit takes `fixed` seconds, and `per_1000` on 1,000 rows, times e ** (`steepness` * b).
    """

    def __init__(self, a=0.9, b=0.1, per_1000=0.1, power=1, fixed=0.0, steepness=0.0, waves=0.3):
        self.a, self.b, self.per_1000, self.power = a, b, per_1000, power
        self.fixed, self.steepness, self.waves = fixed, steepness, waves

    def fit(self, X, y):
        seconds = self.per_1000 * (len(X) / 1000) ** self.power * np.exp(self.steepness * self.b)
        CLOCK.time += self.fixed + seconds
        CLOCK.fits.append(len(X))
        self.rows_ = np.asarray(X)[:, 1]
        return self

    def predict(self, X):
        X = np.asarray(X)
        bias = abs(self.a - 0.3) + 0.05 * (1 - self.b)
        return X[:, 0] + bias + self.waves * np.sin(X[:, 1] * (1 + 50 * self.a + 70 * self.b))


class SlowStep(TransformerMixin, BaseEstimator):
    def __init__(self, per_1000=0.1):
        self.per_1000 = per_1000

    def fit(self, X, y=None):
        CLOCK.time += self.per_1000 * len(X) / 1000
        self.fitted_ = True
        return self

    def transform(self, X):
        return X


def table(rows):
    """The second column holds the row's number."""
    y = np.random.default_rng(0).normal(size=rows)
    return np.column_stack([y, np.arange(rows)]), y


def timed(model=None, space=None, **options):
    space = space or {"a": Real(0, 1), "b": Real(0, 1)}
    return NewuoaBudgetSearchCV(model or Slow(), space, **{"random_state": 0} | options)


def members(search):
    best = search.best_estimator_
    return best.estimators_ if len(getattr(search, "ensemble_indices_", ())) > 1 else [best]


def text(search):
    return " ".join(str(search.summary()).split())
