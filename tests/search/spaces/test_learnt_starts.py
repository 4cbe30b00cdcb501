"""The starts that follow the untouched estimator, and the ranges that follow the kind of data."""

import json
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from booster_support import LIBRARIES, booster
from search_support import assert_same_results
from sklearn import ensemble
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_friedman1
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from newuoa_sklearn.spaces import learnt
from newuoa_tune import Integer, NewuoaSearchCV, Real, default_space

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X, Y = make_friedman1(1000, 6, noise=1, random_state=0)
Y = (Y - Y.mean()) / Y.std()
FRAME = pd.DataFrame(X).add_prefix("x").assign(kind=pd.Categorical(np.arange(1000) % 7))
ONE_SPLIT = [(np.arange(60), np.arange(60, 90))]
LISTS = json.loads(files("newuoa_sklearn.spaces").joinpath("learnt_starts.json").read_text())

MODELS = {
    "lightgbm": lambda: booster("lightgbm"),
    "xgboost": lambda: booster("xgboost"),
    "catboost": lambda: booster("catboost"),
    "histogram_boosting": ensemble.HistGradientBoostingRegressor,
    "gradient_boosting": ensemble.GradientBoostingRegressor,
    "random_forest": lambda: ensemble.RandomForestRegressor(3),
    "extra_trees": lambda: ensemble.ExtraTreesRegressor(3),
    "svm": SVR,
    "mlp": lambda: MLPRegressor(max_iter=2),
}


def tried(model, space="auto", data=(X, Y), arguments=None, **options):
    options = {"n_iter": 6, "cv": ONE_SPLIT, "refit": False, "error_score": "raise"} | options
    search = NewuoaSearchCV(model, space, **options).fit(*data, **arguments or {})
    return search.cv_results_["params"]


def listed(family):
    return next(e["starts"] for e in LISTS[family] if e["task"] != "classification")


@pytest.fixture
def own_lists(monkeypatch):
    """Lists whose values the tests can name, whatever has been learnt."""

    def starts(rounds):
        usual = {"learning_rate": 0.05, "subsample": 0.6, "colsample_bytree": 0.7, "reg_lambda": 2}
        usual |= {"min_child_samples": 9, "subsample_freq": 1, "extra_trees": True, "max_bin": 40}
        return [usual | {"n_estimators": rounds, "num_leaves": leaves} for leaves in (4, 12, 6)]

    entries = [
        {"task": "regression", "min_rows": 0, "starts": starts(40)},
        {"task": "regression", "min_rows": 1500, "starts": starts(50)},
        {"task": "classification", "min_rows": 0, "starts": starts(60)},
    ]
    monkeypatch.setattr(learnt, "_lists", lambda: {"lightgbm": entries})


@pytest.mark.parametrize("family", MODELS)
def test_each_family_tries_its_list_after_the_untouched_model(family):
    first, second = (tried(MODELS[family](), random_state=seed, n_iter=4) for seed in (0, 1))
    assert first == second
    assert first[0].items() <= MODELS[family]().get_params().items()
    for params, start in zip(first[1:], listed(family), strict=False):
        exact = {"max_features", "subsample", "depth", "activation", "C"} & start.keys()
        assert {n: params[n] for n in exact} == {n: start[n] for n in exact} != {}


def test_all_lists_are_for_a_family_and_cover_every_task():
    assert {name.removeprefix("screened_") for name in LISTS} == MODELS.keys() <= LISTS.keys()
    for entries in LISTS.values():
        tasks = {entry["task"] for entry in entries if entry["min_rows"] == 0}
        assert tasks in ({"any"}, {"classification", "regression"})


def test_the_list_depends_on_the_task_and_the_rows(own_lists):
    cases = [("Regressor", X, Y), ("Regressor", np.tile(X, (2, 1)), np.tile(Y, 2))]
    cases += [("Classifier", X, Y > 0)]
    found = [tried(booster("lightgbm", kind), data=data, n_iter=2)[1] for kind, *data in cases]
    assert [params["n_estimators"] for params in found] == [40, 50, 60]


def test_the_users_points_come_between(own_lists):
    found = tried(booster("lightgbm"), initial_points=[{"num_leaves": 17}], n_iter=5)
    assert [params["num_leaves"] for params in found] == [31, 17, 4, 12, 6]


def test_starts_are_relative_to_the_target_and_the_features():
    plain, scaled = tried(SVR()), tried(SVR(), data=(10 * X, 1000 * Y))
    for a, b in zip(plain[1:], scaled[1:], strict=True):
        expected = {"C": 1000 * a["C"], "gamma": a["gamma"] / 100, "epsilon": 1000 * a["epsilon"]}
        assert b == pytest.approx(expected)


@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
def test_starts_are_relative_to_the_weights(library):
    weights = np.linspace(0.5, 2.5, 1000)
    plain, heavy = (
        tried(booster(library), arguments={"sample_weight": k * weights}, n_iter=3)[1:]
        for k in (1, 1000)
    )
    for a, b in zip(plain, heavy, strict=True):
        sums = {n: 1000 * a[n] for n in ("reg_lambda", "min_child_weight") if n in a}
        assert b == pytest.approx(a | sums)


def test_what_the_user_has_set_stays_also_under_an_alias(own_lists):
    model = booster("lightgbm", min_data_in_leaf=3, subsample=0.9, extra_trees=False, max_bin=99)
    found = tried(model, n_iter=4)
    assert [(p["min_data_in_leaf"], p["subsample"]) for p in found] == [(3, 0.9)] * 4
    assert [p["num_leaves"] for p in found] == [31, 4, 12, 6]
    assert not any({"extra_trees", "max_bin", "min_child_samples"} & p.keys() for p in found)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"n_estimators": 10}, {"learning_rate": 0.2, "n_estimators": 10}),
        ({"learning_rate": 0.02}, {"learning_rate": 0.02, "n_estimators": 100}),
        ({"n_estimators": 999, "early_stopping_rounds": 2}, {"learning_rate": 0.05}),
        ({"n_estimators": 20, "early_stopping_rounds": 2}, {"learning_rate": 0.1}),
    ],
)
def test_a_start_keeps_its_rate_times_its_rounds(settings, expected, own_lists):
    assert expected.items() <= tried(booster("lightgbm", **settings), n_iter=2)[1].items()


def test_a_start_that_feasible_forbids_is_passed_over(own_lists):
    found = tried(booster("lightgbm"), feasible=lambda p: p["num_leaves"] < 10, n_iter=5)
    assert [params["num_leaves"] for params in found[:2]] == [4, 6]
    assert max(params["num_leaves"] for params in found) < 10


def test_a_written_space_gets_the_starts_as_far_as_it_holds_them(own_lists):
    model = make_pipeline(StandardScaler(), booster("lightgbm"))
    space = {"num_leaves": Integer(5, 40), "feature_fraction": [0.5, 0.75, 1], "reg_alpha": (0, 3)}
    space = {f"lgbmregressor__{name}": values for name, values in space.items()}
    found = [tuple(params.values()) for params in tried(model, space, n_iter=4)]
    assert found[1:] == [(5, 0.75, 0), (12, 0.75, 0), (6, 0.75, 0)]


@pytest.mark.parametrize(
    "options",
    [
        {"space": {"num_leaves": Integer(3, 40), "reg_alpha": Real(0, 3)}},
        {"space": {"num_leaves": Integer(20, 40), "subsample": Real(0.8, 1)}},
        {"method": "newuoa"},
    ],
    ids=["few of the parameters", "other ranges", "Powell's method"],
)
def test_where_the_starts_do_not_suit_there_are_none(options, own_lists, monkeypatch):
    found = tried(booster("lightgbm"), random_state=0, n_iter=4, **options)
    monkeypatch.setattr(learnt, "_lists", dict)
    assert found == tried(booster("lightgbm"), random_state=0, n_iter=4, **options)


@pytest.mark.parametrize("space", ["auto", {"num_leaves": (3, 40), "subsample": (0.5, 1.0)}])
def test_a_checkpoint_keeps_the_starts_that_it_began_with(space, own_lists, path, monkeypatch):
    search = NewuoaSearchCV(booster("lightgbm"), space, n_iter=6, cv=ONE_SPLIT, random_state=0)
    expected = clone(search).fit(X, Y)
    search.set_params(n_iter=2, checkpoint=path).fit(X, Y)
    monkeypatch.undo()
    assert_same_results(search.set_params(n_iter=6).fit(X, Y), expected)


CATEGORICAL = {
    "lightgbm": ({}, {"cat_smooth", "min_data_per_group", "max_cat_to_onehot"}),
    "xgboost": ({"enable_categorical": True}, {"max_cat_to_onehot"}),
    "catboost": ({"cat_features": ["kind"]}, {"one_hot_max_size"}),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_categories_bring_their_parameters(library):
    settings, names = CATEGORICAL[library]
    model = booster(library, n_estimators=3, **settings)
    plain = default_space(booster(library, n_estimators=3), X, Y)
    assert default_space(model, FRAME, Y).keys() - plain.keys() == names
    assert names <= tried(model, data=(FRAME, Y), n_iter=3)[2].keys()


def test_categories_count_as_they_reach_the_model():
    model = booster("lightgbm")
    assert "cat_smooth" in default_space(model, X, Y, categorical_feature=[0])
    scaled = default_space(make_pipeline(StandardScaler(), model), FRAME, Y)
    assert "lgbmregressor__cat_smooth" not in scaled


def test_bins_and_leaves_follow_the_table():
    model, large = booster("lightgbm"), (np.tile(X, (40, 1)), np.tile(Y, 40))
    assert "max_bin" not in default_space(model, X.round(1), Y)
    assert default_space(model, large[0].round(2), large[1])["max_bin"].high == 255
    space = default_space(model, *large)
    assert (space["max_bin"].high, space["num_leaves"].high) == (4095, 1024)


def test_a_subclass_without_keywords_gets_only_its_own_parameters():
    class Plain(pytest.importorskip("lightgbm").LGBMClassifier):
        def __init__(self, num_leaves=31, n_estimators=100):
            super().__init__(num_leaves=num_leaves, n_estimators=n_estimators, verbose=-1)

        def get_params(self, deep=True):
            return {"num_leaves": self.num_leaves, "n_estimators": self.n_estimators}

    space = default_space(CalibratedClassifierCV(Plain()), X, Y > 0)
    assert list(space) == ["estimator__n_estimators", "estimator__num_leaves"]


class Tilted(ensemble.HistGradientBoostingRegressor):
    """It fits nothing. More rounds score better, and a larger penalty too."""

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return np.log(self.max_iter) + 0.1 * np.log(self.l2_regularization + 0.01)


def test_after_the_starts_the_steps_are_short(monkeypatch):
    """Beside the same starts as initial_points, which are not known to be good."""

    def step(**options):
        found = tried(Tilted(), n_iter=7, prefer_fast=False, random_state=0, **options)
        *earlier, last = (params["max_iter"] for params in found)
        return np.log(last / max(earlier))

    starts, short = tried(Tilted())[1:], step()
    monkeypatch.setattr(learnt, "_lists", dict)
    assert 0 < short < 0.7 * step(initial_points=starts)


def test_the_starts_remain_when_the_user_has_set_most_parameters():
    settings = {"min_child_samples": 7, "colsample_bytree": 0.7, "reg_lambda": 3, "subsample": 0.6}
    found = tried(booster("lightgbm", n_estimators=25, **settings), n_iter=3)
    assert all(settings.items() <= params.items() for params in found)
    assert found[1]["num_leaves"] < 31


@pytest.mark.parametrize(
    "rule", [lambda p: p["max_depth"] <= 32, lambda p: p["max_depth"] is not None]
)
def test_feasible_can_forbid_an_untouched_tree_without_a_limit(rule):
    untouched = tried(DecisionTreeRegressor(), feasible=lambda p: p["min_samples_leaf"] < 9)[0]
    assert untouched["max_depth"] is None
    assert all(params["max_depth"] for params in tried(DecisionTreeRegressor(), feasible=rule))


def test_a_rule_on_numbers_keeps_an_untouched_model_that_has_a_word():
    assert tried(SVR(), feasible=lambda p: p["gamma"] < 100)[0]["gamma"] == "scale"


def test_a_space_of_aliases_begins_at_the_models_own_values():
    space = {"min_data_in_leaf": Integer(2, 50), "feature_fraction": Real(0.3, 1)}
    first = tried(booster("lightgbm", min_child_samples=7), space)[0]
    assert first == {"min_data_in_leaf": 7, "feature_fraction": 1}
