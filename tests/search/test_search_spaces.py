"""Spaces, first candidates and bad arguments, as seen through the search."""

import numpy as np
import pytest
from search_support import IRIS, PLANE, ROWS, Bowl, bowl_search, settings
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, NewuoaSearchCV, Real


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
    assert tried(SVC(C=7), space, n_iter=1) == [{"C": 7.0, "gamma": 2.0, "degree": 6}]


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
        ({"space": {}}, "space is empty"),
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
        ({"scoring": ["r2", "accuracy"], "refit": False}, "name of the metric"),
        ({"scoring": ["r2", "accuracy"], "refit": len}, "name of the metric"),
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
        bowl_search(scoring=lambda e, X, y=None: {"p": 1, "q": 2}).fit(ROWS)
    assert fits() == 3
