"""A booster stops on the scorer's metric only if a fit shows that the two agree."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from booster_support import LIBRARIES, booster, rounds, stopping
from joblib import parallel_config
from search_support import assert_same_results
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from newuoa_tune import NewuoaSearchCV, Real

X, CLASSES = make_classification(400, 8, weights=[0.7], flip_y=0.15, random_state=0)
RNG = np.random.default_rng(0)
Y, WEIGHTS = np.exp(X[:, 0] + 0.2 * RNG.normal(size=400)), RNG.exponential(size=400) ** 2
RATE = {"learning_rate": Real(0.05, 0.5)}


def search_of(model, space=None, **options):
    usual = {"n_iter": 4, "cv": 3, "error_score": "raise", "random_state": 0, "batch_size": 4}
    return NewuoaSearchCV(model, space or {}, **usual | options)


def assert_stops_on_its_own_loss(model, scoring, y, space=None, **options):
    """A scoring function of the user's own is never a metric to stop on."""
    search = search_of(model, space, scoring=scoring, **options).fit(X, y)
    own = search_of(model, space, scoring=lambda *rows: search.scorer_(*rows)).fit(X, y)
    assert_same_results(search, own)
    np.testing.assert_array_equal(search.predict(X), own.predict(X))
    return search


@pytest.mark.parametrize(
    ("library", "scoring"),
    [
        ("xgboost", "neg_mean_absolute_percentage_error"),
        ("lightgbm", "neg_mean_gamma_deviance"),
        ("catboost", "neg_mean_absolute_error"),
    ],
)
def test_a_metric_is_not_applied_to_the_logarithms_of_the_target(library, scoring):
    model = TransformedTargetRegressor(stopping(library), func=np.log, inverse_func=np.exp)
    search = assert_stops_on_its_own_loss(model, scoring, Y)
    assert search.cv_results_["mean_best_rounds"][0] > 5


@pytest.mark.parametrize(
    "how", [{"transformer": StandardScaler()}, {"func": np.negative, "inverse_func": np.negative}]
)
def test_other_units_keep_the_absolute_error(how):
    model = TransformedTargetRegressor(stopping("xgboost"), **how)
    search = search_of(model, scoring="neg_mean_absolute_error").fit(X, Y)
    assert list(search.best_estimator_.regressor_.evals_result()["validation_0"]) == ["mae"]


def test_catboost_weighs_its_auc():
    search = search_of(stopping("catboost", "Classifier"), scoring="roc_auc")
    best = search.fit(X, CLASSES, sample_weight=WEIGHTS).best_estimator_
    assert best.get_all_params()["eval_metric"] == "AUC:use_weights=true"


@pytest.mark.parametrize("n_jobs", [1, 5])
def test_catboost_does_not_stop_on_the_f1_of_the_other_class(n_jobs):
    model = stopping("catboost", "Classifier", class_weights={1: 1, 0: 1})
    with parallel_config("threading"):
        search = assert_stops_on_its_own_loss(model, "f1", CLASSES, RATE, n_jobs=n_jobs)
    assert search.best_estimator_.get_all_params()["eval_metric"] == "Logloss"


@pytest.mark.parametrize(
    ("library", "settings"),
    [
        ("lightgbm", {"objective": "multiclass", "num_class": 2}),
        ("xgboost", {"objective": "multi:softprob", "num_class": 2}),
        ("catboost", {"loss_function": "MultiClass"}),
    ],
)
def test_a_multiclass_objective_on_two_classes(library, settings):
    search = search_of(stopping(library, "Classifier", **settings), scoring="neg_log_loss")
    assert search.fit(X, CLASSES).best_score_ > -0.55


@pytest.mark.parametrize("n_jobs", [2, 7])
def test_the_first_fit_decides_for_all_whatever_the_workers(n_jobs, monkeypatch):
    """Here each fit on another fold would find the opposite."""

    def agrees(name, booster, validation, reported):
        return len(np.intersect1d(validation.X[:, 0], X[:100, 0])) > 0

    monkeypatch.setattr("newuoa_sklearn.early_stopping.booster_fit.agrees", agrees)
    with parallel_config("threading"):
        model = stopping("lightgbm", "Classifier")
        assert_stops_on_its_own_loss(model, "roc_auc", CLASSES, RATE, n_jobs=n_jobs)


def test_a_resumed_search_keeps_what_its_first_fit_found(path, monkeypatch):
    model = stopping("lightgbm", "Classifier")
    with monkeypatch.context() as patch:
        patch.setattr("newuoa_sklearn.early_stopping.booster_fit.agrees", lambda *_: False)
        search_of(model, RATE, scoring="roc_auc", n_iter=1, checkpoint=path).fit(X, CLASSES)
    assert_stops_on_its_own_loss(model, "roc_auc", CLASSES, RATE, checkpoint=path)


@pytest.mark.parametrize("flag", [{"is_unbalance": True}, {"scale_pos_weight": 9}])
def test_a_weight_that_lightgbm_ignores_changes_nothing(flag):
    y = np.digitize(Y, np.quantile(Y, [0.7, 0.9]))
    searches = (
        search_of(stopping("lightgbm", "Classifier", **own), scoring="neg_log_loss").fit(X, y)
        for own in (flag, {})
    )
    assert_same_results(*searches)


class Picky(RegressorMixin, BaseEstimator):
    def __init__(self, model, kind):
        self.model, self.kind = model, kind

    def fit(self, X, y):
        assert isinstance(self.model, self.kind) and type(self.model).__name__ == self.kind.__name__
        self.model_ = clone(self.model)
        self.model_.fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_wrapper_finds_the_type_that_it_was_given(library):
    model = stopping(library)
    search = search_of(Picky(model, type(model))).fit(X, Y)
    assert type(search.best_estimator_.model_) is type(search.best_estimator_.model) is type(model)
    assert search.best_score_ == search_of(model).fit(X, Y).best_score_


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_subclass_that_only_passes_its_arguments_on_gets_validation_rows(library):
    model, calls = stopping(library), []

    def fit(self, X, y, **arguments):
        calls.append("eval_set" in arguments)
        return type(model).fit(self, X, y, **arguments)

    subclass = type("Passing", (type(model),), {"fit": fit})(**model.get_params())
    search = search_of(subclass).fit(X, Y)
    assert calls == [False, True, True, True, True]
    assert search.best_score_ == search_of(model).fit(X, Y).best_score_


def test_a_subclass_that_makes_validation_rows_in_a_helper_is_left_alone():
    class Splitting(type(booster("xgboost"))):
        def fit(self, X, y, **arguments):
            return super().fit(X[50:], y[50:], **self._held(X, y) | arguments)

        def _held(self, X, y):
            return {"eval_set": [(X[:50], y[:50])], "verbose": False}

    model = Splitting(early_stopping_rounds=3, n_jobs=1)
    np.testing.assert_array_equal(search_of(model).fit(X, Y).predict(X), model.fit(X, Y).predict(X))


def test_weights_that_a_pipeline_renames_and_copies_reach_the_validation_rows():
    class Renaming(Pipeline):
        def fit(self, X, y, weights):
            return super().fit(X, y, model__sample_weight=np.array(weights))

    steps = [("scale", StandardScaler()), ("model", stopping("xgboost"))]
    expected = search_of(Pipeline(steps)).fit(X, Y, model__sample_weight=WEIGHTS)
    search = search_of(Renaming(steps)).fit(X, Y, weights=WEIGHTS)
    assert_same_results(search, expected)
    assert rounds(search.best_estimator_[-1]) == rounds(expected.best_estimator_[-1])


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_wrapper_may_set_the_seeds_of_its_copies(library):
    search = search_of(BaggingRegressor(stopping(library), 2, random_state=0)).fit(X, Y)
    assert all(rounds(member) < 200 for member in search.best_estimator_.estimators_)


class Hiding(Picky):
    def fit(self, X, y):
        self.box_ = SimpleNamespace(model=clone(self.model).fit(X, y))
        self.predict_ = clone(self.model).fit(X, y).predict
        return self

    def predict(self, X):
        return self.predict_(X)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [lambda m: Hiding(m, None), lambda m: GridSearchCV(m, {}, cv=2)])
def test_no_trace_stays_wherever_a_wrapper_keeps_its_booster(wrap):
    search = search_of(wrap(stopping("xgboost")), refit_all_rows=True).fit(X, Y)
    stored = pickle.dumps(search.best_estimator_)
    assert b"newuoa" not in stored
    np.testing.assert_array_equal(pickle.loads(stored).predict(X), search.predict(X))
