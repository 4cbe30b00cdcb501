"""XGBoost, LightGBM and CatBoost: their spaces, their defaults, and early stopping."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from booster_support import LIBRARIES, booster, rounds, stopping
from search_support import IRIS
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from newuoa_sklearn.early_stopping.holdout import choose_validation_rows
from newuoa_tune import Integer, NewuoaSearchCV, Real, default_space
from newuoa_tune.space.parsing import parse_space

RNG = np.random.default_rng(0)
X = np.column_stack([np.arange(240.0), RNG.normal(size=(240, 2))])  # the row's number comes first
Y = X[:, 1] + RNG.normal(size=240)
CLASSES = (Y > 1).astype(int)
RATE = {"learning_rate": Real(0.2, 0.5)}


@pytest.fixture(params=LIBRARIES)
def library(request):
    return request.param


@pytest.fixture
def seen(library, monkeypatch):
    """For each fit of a booster: its training features, its validation features, its arguments."""
    calls = []

    def watch(kind):
        fit = kind.fit

        @functools.wraps(fit)
        def watched(self, X, y=None, **arguments):
            held = arguments.get("eval_X") or arguments["eval_set"]
            held = held.get_features() if hasattr(held, "get_features") else held[0]
            held = held[0] if isinstance(held, tuple) else held
            calls.append((np.asarray(X), np.asarray(held), arguments))
            return fit(self, X, y, **arguments)

        monkeypatch.setattr(kind, "fit", watched)

    for kind in ("Regressor", "Classifier"):
        watch(type(booster(library, kind)))
    return calls


def search_of(model, space=RATE, **options):
    return NewuoaSearchCV(model, space, **{"n_iter": 1, "cv": 3, "error_score": "raise"} | options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["Regressor", "Classifier"])
def test_ready_made_spaces(library, kind):
    model, y = booster(library, kind), Y if kind == "Regressor" else CLASSES
    space = parse_space(default_space(model, X, y))
    rounds_ = next(a.name for a in space.axes if a.name in ("n_estimators", "iterations"))
    for corner in (0.0, 1.0):
        clone(model).set_params(**space.decode(np.full(len(space), corner)) | {rounds_: 2}).fit(
            X, y
        )
    search = search_of(model.set_params(**{rounds_: 20}), "auto", n_iter=1, baseline=True).fit(X, y)
    assert search.best_score_ == search.baseline_score_
    assert "Nothing beat the untuned model" in str(search.summary())
    assert rounds_ not in default_space(stopping(library, kind), X, y)


@pytest.mark.parametrize(
    ("library", "settings", "tuned", "left"),
    [
        ("lightgbm", {"min_data_in_leaf": 5}, "min_data_in_leaf", "min_child_samples"),
        ("lightgbm", {"boosting_type": "goss"}, "num_leaves", "subsample"),
        ("xgboost", {"booster": "gblinear"}, "reg_lambda", "max_depth"),
        ("catboost", {"max_depth": 4}, "max_depth", "depth"),
    ],
)
def test_the_users_spelling_and_kind_of_booster_stand(library, settings, tuned, left):
    assert default_space(booster(library, **settings), X, Y).keys() & {tuned, left} == {tuned}


@pytest.mark.parametrize(
    ("library", "space", "start"),
    [
        ("xgboost", {"max_depth": Integer(1, 20), "subsample": Real(0.1, 0.9)}, [6, 0.9]),
        (
            "xgboost",
            {"learning_rate": Real(1e-3, 1), "reg_alpha": Real(1e-3, 9, log=True)},
            [0.3, 1e-3],
        ),
        ("lightgbm", {"max_depth": Integer(1, 20)}, [20]),
        ("catboost", {"depth": Integer(1, 8), "l2_leaf_reg": Real(1, 99)}, [6, 3]),
    ],
)
def test_the_start_is_the_librarys_real_default(library, space, start):
    assert (
        list(search_of(booster(library, n_estimators=2), space).fit(X, Y).best_params_.values())
        == start
    )


def test_a_misspelt_keyword_is_pointed_out_and_advice_is_legal():
    model = booster("lightgbm", n_estimators=2, num_leaves=2)
    with pytest.warns(UserWarning, match="'num_leafs'.*Did you mean 'num_leaves'") as caught:
        search = search_of(
            model, {"num_leafs": [4], "max_bin": [9], "num_leaves": Integer(2, 64)}
        ).fit(X, Y)
    assert len(caught) == 1
    assert "2 is at the lower end, which seems to be its natural limit" in str(search.summary())


def test_a_model_whose_equality_raises_is_a_choice():
    space = {"svc": [booster("catboost", "Classifier", iterations=2), SVC()]}
    assert (
        len(search_of(make_pipeline(SVC()), space, n_iter=5).fit(*IRIS).cv_results_["params"]) == 2
    )


@pytest.mark.filterwarnings("error")
def test_validation_rows_come_from_the_folds_training_rows(library, seen, capfd):
    search = search_of(stopping(library, "Classifier"), cv=KFold(3), scoring="roc_auc")
    search.fit(X, CLASSES, sample_weight=1 + X[:, 0])
    folds = [train for train, _ in KFold(3).split(X)] + [np.arange(240)]
    for (train, held, arguments), rows in zip(seen, folds, strict=True):
        train, held = train[:, 0].astype(int), held[:, 0].astype(int)
        assert sorted([*train, *held]) == list(rows)
        assert 0.14 < len(held) / len(rows) < 0.17
        assert abs(CLASSES[held].mean() - CLASSES[train].mean()) < 0.03
        weights = arguments.get("sample_weight_eval_set") or arguments.get("eval_sample_weight")
        np.testing.assert_array_equal(
            weights[0] if weights else arguments["eval_set"].get_weight(), 1 + held
        )
        np.testing.assert_array_equal(arguments["sample_weight"], 1 + train)
    assert rounds(search.best_estimator_) < 100
    assert capfd.readouterr().out == ""


def test_groups_and_time_order(library, seen):
    groups = np.arange(240) % 20
    search_of(stopping(library), cv=GroupKFold(3)).fit(X, Y, groups=groups)
    assert all(not set(train[:, 0] % 20) & set(held[:, 0] % 20) for train, held, _ in seen)
    del seen[:]
    search_of(stopping(library), cv=TimeSeriesSplit(3)).fit(X, Y)
    assert [train[:, 0].max() + 1 == held[:, 0].min() for train, held, _ in seen] == [True] * 4


def test_a_pipelines_steps_transform_the_validation_rows_and_never_learn_from_them(library, seen):
    model = make_pipeline(StandardScaler(), make_pipeline(stopping(library)))
    search = search_of(model, {}).fit(X, Y)
    (train, held, _), scaler = seen[-1], search.best_estimator_[0]
    assert scaler.n_samples_seen_ == len(train) == 204
    rows = scaler.inverse_transform(np.vstack([train, held]))[:, 0]
    assert np.sort(rows) == pytest.approx(np.arange(240), abs=1e-3)


def test_inside_wrappers_and_ensembles_the_result_is_plain(library):
    for model, y, options in [
        (TransformedTargetRegressor(stopping(library), transformer=StandardScaler()), Y, {}),
        (CalibratedClassifierCV(stopping(library, "Classifier"), cv=2), CLASSES, {}),
        (stopping(library), Y, {"space": RATE, "n_iter": 3, "ensemble_size": 2, "race": True}),
    ]:
        stored = pickle.dumps(search_of(model, **{"space": {}} | options).fit(X, y).best_estimator_)
        assert b"newuoa" not in stored
        best = pickle.loads(stored)
        inner = best.calibrated_classifiers_[0].estimator if y is CLASSES else None
        assert rounds(inner or getattr(best, "regressor_", None) or best.estimators_[0]) < 100


@pytest.mark.filterwarnings("ignore:The argument 'eval_set' is deprecated")
def test_a_users_own_eval_set_is_passed_on(library, seen):
    search_of(stopping(library)).fit(X, Y, eval_set=[(X[:7], Y[:7])])
    assert [(len(train), len(held)) for train, held, _ in seen] == [(160, 7)] * 3 + [(240, 7)]


def test_stopping_by_a_callback():
    lightgbm, xgboost = pytest.importorskip("lightgbm"), pytest.importorskip("xgboost")
    search = search_of(booster("lightgbm", n_estimators=500))
    assert rounds(search.fit(X, Y, callbacks=[lightgbm.early_stopping(3)]).best_estimator_) < 100
    model = booster(
        "xgboost", n_estimators=500, callbacks=[xgboost.callback.EarlyStopping(rounds=3)]
    )
    assert rounds(search_of(model).fit(X, Y).best_estimator_) < 100


def test_a_frame_with_categories_and_missing_values(library):
    frame = pd.DataFrame({"x": np.where(X[:, 2] > 1, np.nan, X[:, 1]), "c": list("abc") * 80})
    told = {"xgboost": {"enable_categorical": True}, "catboost": {"cat_features": ("c",)}}
    model = stopping(library).set_params(**told.get(library, {}))
    search = search_of(model, "auto", n_iter=2).fit(frame.astype({"c": "category"}), pd.Series(Y))
    assert search.best_score_ > 0.2


@pytest.mark.parametrize("is_ordered", [False, True])
@pytest.mark.parametrize("groups", [None, np.arange(40) // 4])
def test_a_rare_class_stays_in_training(is_ordered, groups):
    classes = np.array([*"ab" * 19, "c", "a"])
    held = choose_validation_rows(40, classes, groups, is_ordered)
    assert set(classes[~held]) == set("abc")
    assert held.any()
    with pytest.raises(ValueError, match="too few rows or groups"):
        choose_validation_rows(3, classes[-3:], None, is_ordered)
