"""`summary(X_test, y_test, compare_with=model)`, and the times that every summary gives."""

import re

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import get_scorer
from timed_support import CLOCK, Slow, table

from newuoa_tune import NewuoaSearchCV, Real

_X, _Y = make_classification(700, n_features=6, flip_y=0.1, random_state=0)
TRAIN, TEST = (_X[:300], _Y[:300]), (_X[300:], _Y[300:])
NUMBER = r"([-+]?[\d.]+(?:e[-+]\d+)?)"


def searched(model=None, space=None, data=TRAIN, **options):
    model, space = model or LogisticRegression(), space or {"C": Real(0.1, 10, log=True)}
    return NewuoaSearchCV(model, space, **{"n_iter": 3, "cv": 3} | options).fit(*data)


def text(search, *rows, **options):
    return " ".join(str(search.summary(*rows, **options)).split())


def interval(summary):
    found = re.search(f"difference {NUMBER} .95% interval: {NUMBER} to {NUMBER}", summary)
    return tuple(map(float, found.groups()))


class Column(RegressorMixin, BaseEstimator):
    """Predicts one column of X, and takes `seconds` for it."""

    def __init__(self, column=0, seconds=0.0):
        self.column, self.seconds = column, seconds

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        CLOCK.time = getattr(CLOCK, "time", 0) + self.seconds
        return X[:, self.column]


def of_first_column(**settings):
    options = {"scoring": "neg_mean_squared_error", "n_iter": 1}
    return searched(Column(**settings), {"column": [0]}, **options)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss", "roc_auc"])
def test_both_scores_and_their_difference_are_the_scorers(scoring):
    search, other = searched(scoring=scoring), DummyClassifier().fit(*TRAIN)
    summary = text(search, *TEST, compare_with=other)
    ours, theirs = (get_scorer(scoring)(model, *TEST) for model in (search, other))
    shown = re.search(f"final model {NUMBER}.*DummyClassifier. {NUMBER}", summary).groups()
    assert list(map(float, shown)) == pytest.approx([ours, theirs], abs=1e-3)
    difference, low, high = interval(summary)
    assert 0 < low < difference == pytest.approx(ours - theirs, abs=1e-3)
    assert high > difference
    assert "The difference is real: the final model is better" in summary


def test_a_worse_model_and_an_equal_one_are_called_so():
    search, good = searched(DummyClassifier(), {"strategy": ["prior"]}), searched()
    assert "is real: the final model is worse" in text(search, *TEST, compare_with=good)
    assert "There is no difference" in text(good, *TEST, compare_with=good.best_estimator_)


def test_the_interval_is_the_paired_one():
    """The two models share nearly all of their error, which must not widen it."""
    rng = np.random.default_rng(0)
    X = 3 * rng.normal(size=(2000, 1)) + 0.05 * rng.normal(size=(2000, 2))
    summary = text(of_first_column(), X, np.zeros(2000), compare_with=Column(1))
    _, low, high = interval(summary)
    error = np.std(X[:, 1] ** 2 - X[:, 0] ** 2) / np.sqrt(2000)
    assert (high - low) / 2 == pytest.approx(2 * error, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 20], ids=["rows", "groups"])
def test_equally_good_models_are_seldom_told_apart(size):
    search, rng, groups = of_first_column(), np.random.default_rng(0), np.arange(400) // size
    options = {"compare_with": Column(1), "groups": groups if size > 1 else None}
    errors = (rng.normal(size=(400, 2))[groups] for _ in range(100))
    verdicts = [text(search, X, np.zeros(400), **options) for X in errors]
    assert 1 <= sum("The difference is real" in verdict for verdict in verdicts) <= 10
    assert sum("these rows cannot tell the two models apart" in v for v in verdicts) >= 90


def test_weights_reach_the_scorer():
    X, weights = np.repeat([[1.0], [3.0]], 10, axis=0), np.repeat([1, 0], 10)
    assert "final model -1" in text(of_first_column(), X, np.zeros(20), sample_weight=weights)


def test_a_scorer_that_needs_the_model_gets_it():
    search = searched(scoring=lambda model, X, y: model.score(X, y) - 0 * model.coef_.sum())
    other = LogisticRegression(C=1e-4).fit(_X[:20], _Y[:20])
    difference, low, high = interval(text(search, *TEST, compare_with=other))
    expected = search.best_estimator_.score(*TEST) - other.score(*TEST)
    assert low < difference == pytest.approx(expected, abs=1e-3)
    assert difference < high


def test_a_model_without_a_target_is_scored():
    search = searched(KMeans(2, random_state=0), {"n_clusters": [2, 3]}, (TRAIN[0],))
    shown = re.search(f"final model {NUMBER}", text(search, TEST[0]))[1]
    assert float(shown) == pytest.approx(search.score(TEST[0]), rel=1e-3)


def test_too_few_rows_give_no_verdict():
    summary = text(searched(), _X[:3], _Y[:3], compare_with=DummyClassifier().fit(*TRAIN))
    assert "There is no telling whether the difference is real" in summary


def test_each_model_has_its_time_to_predict(clock):
    summary = text(of_first_column(seconds=8), *TEST, compare_with=Column(1, seconds=2))
    assert re.search("and 8.0 seconds to predict.*and 2.0 seconds to predict", summary)
    assert "takes 4.0 times as long to predict" in summary


def test_every_summary_has_the_times_and_the_members(clock):
    space, options = {"a": Real(0, 1), "b": Real(0, 1)}, {"n_iter": 6, "random_state": 0}
    search = searched(Slow(per_1000=0, fixed=1), space, table(90), ensemble_size=3, **options)
    count = len(search.ensemble_weights_)
    assert count > 1
    assert (
        f"search 18.0 seconds refit {count}.0 seconds, for {count} members total {18 + count}.0"
    ) in text(search)


@pytest.mark.parametrize(
    ("rows", "other", "message"),
    [
        ((), DummyClassifier().fit(*TRAIN), "needs X_test"),
        (TEST[:1], None, "needs y_test"),
        ((TEST[0], _Y), None, "y_test has 700 rows and X_test has 400"),
        (TEST, LogisticRegression(), "compare_with cannot be scored"),
        (TEST, DummyClassifier().fit(_X, _Y + 1), "Fit both on the same labels"),
        (TEST, Ridge().fit(_X[:, :2], _Y), "take the same columns"),
    ],
)
def test_bad_input_is_named(rows, other, message):
    with pytest.raises(ValueError, match=message):
        searched().summary(*rows, compare_with=other)


def test_without_a_refit_there_is_nothing_to_score():
    with pytest.raises(NotFittedError, match="no final model"):
        searched(refit=False).summary(*TEST)


def test_a_model_that_lacks_a_method_is_named():
    search = NewuoaSearchCV(DummyClassifier(), {}, scoring="neg_log_loss").fit(*TRAIN)
    with pytest.raises(ValueError, match="RidgeClassifier has none of"):
        search.summary(*TEST, compare_with=RidgeClassifier().fit(*TRAIN))


def test_with_a_refit_function_the_summary_names_no_best_score():
    search = NewuoaSearchCV(LogisticRegression(), n_iter=2, refit=lambda results: 0).fit(*TRAIN)
    assert "best_score_" not in str(search.summary())
