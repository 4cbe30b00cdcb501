"""Spaces, first candidates and bad arguments, as seen through the search."""

import json

import numpy as np
import pytest
from search_support import IRIS, PLANE, ROWS, Bowl, assert_same_results, bowl_search, settings
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mean_squared_error
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, NewuoaSearchCV, Real, Tuner


def tried(estimator, space, **options):
    search = NewuoaSearchCV(estimator, space, **{"cv": 2, "random_state": 0} | options)
    return clone(search).fit(*IRIS).cv_results_["params"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_tuples_as_choices():
    params = tried(MLPClassifier(max_iter=5), {"hidden_layer_sizes": [(4,), (4, 4)]})
    assert sorted(p["hidden_layer_sizes"] for p in params) == [(4,), (4, 4)]


def test_dicts_as_choices():
    choices = [None, {0: 5, 1: 1, 2: 1}]
    assert [p["class_weight"] for p in tried(SVC(), {"class_weight": choices})] == choices


@pytest.mark.parametrize(
    ("spelling", "parsed"),
    [
        ((1, 100, "log-uniform"), Integer(1, 100, log=True)),
        ((1.1, 100, "log-uniform"), Real(1.1, 100, log=True)),
    ],
)
def test_the_parsed_space_is_visible(spelling, parsed):
    assert bowl_search(space={"b": spelling}, n_iter=2).fit(ROWS).space_ == {"b": parsed}


def test_constants_cost_nothing():
    assert {p["C"] for p in tried(SVC(), {"C": Real(1, 1), "gamma": Real(0.01, 1)}, n_iter=4)} == {
        1
    }
    assert tried(SVC(), {"C": Real(2, 2), "gamma": Real(1, 1)}) == [{"C": 2, "gamma": 1}]


def test_a_tiny_space_is_tried_once():
    search = NewuoaSearchCV(DecisionTreeClassifier(), {"max_depth": Integer(2, 3)}).fit(*IRIS)
    assert sorted(search.cv_results_["param_max_depth"]) == [2, 3]
    assert search.stop_reason_ == "exhausted"


def test_integers_are_not_repeated():
    search = bowl_search(space={"b": Integer(1, 100)}, n_iter=50, cv=2).fit(ROWS)
    assert len(set(search.cv_results_["param_b"])) == 50


@pytest.mark.parametrize("log", [False, True])
def test_a_result_on_a_bound_can_start_the_next_search(log):
    options = {"space": {"a": Real(1e-4, 1, log=log)}, "scoring": lambda e, X, y=None: -e.a}
    search = bowl_search(n_iter=20, **options).fit(ROWS)
    assert all(1e-4 <= a <= 1 for a in search.cv_results_["param_a"])
    again = bowl_search(n_iter=1, initial_points=[search.best_params_], **options).fit(ROWS)
    assert again.best_params_ == search.best_params_


def test_very_unequal_ranges():
    def score(estimator, X, y=None):
        return -((estimator.a / 1e-8 - 0.3) ** 2) - (estimator.b / 1e6 - 0.6) ** 2

    space = {"a": Real(0, 1e-8), "b": Real(0, 1e6)}
    assert bowl_search(space=space, scoring=score, n_iter=25).fit(ROWS).best_score_ > -2e-3


def test_own_settings_come_first_and_can_win():
    space = {"C": Real(1e-9, 1, log=True), "tol": Real(1e-4, 1e3), "kernel": ["sigmoid", "rbf"]}
    search = NewuoaSearchCV(SVC(), space, n_iter=3, random_state=0).fit(*IRIS)
    assert search.cv_results_["params"][0] == {"C": 1.0, "tol": 1e-3, "kernel": "rbf"}
    assert search.best_index_ == 0


def test_own_settings_outside_the_space_give_way():
    space = {"C": Real(0.1, 10), "gamma": Real(1, 3), "degree": Integer(5, 7)}
    assert tried(SVC(C=7), space, n_iter=1) == [{"C": 7.0, "gamma": 2.0, "degree": 5}]


def test_own_settings_find_their_subspace():
    space = [
        {"kernel": ["linear"], "C": (0.1, 9.0)},
        {"kernel": ["rbf"], "C": (0.1, 9.0), "gamma": (1.0, 3.0)},
    ]
    assert tried(SVC(), space, n_iter=1) == [{"kernel": "rbf", "C": 1.0, "gamma": 2.0}]


MODELS = [
    {"model": [LogisticRegression()], "model__C": (0.1, 9.0)},
    {"model": [SVC(kernel="poly"), SVC()], "model__C": (0.1, 9.0)},
]


@pytest.mark.parametrize(("own", "kernel"), [(SVC(), "rbf"), (SVC(C=3.0), "poly")])
def test_own_model_is_matched_by_value_or_else_by_class(own, kernel):
    (first,) = tried(Pipeline([("model", own)]), MODELS, n_iter=1)
    assert (first["model"].kernel, first["model__C"]) == (kernel, own.C)


def test_an_initial_model_survives_cloning_and_brings_its_own_settings():
    pipeline = Pipeline([("model", LogisticRegression(C=5.0))])
    (first,) = tried(pipeline, MODELS, n_iter=1, initial_points=[{"model": SVC()}])
    assert (first["model"].kernel, first["model__C"]) == ("rbf", 1.0)


def test_initial_points_come_first_with_their_gaps_filled():
    search = bowl_search(initial_points=[{"a": 0.25}, {"a": 0.25, "b": 0.1}]).fit(ROWS)
    firsts = [{"a": 0.25, "b": 0.1}, {"a": 0.9, "b": 0.1}]
    assert search.cv_results_["params"][:2] == firsts
    assert settings(search)[:2] == firsts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"a": (0, 10, "log")}}, r"space\['a'\].*log scale"),
        ({"space": {"a": (4, 1)}}, r"space\['a'\].*swap"),
        ({"space": {"a": "abc"}}, "ambiguous"),
        ({"space": []}, "space is empty"),
        ({"space": [PLANE, {"c": [1]}]}, "space does not fit the estimator.*'c'"),
        ({"space": {"extra": [Bowl(), SVC()], "extra__a": [1]}}, "its own dict"),
        ({"space": {"extra": [Bowl(), None], "extra__a": [1]}}, "its own dict"),
        ({"initial_points": [{"a": 3}]}, "initial_points: a=3 is outside"),
        ({"initial_points": [{"c": 3}]}, "initial_points: 'c' is not in the space"),
        ({"initial_points": {"a": 0.5}}, "initial_points"),
        ({"initial_points": [0.5]}, "initial_points must be a list of dicts"),
        ({"n_iter": 0}, "n_iter"),
        ({"n_iter": 2.5}, "n_iter"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": "all"}, "batch_size"),
        ({"max_time": 0}, "max_time"),
        ({"max_time": np.nan}, "max_time"),
        ({"patience": 0}, "patience"),
        ({"checkpoint": True}, "checkpoint"),
        ({"random_state": -1}, "random_state"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"cv": []}, "cv gave no folds"),
        ({"scoring": ["r2", "accuracy"], "refit": True}, "refit must be set"),
        ({"scoring": ["r2", "accuracy"], "optimize": "f1"}, "optimize must be one of"),
        ({"scoring": ["r2", "f1"], "refit": "r2", "optimize": "f1"}, "leave optimize out"),
        ({"optimize": "r2"}, "optimize picks one of several"),
        ({"scoring": mean_squared_error}, r"make_scorer\(mean_squared_error\)"),
        ({"scoring": {"own": lambda y_true, y_pred: 0}}, "is a metric"),
        ({"space": "automatic"}, "space must be"),
        ({"race": "yes"}, "race"),
        ({"baseline": 1.5}, "baseline"),
        ({"fit_timeout": 0}, "fit_timeout"),
        ({"method": "powell"}, "method"),
        ({"batch_size": 10**6}, "batch_size"),
        ({"feasible": "a < b"}, "feasible must be"),
        ({"feasible": lambda p: False}, "feasible allowed none"),
        ({"feasible": lambda p: p["c"]}, "feasible raised KeyError"),
        ({"feasible": lambda p: p["a"] < 0.5, "initial_points": [{"a": 0.7}]}, "feasible forbids"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_before_any_fit_and_loses_nothing(options, message, fits):
    search = bowl_search(n_iter=1).fit(ROWS)
    fits()
    with pytest.raises(ValueError, match=message):
        search.set_params(**options).fit(ROWS)
    assert fits() == 0
    assert len(search.cv_results_["params"]) == 1


def test_a_scorer_that_turns_out_to_give_several_scores_needs_a_name(fits):
    with pytest.raises(ValueError, match=r"one of \['p', 'q'\]"):
        bowl_search(scoring=lambda e, X, y=None: {"p": 1, "q": 2}, refit=True).fit(ROWS)
    assert fits() == 3


def test_a_forbidden_setting_is_never_fitted_and_costs_nothing(fits):
    search = bowl_search(n_iter=30, feasible=lambda p: p["a"] >= p["b"] + 0.1).fit(ROWS)
    assert (fits(), len(search.cv_results_["params"])) == (90, 30)
    assert all(p["a"] >= p["b"] + 0.1 for p in search.cv_results_["params"])
    assert search.best_params_ == pytest.approx({"a": 0.5, "b": 0.4}, abs=0.03)


def test_a_rule_may_forbid_the_estimators_own_settings():
    assert all(p["C"] > 2 for p in tried(SVC(), "auto", n_iter=4, feasible=lambda p: p["C"] > 2))
    own = bowl_search(n_iter=3, feasible=lambda p: p["a"] < 0.8).fit(ROWS)
    assert "untuned" not in str(own.summary())
    search = bowl_search(space={"a": [1, 2, 3], "b": [1, 2]}, feasible=lambda p: p["a"] < p["b"])
    assert (search.fit(ROWS).stop_reason_, search.best_params_) == ("exhausted", {"a": 1, "b": 2})


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_ranges_inside_a_tuple(path):
    space = {"hidden_layer_sizes": (Integer(2, 9), Integer(2, 9), 3)}
    options = {
        "n_iter": 4,
        "checkpoint": path,
        "initial_points": [{"hidden_layer_sizes": (5, 6, 3)}],
    }
    params = tried(MLPClassifier((4, 20, 3), max_iter=2), space, **options)
    assert [p["hidden_layer_sizes"] for p in params[:2]] == [(5, 6, 3), (4, 9, 3)]
    assert tried(MLPClassifier((4, 20, 3), max_iter=2), space, **options) == params
    options = {"initial_points": [{"hidden_layer_sizes": (5,)}]}
    with pytest.raises(ValueError, match="initial_points: hidden_layer_sizes"):
        tried(MLPClassifier(), space, **options)


def test_ranges_inside_a_dict():
    space = {"class_weight": {0: 1, 1: Real(0.01, 1), 2: Real(1, 5)}}
    search = NewuoaSearchCV(SVC(), space, n_iter=20, random_state=0).fit(*IRIS)
    assert search.best_estimator_.class_weight == search.best_params_["class_weight"]
    assert search.cv_results_["param_class_weight"][3].keys() == {0, 1, 2}
    assert search.space_ == space
    assert "class_weight[1]" in search.summary().importances


def test_powells_method_starts_at_the_first_point_with_all_initial_points_at_once(path):
    search = bowl_search(method="newuoa", n_iter=25, checkpoint=path).fit(ROWS)
    tuner = Tuner(PLANE, seed=0, method="newuoa", initial_points=[{"a": 0.9, "b": 0.1}])
    for params, score in zip(
        search.cv_results_["params"], search.cv_results_["mean_test_score"], strict=True
    ):
        assert tuner.ask() == params
        tuner.tell(params, -score)
    assert search.best_params_ == pytest.approx({"a": 0.29275, "b": 0.6}, abs=1e-4)
    lines = path.read_text().splitlines(keepends=True)
    assert [json.loads(line)["batch"] for line in lines[1:9]] == [0, 0, 0, 0, 0, 5, 6, 7]
    for kept in (3, 12):
        path.write_text("".join(lines[:kept]))
        assert_same_results(clone(search).set_params(n_jobs=2).fit(ROWS), search)
