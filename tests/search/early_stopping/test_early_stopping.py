"""What a booster stops on, wherever it sits and whatever its data is like."""

import functools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from booster_support import LIBRARIES, booster, rounds, stopping
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_classification, make_regression
from sklearn.ensemble import VotingRegressor
from sklearn.metrics import ndcg_score
from sklearn.model_selection import GridSearchCV, GroupKFold, PredefinedSplit
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.semi_supervised import SelfTrainingClassifier

from newuoa_tune import Integer, NewuoaSearchCV, default_space

X, CLASSES = make_classification(300, n_features=6, flip_y=0.03, random_state=0)
X_REG, Y = make_regression(300, 4, noise=30, random_state=0)

pytestmark = pytest.mark.filterwarnings("ignore:The argument 'eval_set' is deprecated")


@pytest.fixture(params=LIBRARIES)
def library(request):
    return request.param


def search_of(model, space=None, **options):
    usual = {"n_iter": 3, "cv": 3, "error_score": "raise", "random_state": 0}
    return NewuoaSearchCV(model, space or {}, **usual | options)


def watch(monkeypatch, kind):
    """The features and the other arguments of each fit of a class."""
    calls, fit = [], kind.fit

    @functools.wraps(fit)
    def watched(self, X, y=None, **arguments):
        calls.append((X, arguments))
        return fit(self, X, y, **arguments)

    monkeypatch.setattr(kind, "fit", watched)
    return calls


def metrics_of(model):
    curves = model.evals_result() if hasattr(model, "get_booster") else model.evals_result_
    return list(list(curves.values())[-1])


@pytest.mark.parametrize("names", [[1, 2], [-1, 1], ["no", "yes"], [False, True]])
def test_lightgbm_stops_alike_whatever_the_classes_are_called(names):
    model = stopping("lightgbm", "Classifier", early_stopping_rounds=20, learning_rate=0.05)
    expected = search_of(model).fit(X, CLASSES)
    search = search_of(model).fit(X, np.array(names)[CLASSES])
    assert search.best_score_ == expected.best_score_ > 0.85
    assert search.best_estimator_.best_iteration_ == expected.best_estimator_.best_iteration_ > 5


@pytest.mark.parametrize("share_steps", [False, True])
@pytest.mark.parametrize("is_routed", [False, True])
def test_the_validation_rows_get_the_boosters_own_weights(is_routed, share_steps, monkeypatch):
    first, model = StandardScaler(), stopping("xgboost")
    weights = {"model__sample_weight": 1 + np.abs(Y), "first__sample_weight": np.full(300, 0.5)}
    with config_context(enable_metadata_routing=is_routed):
        if is_routed:
            first.set_fit_request(sample_weight="theirs")
            model.set_fit_request(sample_weight="ours")
            weights = dict(zip(["ours", "theirs"], weights.values(), strict=True))
        calls = watch(monkeypatch, type(model))
        pipeline = Pipeline([("first", first), ("model", model)])
        search_of(pipeline, scoring="r2", share_steps=share_steps).fit(X_REG, Y, **weights)
    assert len(calls) == 4
    for _, arguments in calls:
        held, (given,) = arguments["eval_set"][0][1], arguments["sample_weight_eval_set"]
        np.testing.assert_array_equal(given, 1 + np.abs(held))


def test_requests_for_metadata_survive_two_wrappers(library):
    weights = np.where(Y > 0, 50.0, 1.0)
    with config_context(enable_metadata_routing=True):
        model = stopping(library)
        if not hasattr(model, "set_fit_request"):
            pytest.skip("the library takes no routed metadata")
        inner = TransformedTargetRegressor(model.set_fit_request(sample_weight=True))
        outer = VotingRegressor([("only", inner)]).set_score_request(sample_weight=False)
        weighted = search_of(outer).fit(X_REG, Y, sample_weight=weights)
        assert weighted.predict(X_REG).mean() > search_of(outer).fit(X_REG, Y).predict(X_REG).mean()
        clone(weighted.best_estimator_).set_params(
            only__regressor__early_stopping_rounds=None, only__regressor__n_estimators=2
        ).fit(X_REG, Y, sample_weight=weights)


def test_stopping_respects_class_weights(library):
    settings = {"scale_pos_weight": 50, "learning_rate": 0.05, "max_depth": 3}
    model = stopping(library, "Classifier", early_stopping_rounds=20, **settings)
    plain = booster(library, "Classifier", n_estimators=100, **settings)
    data = make_classification(3000, 8, weights=[0.93], class_sep=0.8, flip_y=0, random_state=0)
    scores = [
        search_of(m, scoring="balanced_accuracy").fit(*data).best_score_ for m in (model, plain)
    ]
    assert scores[0] > scores[1] - 0.05 > 0.6


@pytest.mark.parametrize(
    ("library", "kind", "scoring", "metric"),
    [
        ("lightgbm", "Classifier", "roc_auc", "auc"),
        ("lightgbm", "Regressor", "neg_mean_absolute_error", "l1"),
        ("xgboost", "Classifier", "average_precision", "aucpr"),
        ("xgboost", "Regressor", "neg_mean_absolute_error", "mae"),
        ("catboost", "Classifier", "roc_auc", "AUC"),
        ("catboost", "Regressor", "neg_mean_absolute_error", "MAE"),
    ],
)
def test_the_stopping_metric_follows_scoring(library, kind, scoring, metric):
    model, data = stopping(library, kind), (X, CLASSES) if kind == "Classifier" else (X_REG, Y)
    best = search_of(model, scoring=scoring).fit(*data).best_estimator_
    stopped_on = best.get_all_params()["eval_metric"] if library == "catboost" else metrics_of(best)
    assert stopped_on in (metric, [metric])
    assert str(best.get_params()) == str(model.get_params())


@pytest.mark.parametrize(
    ("library", "own"), [("lightgbm", {"metric": "huber"}), ("xgboost", {"eval_metric": "mphe"})]
)
def test_a_metric_that_the_user_set_wins(library, own):
    search = search_of(stopping(library, **own), scoring="neg_mean_absolute_error")
    assert metrics_of(search.fit(X_REG, Y).best_estimator_) == list(own.values())


def test_training_rows_that_come_first_are_no_time_series(monkeypatch):
    order = np.concatenate([np.argsort(CLASSES[:200]), np.arange(200, 300)])
    model, cv = stopping("xgboost", "Classifier"), PredefinedSplit([-1] * 200 + [0] * 100)
    calls = watch(monkeypatch, type(model))
    assert search_of(model, cv=cv).fit(X[order], CLASSES[order]).best_score_ > 0.8
    assert 0.4 < calls[0][1]["eval_set"][0][1].mean() < 0.6


def test_dart_trains_on_all_rows_and_has_its_rounds_tuned(monkeypatch):
    model = stopping("lightgbm", boosting_type="dart", n_estimators=10)
    calls = watch(monkeypatch, type(model))
    with pytest.warns(UserWarning, match="never stops early with dart"):
        search = search_of(model, "auto", n_iter=1).fit(X_REG, Y)
    assert "n_estimators" in search.space_
    assert [len(rows) for rows, _ in calls] == [200, 200, 200, 300]


@pytest.mark.parametrize(
    ("library", "name"), [("lightgbm", "eval_sample_weight"), ("xgboost", "sample_weight_eval_set")]
)
def test_weights_for_a_missing_eval_set_are_refused(library, name):
    with pytest.raises(ValueError, match=f"{name} describes the rows of an eval_set.*Leave it out"):
        search_of(stopping(library)).fit(X_REG, Y, **{name: [np.ones(9)]})


class SplitsItself(RegressorMixin, BaseEstimator):
    def __init__(self, model):
        self.model = model

    def fit(self, X, y):
        self.model_ = clone(self.model).fit(X[40:], y[40:], eval_set=[(X[:40], y[:40])])
        return self

    def predict(self, X):
        return self.model_.predict(X)


def splitting_subclass():
    class Splitting(pytest.importorskip("xgboost").XGBRegressor):
        def fit(self, X, y, **arguments):
            held = [(X[:40], y[:40])]
            return super().fit(X[40:], y[40:], eval_set=held, verbose=False, **arguments)

    return Splitting(early_stopping_rounds=3, n_jobs=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: SplitsItself(stopping("lightgbm")),
        lambda: make_pipeline(StandardScaler(), SplitsItself(stopping("catboost"))),
        splitting_subclass,
        lambda: make_pipeline(StandardScaler(), splitting_subclass()),
        lambda: stopping("catboost", eval_fraction=0.2),
    ],
)
def test_a_model_with_validation_rows_of_its_own_is_left_alone(make):
    search, grid = search_of(make()).fit(X_REG, Y), GridSearchCV(make(), {}, cv=3).fit(X_REG, Y)
    assert search.best_score_ == grid.best_score_
    np.testing.assert_array_equal(search.predict(X_REG), grid.predict(X_REG))


@pytest.mark.slow
def test_a_wrapper_may_send_its_boosters_to_other_processes():
    model, y = MultiOutputRegressor(stopping("xgboost")), np.column_stack([Y, -X_REG[:, 0]])
    expected = search_of(model).fit(X_REG, y)
    search = search_of(model.set_params(n_jobs=2)).fit(X_REG, y)
    assert search.best_score_ == expected.best_score_ > 0.7
    assert b"newuoa" not in pickle.dumps(search.best_estimator_)


def test_a_copy_that_is_fitted_several_times_stops_early_each_time(monkeypatch):
    model = stopping("xgboost", "Classifier")
    calls = watch(monkeypatch, type(model))
    y = np.where(np.arange(300) % 3 == 0, -1, CLASSES)
    search_of(SelfTrainingClassifier(model, max_iter=2), cv=2).fit(X, y)
    assert len(calls) > 6
    assert all("eval_set" in arguments for _, arguments in calls)


@pytest.mark.parametrize("options", [{}, {"ensemble_size": 2}])
def test_the_only_row_of_a_category_is_trained_on(options):
    kinds = [[f"kind {n}" if n < 40 else "ab"[n % 2]] for n in range(300)]
    model = make_pipeline(OneHotEncoder(sparse_output=False), stopping("lightgbm"))
    folds = PredefinedSplit([-1] * 40 + [0, 0, 1, 1] * 65)
    search = search_of(model, cv=folds, **options).fit(np.array(kinds), Y)
    assert search.predict(np.array(kinds)).shape == (300,)


@pytest.mark.parametrize(
    ("library", "name"), [("xgboost", "qid"), ("catboost", "group_id"), ("lightgbm", "group")]
)
def test_a_ranker_sets_whole_queries_aside(library, name, monkeypatch):
    def score(model, X, y):
        return ndcg_score(y.reshape(-1, 10), model.predict(X).reshape(-1, 10))

    queries, relevance = np.arange(300) // 10, np.digitize(Y, [-50, 0, 50])
    model, given = stopping(library, "Ranker"), np.full(30, 10) if name == "group" else queries
    calls = watch(monkeypatch, type(model))
    search = search_of(model, cv=GroupKFold(3), scoring=score)
    search.fit(np.column_stack([queries, X_REG]), relevance, groups=queries, **{name: given})
    assert search.best_score_ > 0.85
    assert [len(rows) for rows, _ in calls] == [170, 170, 170, 250]
    assert {*np.concatenate([np.unique(r[:, 0], return_counts=True)[1] for r, _ in calls])} == {10}


@pytest.mark.parametrize("name", ["n_iter_no_change", "early_stopping", "early_stopping_round"])
def test_any_name_of_the_patience_counts(name):
    search = search_of(booster("lightgbm", n_estimators=500), {name: Integer(2, 9)}).fit(X_REG, Y)
    assert (search.cv_results_["mean_best_rounds"] < 200).all()


def test_catboost_with_a_list_of_categorical_columns():
    frame = pd.DataFrame({"kind": np.where(Y > 0, "high", "low"), "x": X[:, 0]})
    search = search_of(stopping("catboost", cat_features=["kind"]), {"depth": Integer(1, 3)})
    assert search.fit(frame, Y).best_score_ > 0.5


def test_the_rounds_are_reported_and_resumed(library, path):
    search = search_of(stopping(library), {"learning_rate": [0.1, 0.6]}, checkpoint=path)
    results = search.fit(X_REG, Y).cv_results_
    by_rate = dict(zip(results["param_learning_rate"], results["mean_best_rounds"], strict=True))
    assert 500 > by_rate[0.1] > by_rate[0.6] >= 1
    assert list(search.fit(X_REG, Y).cv_results_["mean_best_rounds"]) == list(by_rate.values())
    plain = search_of(booster(library, n_estimators=2)).fit(X_REG, Y)
    assert "mean_best_rounds" not in plain.cv_results_


@pytest.mark.parametrize("ensemble_size", [1, 2])
def test_a_refit_on_all_rows_takes_its_rounds_from_the_folds(library, ensemble_size):
    model = make_pipeline(StandardScaler(), stopping(library))
    search = search_of(model, refit_all_rows=True, ensemble_size=ensemble_size).fit(X_REG, Y)
    best = getattr(search.best_estimator_, "estimators_", [search.best_estimator_])[0]
    assert best[0].n_samples_seen_ == 300
    assert 1.2 < rounds(best[1]) / search.cv_results_["mean_best_rounds"][0] < 1.5
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = clone(search.best_estimator_).fit(X_REG, Y)
    np.testing.assert_allclose(again.predict(X_REG), search.predict(X_REG), rtol=1e-5)


def test_the_default_space_takes_the_arguments_of_fit():
    model, callbacks = booster("lightgbm"), [pytest.importorskip("lightgbm").early_stopping(3)]
    search = search_of(model, "auto", n_iter=1).fit(X_REG, Y, callbacks=callbacks)
    assert default_space(model, X_REG, Y, callbacks=callbacks) == search.space_
    assert "n_estimators" in default_space(model, X_REG, Y).keys() - search.space_.keys()
