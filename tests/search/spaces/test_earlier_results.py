"""`initial_points` that come from an earlier search."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from booster_support import booster
from search_support import IRIS, ROWS, Bowl, assert_same_results, bowl_search
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from newuoa_tune import Integer, NewuoaSearchCV, Real, default_space

X, Y = make_friedman1(120, 5, noise=1, random_state=0)
TREE = DecisionTreeRegressor(random_state=0)
BEST = [{"a": 0.3, "b": 0.6}, {"a": 0.3, "b": 0.5}, {"a": 0.1, "b": 0.6}]

pytestmark = [
    pytest.mark.filterwarnings("error:initial_points"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]


def search_of(model, space="auto", **options):
    usual = {"n_iter": 4, "cv": 2, "error_score": "raise", "random_state": 0}
    return NewuoaSearchCV(model, space, **usual | options).fit(X, Y)


@pytest.fixture(scope="module")
def results():
    grid = {"a": [0.1, 0.3, 0.9], "b": [0.1, 0.5, 0.6]}
    return GridSearchCV(Bowl(), grid, cv=2).fit(ROWS).cv_results_


def through_a_file(results, *dropped):
    return pd.read_csv(io.StringIO(pd.DataFrame(results).drop(columns=[*dropped]).to_csv()))


FORMS = {
    "dict": dict,
    "frame": pd.DataFrame,
    "sorted frame": lambda r: pd.DataFrame(r).sort_values("mean_test_score"),
    "in a list": lambda r: [r],
    "file": through_a_file,
    "file without dicts": lambda r: through_a_file(r, "params", "rank_test_score"),
    "polars": lambda r: pytest.importorskip("polars").DataFrame(
        {name: list(r[name]) for name in ("params", "mean_test_score")}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_best_three_are_tried_first(form, results):
    search = clone(bowl_search(initial_points=FORMS[form](results))).fit(ROWS)
    assert search.cv_results_["params"][:4] == [*BEST, {"a": 0.9, "b": 0.1}]


def test_a_value_moves_into_a_written_range(results):
    search = bowl_search(space={"a": Real(0.2, 0.25), "b": [0, 0.52, 1]}, initial_points=results)
    expected = [{"a": 0.25, "b": 0.52}, {"a": 0.2, "b": 0.52}]
    assert search.fit(ROWS).cv_results_["params"][:2] == expected
    search.set_params(space={"a": Real(0, 1), "limit": Real(1, 3)})
    assert search.fit(ROWS).cv_results_["params"][0] == {"a": 0.3, "limit": 2.0}


def test_failures_and_repeats_are_passed_over_and_the_metric_is_ours():
    results = {
        "params": [{"a": a} for a in (0.1, 0.2, 0.2, 0.4, 0.5)],
        "mean_test_other": [5, 4, 3, 2, 1],
        "mean_test_mine": [np.nan, 9, 8, 1, 2],
    }
    options = {"scoring": dict.fromkeys(["other", "mine"], Bowl.score), "optimize": "mine"}
    search = bowl_search(initial_points=results, **options).fit(ROWS)
    assert list(search.cv_results_["param_a"][:4]) == [0.2, 0.5, 0.4, 0.9]


def test_the_winner_of_a_halving_search_comes_first():
    old = HalvingGridSearchCV(TREE, {"max_depth": range(1, 10)}, cv=2, random_state=0).fit(X, Y)
    results = getattr(old, "all_cv_results_", old.cv_results_)  # of all rounds, from 1.10 on
    results["mean_test_score"][0] = 1.0
    results.get("rank_test_score", [0])[0] = 0
    assert old.best_params_ != results["params"][0]
    new = search_of(TREE, {"max_depth": Integer(1, 9)}, initial_points=results)
    assert new.cv_results_["params"][0] == old.best_params_


@pytest.mark.parametrize("from_file", [False, True])
def test_without_a_space_the_old_scores_come_again(from_file, path):
    """Also with values that no range holds, and with parameters that are not tuned."""
    grid = [
        {"max_depth": [None, 99], "max_features": ["sqrt"], "min_samples_leaf": [0.05]},
        {"max_leaf_nodes": [7], "splitter": ["random"]},
    ]
    old = GridSearchCV(TREE, grid, cv=2).fit(X, Y).cv_results_
    given = through_a_file(old) if from_file else old
    new = search_of(TREE, initial_points=given, checkpoint=path)
    expected = np.sort(old["mean_test_score"])[::-1]
    np.testing.assert_allclose(new.cv_results_["mean_test_score"][1:], expected)
    assert new.space_["max_depth"].high == 99
    assert_same_results(search_of(TREE, checkpoint=path), new)


def test_whole_numbers_survive_a_column_with_gaps():
    old = GridSearchCV(TREE, [{"max_depth": [3]}, {"min_samples_leaf": [9]}], cv=2).fit(X, Y)
    new = search_of(TREE, initial_points=through_a_file(old.cv_results_, "params"))
    assert new.cv_results_["mean_test_score"][1] == pytest.approx(old.best_score_)


MODELS = {
    "lightgbm": lambda: booster("lightgbm", n_estimators=5),
    "xgboost": lambda: booster("xgboost", n_estimators=5),
    "catboost": lambda: booster("catboost", n_estimators=5),
    "forest": lambda: RandomForestRegressor(3, max_features="sqrt", random_state=0),
    "svm": SVR,
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("is_passed", [False, True])
def test_the_best_params_of_an_untouched_winner_are_tried(name, is_passed):
    model = MODELS[name]()
    old = search_of(model, n_iter=1)
    space = default_space(model, X, Y) if is_passed else "auto"
    new = search_of(model, space, n_iter=2, initial_points=[old.best_params_])
    assert old.best_params_.items() <= new.cv_results_["params"][0].items()
    assert new.cv_results_["params"][1] != old.best_params_


@pytest.mark.parametrize("is_passed", [False, True])
def test_a_ready_made_range_widens_to_a_value_from_a_larger_table(is_passed):
    model = booster("lightgbm", n_estimators=5)
    space, point = default_space(model, X, Y), {"num_leaves": 45, "cat_smooth": 3.0}
    new = search_of(model, space if is_passed else "auto", n_iter=2, initial_points=[point])
    assert space["num_leaves"].high < new.space_["num_leaves"].high == 45
    assert any(point.items() <= params.items() for params in new.cv_results_["params"])


def test_a_range_that_the_user_wrote_never_widens():
    space = {"learning_rate": Real(0.01, 0.3, log=True)}  # by chance, the ready-made one
    with pytest.raises(ValueError, match=r"learning_rate=0\.9 is outside"):
        search_of(booster("lightgbm"), space, initial_points=[{"learning_rate": 0.9}])


def test_an_alias_sets_the_parameter_that_is_tuned():
    model = booster("lightgbm", n_estimators=5)
    params = search_of(model, initial_points=[{"min_data_in_leaf": 4}]).cv_results_["params"][1]
    assert (params["min_child_samples"], "min_data_in_leaf" in params) == (4, False)


def test_another_number_of_layers_is_tried():
    search = search_of(MLPRegressor(max_iter=2), initial_points=[{"hidden_layer_sizes": (4, 3)}])
    assert search.cv_results_["params"][1]["hidden_layer_sizes"] == (4, 3)
    assert "Best setting" in str(search.summary())


def test_a_point_is_tried_though_the_untouched_model_stands_at_its_place():
    search = search_of(TREE, initial_points=[{"max_depth": 30}, {"splitter": "random"}])
    params = search.cv_results_["params"]
    assert (params[0]["max_depth"], params[1]["max_depth"]) == (None, 30)
    assert params[2]["splitter"] == "random"
    given = [{"leaf_size": 9}]
    search = NewuoaSearchCV(KNeighborsClassifier(), n_iter=2, initial_points=given).fit(*IRIS)
    assert search.cv_results_["params"][1] == search.cv_results_["params"][0] | given[0]


def test_a_step_that_only_one_point_changes_is_not_shared():
    pipeline = Pipeline([("more", PolynomialFeatures(1)), ("model", Ridge())])
    options = {"initial_points": [{"more__degree": 3}, {"more__degree": 2}]}
    shared, plain = (search_of(pipeline, share_steps=s, **options) for s in (True, False))
    assert_same_results(shared, plain)
    assert len(set(shared.cv_results_["mean_test_score"])) == 4


def test_results_of_other_models_are_passed_over():
    pipeline = Pipeline([("model", Ridge())])
    grid = [{"model": [TREE], "model__max_depth": [3]}, {"model": [Ridge()], "model__alpha": [9e3]}]
    old = GridSearchCV(pipeline, grid, cv=2).fit(X, Y).cv_results_
    assert search_of(pipeline, initial_points=old).cv_results_["params"][1] == {"model__alpha": 9e3}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (GridSearchCV(Bowl(), {}), r"initial_points=search\.cv_results_"),
        ([bowl_search()], r"initial_points=search\.cv_results_"),
        ({"params": [{"model__a": 1}], "mean_test_score": [1]}, r"tunes \['a', 'b'\]"),
        ({"params": [{"a": 1}], "mean_test_score": [np.nan]}, "has a score"),
        (pd.DataFrame({"a": [0.5]}), "list of dicts, or the cv_results_"),
        ("results.csv", "list of dicts, or the cv_results_"),
    ],
)
def test_bad_input_is_refused_before_any_fit(given, message, fits):
    with pytest.raises(ValueError, match=message):
        bowl_search(initial_points=given).fit(ROWS)
    assert not fits()


def test_a_misspelt_name_is_refused_without_a_space_too():
    with pytest.raises(ValueError, match="'max_dept' is not in the space"):
        search_of(TREE, initial_points=[{"max_dept": 3}])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_iter": 2}, r"1 setting did not get tried: \{a=0\.1, b=0\.6\}\. Raise n_iter"),
        ({"max_time": 1e-9, "batch_size": 1}, "2 settings did not .* Raise max_time"),
        ({"patience": 1, "batch_size": 1}, "1 setting did not .* Raise patience"),
        ({"feasible": lambda p: p["a"] > 0.2}, r"1 setting did not get tried: \{a=0\.1,.*feasible"),
    ],
)
def test_a_point_that_was_never_tried_is_reported(options, message, results):
    search = bowl_search(initial_points=results, **options)
    with pytest.warns(UserWarning, match=message):
        search.fit(ROWS)
    summary = (
        pickle.loads(pickle.dumps(search)).summary() if "n_iter" in options else search.summary()
    )
    assert "did not get tried" in " ".join(str(summary).split())


def test_a_full_checkpoint_leaves_no_room_for_a_new_point(path):
    search = bowl_search(n_iter=3, checkpoint=path).fit(ROWS)
    with pytest.warns(UserWarning, match=r"did not get tried: \{a=0\.123\}"):
        search.set_params(initial_points=[{"a": 0.123}]).fit(ROWS)
    assert search.set_params(n_iter=4).fit(ROWS).cv_results_["param_a"][3] == 0.123


def test_a_step_of_the_results_is_set_if_it_can_be_and_otherwise_warned_of():
    pipeline = Pipeline([("step", PolynomialFeatures()), ("model", SVR())])
    old = GridSearchCV(pipeline, {"step": ["passthrough"], "model__C": [7]}, cv=2).fit(X, Y)
    new = search_of(pipeline, initial_points=old.cv_results_)
    assert new.cv_results_["mean_test_score"][1] == old.best_score_

    old = GridSearchCV(pipeline, {"step": [PolynomialFeatures(1)], "model__C": [1]}, cv=2)
    for results in (old.fit(X, Y).cv_results_, through_a_file(old.cv_results_)):
        with pytest.warns(UserWarning, match=r"without its step=.?PolynomialFeatures\(degree=1"):
            tried = search_of(pipeline, initial_points=results).cv_results_["params"]
        assert tried[0] not in tried[1:]


@pytest.mark.parametrize("is_auto", [False, True])
def test_a_file_names_its_models_in_text(is_auto):
    pipeline = Pipeline([("model", SVR())])
    grid = [{"model": [SVR()], "model__C": [7]}, {"model": [TREE], "model__max_depth": [3]}]
    grid.append({"model": [Ridge()], "model__alpha": [0.1]})
    old = GridSearchCV(pipeline, grid, cv=2).fit(X, Y).cv_results_
    space = "auto" if is_auto else default_space(pipeline, X, Y, choices={"model": [TREE, SVR()]})
    new = search_of(pipeline, space, initial_points=through_a_file(old)).cv_results_
    assert any(params.get("model__C") == 7 for params in new["params"])
    assert (old["mean_test_score"][1] in new["mean_test_score"]) == (not is_auto)


def test_polars_does_not_turn_numbers_into_text():
    polars = pytest.importorskip("polars")
    old = GridSearchCV(SVR(), {"gamma": ["auto", 0.3]}, cv=2).fit(X, Y).cv_results_
    columns = {n: list(old[n]) for n in ("params", "param_gamma", "mean_test_score")}
    new = search_of(SVR(), initial_points=polars.DataFrame(columns, strict=False))
    assert set(old["mean_test_score"]) <= set(new.cv_results_["mean_test_score"])


def test_feasible_sees_what_a_point_sets_beside_the_space():
    options = {"initial_points": [{"kernel": "poly"}], "feasible": lambda p: "kernel" not in p}
    with pytest.raises(ValueError, match="feasible forbids"):
        search_of(SVR(), **options)
