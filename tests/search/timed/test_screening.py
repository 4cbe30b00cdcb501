"""Boosters within a time budget. Each round takes one tick of the clock."""

import json
import pickle
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from booster_support import LIBRARIES, booster
from sklearn import ensemble
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from timed_support import CLOCK, members, text

from newuoa_tune import Integer, NewuoaBudgetSearchCV, NewuoaSearchCV, default_space

X, Y = make_friedman1(700, 5, noise=1, random_state=0)
TRAIN, TEST = np.arange(500), np.arange(500, 700)
KINDS = [*LIBRARIES, "histogram"]
ROUNDS = {"histogram": "max_iter"}
SIZE = {"lightgbm": "num_leaves", "histogram": "max_leaf_nodes"}

pytestmark = pytest.mark.filterwarnings("error::UserWarning:newuoa")


@pytest.fixture(autouse=True)
def ticking(clock):
    clock.tick = 0.01


def make(kind, task="Regressor", **settings):
    if kind == "histogram":
        return getattr(ensemble, f"HistGradientBoosting{task}")(random_state=0, **settings)
    return booster(kind, task, **settings)


def sizes(kind, *values):
    return {SIZE.get(kind, "max_depth"): list(values or (3, 4))}


def timed(model, space="auto", **options):
    usual = {"time_budget": 15, "cv": [(TRAIN, TEST)], "ensemble_size": 1, "random_state": 0}
    return NewuoaBudgetSearchCV(model, space, **usual | options)


def trees(model):
    if hasattr(model, "get_booster"):
        return model.get_booster().num_boosted_rounds()
    return model.tree_count_ if hasattr(model, "tree_count_") else model.n_iter_


@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_final_model_is_a_plain_fit_on_all_rows_at_a_lower_rate(kind, in_pipeline):
    model = make_pipeline(StandardScaler(), make(kind)) if in_pipeline else make(kind)
    search = timed(model).fit(X, Y)
    assert CLOCK.time <= 15
    final = search.best_estimator_[-1] if in_pipeline else search.best_estimator_
    params = final.get_params()
    assert params["learning_rate"] < 0.2
    assert trees(final) > search.cv_results_["mean_best_rounds"][search.best_index_]
    assert type(final) is type(make(kind))
    assert b"newuoa" not in pickle.dumps(search.best_estimator_)
    again = clone(search.best_estimator_).fit(X, Y)
    np.testing.assert_allclose(search.predict(X), again.predict(X), rtol=1e-6)
    assert not any("learning_rate" in name for name in search.best_params_)
    assert f"{trees(final)} rounds at learning rate {params['learning_rate']:g}" in text(search)
    assert "screened untuned model" in text(search)


def by_hand(kind, params, weights):
    """The score of a fit at the rate of the first screening, as of its best round."""
    model, given = make(kind, learning_rate=0.2, **params), {"sample_weight": weights[TRAIN]}
    if kind == "histogram":
        model.set_params(early_stopping=False, max_iter=500).fit(X[TRAIN], Y[TRAIN], **given)
        stages = model.staged_predict(X[TEST])
    elif kind == "catboost":
        stages = (
            model.set_params(iterations=500)
            .fit(X[TRAIN], Y[TRAIN], **given)
            .staged_predict(X[TEST])
        )
    else:
        model.set_params(n_estimators=500).fit(X[TRAIN], Y[TRAIN], **given)
        first = {"lightgbm": lambda n: {"num_iteration": n}}.get(kind)
        first = first or (lambda n: {"iteration_range": (0, n)})
        stages = (model.predict(X[TEST], **first(n)) for n in range(1, 501))
    scores = []
    for predicted in stages:
        scores.append(r2_score(Y[TEST], predicted, sample_weight=weights[TEST]))
        if len(scores) - np.argmax(scores) > 10:
            break
    return max(scores)


@pytest.mark.parametrize("kind", KINDS)
def test_screening_scores_are_those_of_fits_by_hand(kind, monkeypatch):
    """Though the later fits take over the binned rows."""
    pytest.importorskip("sklearn", minversion="1.7")
    monkeypatch.setattr("newuoa_sklearn.timed.pilot._LADDER", [(1, 0.2)])
    monkeypatch.setattr("newuoa_sklearn.boosters.monitor._CATCHING_UP", np.inf)
    bins = {"histogram": "max_bins", "catboost": "border_count"}.get(kind, "max_bin")
    space, weights = sizes(kind, 3, 4, 5) | {bins: [16, 200]}, np.linspace(0.5, 2, 700)
    search = timed(make(kind), space, time_budget=99, scoring="r2").fit(X, Y, sample_weight=weights)
    expected = [by_hand(kind, params, weights) for params in search.cv_results_["params"]]
    assert len(expected) == 6
    np.testing.assert_allclose(search.cv_results_["mean_test_score"], expected, rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_are_binned_once(kind, monkeypatch):
    pytest.importorskip("sklearn", minversion="1.7")
    model, calls = make(kind), []
    owner, name = {
        "lightgbm": lambda: (pytest.importorskip("lightgbm").Dataset, "__init__"),
        "xgboost": lambda: (pytest.importorskip("xgboost").QuantileDMatrix, "__init__"),
        "catboost": lambda: (pytest.importorskip("catboost").Pool, "quantize"),
        "histogram": lambda: (ensemble._hist_gradient_boosting.binning._BinMapper, "fit"),
    }[kind]()
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(0) or original(*a, **k))

    def count(values):
        calls.clear()
        timed(model, sizes(kind, *values), time_budget=60, cv=2).fit(X, Y)
        return len(calls)

    assert count([3, 4]) == count([3, 4, 5, 6]) > 0


class Shifting(TransformerMixin, BaseEstimator):
    """Each fit gives other values, and nothing in its parameters shows that."""

    def __init__(self, unused=0):
        self.unused = unused

    def fit(self, X, y=None):
        self.shift_ = CLOCK.time
        return self

    def transform(self, X):
        return X + self.shift_


@pytest.mark.parametrize("kind", KINDS)
def test_rows_that_a_step_has_changed_are_binned_anew(kind):
    search = timed(make_pipeline(Shifting(), make(kind)), {"shifting__unused": Integer(0, 99)})
    scores = search.set_params(time_budget=8).fit(X, Y).cv_results_["mean_test_score"]
    assert len(scores) > 2
    assert scores[:3].min() > 0.7


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_that_trails_is_ended_and_one_that_leads_is_not(kind):
    name = "max_depth"
    y = 20 * np.sign(X[:, 0] - 0.5) * np.sign(X[:, 1] - 0.5) + Y  # stumps cannot learn this
    y += 10 * X[:, 0] + 10 * X[:, 1] + np.random.default_rng(0).normal(0, 4, len(y))
    for depths, expected in (([4, 1], [False, True]), ([1, 4], [False, False])):
        points = [{name: depth} for depth in depths]
        search = timed(make(kind), {name: depths}, initial_points=points, time_budget=40)
        assert search.fit(X, y).cv_results_["ended_early"].tolist() == expected


@pytest.mark.parametrize("kind", KINDS)
def test_callbacks_end_every_fit_in_time(kind):
    y = X[:, 0] + X[:, 1] ** 2 + np.sin(9 * X[:, 2])  # without noise, the rounds go on and on
    search = timed(make(kind), sizes(kind, 2, 3), time_budget=3).fit(X, y)
    assert CLOCK.time <= 3
    assert search.cv_results_["ended_early"][0]
    assert search.score(X, y) > 0.8


@pytest.mark.parametrize("kind", KINDS)
def test_a_final_fit_that_is_slower_than_expected_is_cut_to_its_rounds(kind, monkeypatch):
    search = timed(make(kind), sizes(kind))
    monkeypatch.setattr("newuoa_sklearn.timed.final._AIM", 1.6)
    final = search.set_params(time_budget=6).fit(X, Y).best_estimator_
    assert 0.97 * 6 < CLOCK.time <= 6
    np.testing.assert_allclose(final.predict(X), clone(final).fit(X, Y).predict(X), rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rate_or_rounds_in_the_users_space_are_respected(kind):
    rounds = ROUNDS.get(kind, "n_estimators")
    search = timed(make(kind), sizes(kind) | {"learning_rate": [0.3]}).fit(X, Y)
    assert search.best_estimator_.get_params()["learning_rate"] == 0.3
    assert "stopped early on its validation rows" in text(search)
    search = timed(make(kind, learning_rate=0.07), sizes(kind) | {rounds: [17]}).fit(X, Y)
    assert trees(search.best_estimator_) == 17
    assert search.best_estimator_.get_params()["learning_rate"] == 0.07
    plain = NewuoaSearchCV(search.estimator, search.space, cv=search.cv).fit(X, Y)
    assert search.best_score_ == pytest.approx(plain.best_score_)


def test_aliases_and_early_stopping_on_the_estimator_give_way():
    model = booster("lightgbm", eta=0.001, num_trees=3, n_iter_no_change=1)
    final = timed(model, sizes("lightgbm")).fit(X, Y).best_estimator_
    assert final.score(X, Y) > 0.9
    assert "n_iter_no_change" not in final.get_params()


def test_ready_made_ranges_and_earlier_results_leave_the_rate_to_the_search():
    pipeline = Pipeline([("model", Ridge())])
    space = default_space(pipeline, X, Y, choices={"model": [Ridge(), booster("lightgbm")]})
    earlier = NewuoaSearchCV(pipeline, space, n_iter=4, cv=2).fit(X, Y).cv_results_
    search = timed(pipeline, space, initial_points=earlier).fit(X, Y)
    assert not {"model__learning_rate", "model__n_estimators"} & search.space_[1].keys()
    assert "param_model__learning_rate" not in search.cv_results_
    assert search.best_estimator_[-1].learning_rate < 0.2


def test_more_time_brings_lower_rates_and_more_members():
    short, long = (
        timed(booster("lightgbm"), time_budget=t, ensemble_size="auto") for t in (6, 150)
    )
    short, long = members(short.fit(X, Y)), members(long.fit(X, Y))
    assert len(short) < len(long)
    assert min(m.learning_rate for m in short) > max(m.learning_rate for m in long)


@pytest.mark.parametrize(
    ("make_model", "arguments"),
    [
        (lambda: booster("lightgbm", boosting_type="dart"), {}),
        (lambda: booster("xgboost", "RFRegressor", n_estimators=5), {}),
        (lambda: TransformedTargetRegressor(booster("lightgbm")), {}),
        (lambda: booster("xgboost"), {"eval_set": [(X + 0.01, Y)], "verbose": False}),
    ],
    ids=["dart", "forest", "wrapped", "eval_set"],
)
def test_other_boosters_are_tuned_as_they_are(make_model, arguments):
    CLOCK.tick = 0.01 if "dart" in repr(make_model()) or arguments else 0.1
    search = timed(make_model(), time_budget=8).fit(X, Y, **arguments)
    assert "screened" not in text(search)
    assert search.score(X, Y) > 0.7


def test_a_subclass_is_fitted_by_its_own_fit_every_time():
    class Shifted(pytest.importorskip("lightgbm").LGBMRegressor):
        def fit(self, X, y, **arguments):
            CLOCK.fits.append(len(X))
            return super().fit(X, y, **arguments)

    timed(Shifted(verbose=-1), sizes("lightgbm", 3, 4, 5), time_budget=40).fit(X, Y)
    assert CLOCK.fits.count(500) >= 3
    assert CLOCK.fits[-1] == 700


@pytest.mark.parametrize("scoring", ["accuracy", "roc_auc", "neg_log_loss"])
def test_binned_rows_keep_labels_categories_and_class_weights(scoring, monkeypatch):
    frame = pd.DataFrame(X).add_prefix("x").assign(x4=pd.Categorical((X[:, 4] * 9).astype(int)))
    model, y = (
        booster("lightgbm", "Classifier", class_weight="balanced"),
        np.where(Y > 17, "b", "a"),
    )
    search = timed(model, sizes("lightgbm", 3, 4, 6), time_budget=99, scoring=scoring)
    monkeypatch.setattr("newuoa_sklearn.timed.pilot._LADDER", [(1, 0.2)])
    found = search.fit(frame, y).cv_results_["mean_test_score"]
    monkeypatch.setattr("newuoa_sklearn.boosters.binned._checksums", lambda value: None)
    np.testing.assert_allclose(found, search.fit(frame, y).cv_results_["mean_test_score"])


def test_test_rows_that_a_step_cannot_take_never_go_into_training():
    words = np.where(np.arange(700) == 600, "new", np.where(X[:, 0] > 0.5, "a", "b"))[:, None]
    pipeline = make_pipeline(OneHotEncoder(), booster("lightgbm"))
    with pytest.raises(ValueError, match="unknown categories"):
        timed(pipeline, {"lgbmregressor__num_leaves": [3, 4]}).fit(words, Y)


def test_a_final_fit_that_was_quicker_than_its_forecast_is_made_again_at_a_lower_rate():
    class SlowToValidate(pytest.importorskip("lightgbm").LGBMRegressor):
        def fit(self, X, y, **arguments):
            CLOCK.time += 3.0 * (len(X) == 500)
            CLOCK.fits.append((len(X), self.learning_rate))
            return super().fit(X, y, **arguments)

    search = timed(SlowToValidate(verbose=-1, n_jobs=1), time_budget=12).fit(X, Y)
    first, second = (rate for rows, rate in CLOCK.fits if rows == 700)
    assert search.final_params_["learning_rate"] == second < first
    assert search.best_estimator_.learning_rate == second
    assert CLOCK.time <= 12


@pytest.mark.parametrize(("size", "final"), [(1, [2, 2]), (2, [1, 1])])
def test_the_cores_go_to_fits_side_by_side_or_to_threads(size, final):
    """On more threads than in the screening, a few rounds are timed before the final fit."""

    class Noting(pytest.importorskip("lightgbm").LGBMRegressor):
        def fit(self, X, y, **arguments):
            CLOCK.fits.append((len(X), self.n_jobs))
            return super().fit(X, y, **arguments)

    space = {"num_leaves": [3, 9], "extra_trees": [False, True]}
    search = timed(Noting(verbose=-1), space, n_jobs=2, ensemble_size=size, time_budget=40)
    assert {member.n_jobs for member in members(search.fit(X, Y))} == {None}
    assert {threads for rows, threads in CLOCK.fits if rows == 500} == {1}
    assert [threads for rows, threads in CLOCK.fits if rows == 700] == final


def test_the_final_fit_of_a_forest_gets_all_the_cores():
    class Noting(ensemble.RandomForestRegressor):
        def fit(self, X, y):
            CLOCK.fits.append(pytest.importorskip("joblib").effective_n_jobs(None))
            return super().fit(X, y)

    timed(Noting(3), {"max_depth": [2, 3]}, n_jobs=2).fit(X, Y)
    assert CLOCK.fits == [1, 1, 2]


@pytest.mark.parametrize("kind", ["lightgbm", "xgboost", "histogram"])
def test_a_large_table_gets_the_starts_that_were_learnt_for_screening(kind):
    X, y = make_friedman1(6500, 5, noise=20, random_state=0)
    family = {"histogram": "histogram_boosting"}.get(kind, kind)
    lists = json.loads(files("newuoa_sklearn.spaces").joinpath("learnt_starts.json").read_text())
    starts = (e["starts"] for e in lists[f"screened_{family}"] if e["task"] != "classification")
    name = "max_features" if kind == "histogram" else "colsample_bytree"
    tried = timed(make(kind), time_budget=5).fit(X, y).cv_results_[f"param_{name}"]
    assert tried[1:3].tolist() == [start[name] for start in next(starts)[:2]]


@pytest.mark.parametrize(
    ("settings", "is_own_space", "leaves"),
    [({}, False, 31), ({"num_leaves": 9}, False, 9), ({}, True, 3)],
)
def test_small_trees_that_win_on_a_small_sample_grow_to_the_untuned_size(
    settings, is_own_space, leaves
):
    y = np.random.default_rng(0).normal(size=700) + 3 * (X[:, 0] > 0.5)
    space = {"num_leaves": [3]} if is_own_space else "auto"
    options = {"cv": [(TRAIN[:200], TEST)], "initial_points": [{"num_leaves": 3}]}
    options["scoring"] = lambda model, X, y: -model.num_leaves
    search = timed(make("lightgbm", **settings), space, time_budget=5, **options).fit(X, y)
    assert search.best_params_["num_leaves"] == 3
    assert search.best_estimator_.num_leaves == search.final_params_["num_leaves"] == leaves


def test_lightgbm_has_nothing_to_say_about_the_settings_of_the_screening(capsys):
    model = pytest.importorskip("lightgbm").LGBMRegressor(n_jobs=1, verbose=0)
    timed(model, sizes("lightgbm"), time_budget=5).fit(X, Y)
    assert "will be ignored" not in capsys.readouterr().out


def test_lightgbm_gets_a_limit_on_its_histograms_only_where_they_would_be_large():
    def pool(leaves, **settings):
        space = {"num_leaves": [leaves], "max_bin": [4095]}
        search = timed(make("lightgbm", **settings), space, time_budget=3).fit(X, Y)
        return search.best_estimator_.get_params().get("histogram_pool_size")

    assert (pool(31), pool(1000), pool(1000, histogram_pool_size=500)) == (None, 64, 500)


@pytest.mark.parametrize(
    ("kind", "name"), [("lightgbm", "reg_lambda"), ("histogram", "l2_regularization")]
)
def test_with_a_rare_class_a_booster_gets_a_penalty_and_does_not_diverge(kind, name):
    labels = np.digitize(Y, np.quantile(Y, [0.3, 0.6]))
    labels[[5, 7, 9, 600]] = [3, 4, 4, 4]
    model, options = make(kind, "Classifier"), {"time_budget": 4, "scoring": "neg_log_loss"}
    options["cv"] = "auto"
    search = timed(model, sizes(kind, 31), **options).fit(X, labels)
    assert search.final_params_[name] == 1
    assert search.score(X, labels) > -0.3
    search = timed(model, **options).fit(X, labels, sample_weight=np.full(len(X), 10))
    assert search.space_[name].low == 10

    for own, space in (
        (make(kind, "Classifier", **{name: 0.5}), sizes(kind)),
        (model, {name: [0]}),
    ):
        final = timed(own, space, **options).fit(X, labels).best_estimator_
        assert final.get_params()[name] == own.get_params()[name]
    assert name not in timed(model, sizes(kind), **options).fit(X, Y > 14).final_params_


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_subclass_that_takes_no_validation_rows_is_tuned_as_it_is(library):
    plain = make(library)

    class Narrow(type(plain)):
        def fit(self, X, y):
            CLOCK.time += 0.5
            return super().fit(X, y)

    model = Narrow(**plain.get_params() | {"n_estimators": 20})
    search = timed(model, sizes(library), time_budget=8).fit(X, Y)
    assert "screened" not in text(search)
    assert trees(search.best_estimator_) == 20


def test_a_point_with_a_rate_and_rounds_is_tried_and_leaves_those_to_the_search():
    point = {"num_leaves": 11, "learning_rate": 0.03, "n_estimators": 50}
    search = timed(booster("lightgbm"), initial_points=[point], time_budget=6).fit(X, Y)
    assert search.cv_results_["params"][1]["num_leaves"] == 11
    assert "param_learning_rate" not in search.cv_results_


def test_the_categories_of_polars_have_no_count():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"x": X[:, 3], "kind": np.where(X[:, 0] > 0.5, "a", "b")})
    frame = frame.with_columns(polars.col("kind").cast(polars.Categorical))
    with pytest.raises(ValueError, match="kind"):
        timed(booster("xgboost", enable_categorical=True)).fit(frame, Y)
