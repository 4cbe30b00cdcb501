"""`final_params_` and `ensemble_params_` rebuild the delivered model without this package."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from booster_support import LIBRARIES, booster, rounds, stopping
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.random_projection import GaussianRandomProjection

from newuoa_tune import Integer, NewuoaBudgetSearchCV, NewuoaSearchCV, Real, default_space

X, Y = make_friedman1(240, n_features=6, noise=1, random_state=0)


def searched(model, space="auto", **options):
    usual = {"n_iter": 3, "cv": 2, "random_state": 0}
    return NewuoaSearchCV(model, space, **usual | options).fit(X, Y)


def rebuilt(model, params):
    """The second clone is what a wrapper or a cross-validation would make."""
    return clone(clone(model).set_params(**json.loads(json.dumps(params)))).fit(X, Y)


def assert_same(model, other):
    np.testing.assert_allclose(model.predict(X), other.predict(X), rtol=1e-6)


def text(search):
    return " ".join(str(search.summary()).split())


def test_choices_from_numpy_become_plain_numbers():
    forest = RandomForestRegressor(2, random_state=0)
    search = searched(forest, {"max_depth": [np.int64(2), None], "bootstrap": [np.True_]})
    assert_same(rebuilt(forest, search.final_params_), search)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_booster_that_was_refitted_on_all_rows_is_rebuilt_exactly(library):
    model = make_pipeline(StandardScaler(), stopping(library, n_estimators=60))
    search = searched(model, refit_all_rows=True)
    assert_same(rebuilt(model, search.final_params_), search)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_booster_that_stopped_early_is_rebuilt_with_its_best_rounds(library):
    search = searched(model := stopping(library), {"learning_rate": Real(0.3, 0.5)})
    best = search.best_estimator_
    kept = best.best_iteration + 1 if library == "xgboost" else rounds(best)
    assert rounds(rebuilt(model, search.final_params_)) == kept < 400
    assert re.search(f"final_params_, which also has .*n_estimators={kept}", text(search))


@pytest.mark.parametrize(
    "stops",
    [{"od_type": "Iter", "od_wait": 3}, {"eval_fraction": 0.2, "od_wait": 3}, {"od_pval": 0.1}],
    ids=str,
)
def test_catboost_keeps_the_learning_rate_that_it_derived(stops):
    model = booster("catboost", n_estimators=40, **stops)
    search = searched(model, {"depth": Integer(2, 3)}, n_iter=2, refit_all_rows=True)
    assert "learning_rate" in search.final_params_
    assert_same(rebuilt(model, search.final_params_), search)


@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingRegressor(early_stopping=True, n_iter_no_change=2, max_iter=40),
        GradientBoostingRegressor(n_iter_no_change=2, n_estimators=40),
    ],
    ids=["histogram", "exact"],
)
def test_the_boosters_of_scikit_learn_are_rebuilt_too(model):
    search = searched(model, refit_all_rows=True)
    assert_same(rebuilt(model, search.final_params_), search)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("last", [RandomForestRegressor(4), MLPRegressor(max_iter=8)], ids=str)
def test_an_unseeded_model_gets_the_seeds_of_its_final_fit(last):
    search = searched(model := make_pipeline(GaussianRandomProjection(5), last))
    assert_same(rebuilt(model, search.final_params_), search)
    assert search.best_estimator_[-1].random_state is None
    assert not any(name.endswith("random_state") for name in search.best_params_)


def test_a_model_without_chance_gets_no_seed():
    search = searched(Ridge())
    assert search.final_params_ == search.best_params_


def test_the_members_are_in_the_order_of_their_weights():
    search = searched(model := RandomForestRegressor(3), n_iter=6, ensemble_size=4)
    each = [rebuilt(model, params).predict(X) for params in search.ensemble_params_]
    assert len(each) > 1
    np.testing.assert_allclose(np.average(each, 0, search.ensemble_weights_), search.predict(X))


def test_without_a_refit_the_rounds_are_those_that_it_would_have_used():
    model, space = stopping("lightgbm"), {"num_leaves": Integer(4, 9)}
    found = searched(model, space, refit=False).final_params_
    assert_same(rebuilt(model, found), searched(model, space, refit_all_rows=True))


@pytest.mark.parametrize("own", [Ridge(), RandomForestRegressor(3, random_state=0)], ids=str)
def test_of_several_families_only_another_model_is_among_the_parameters(own):
    model, step = make_pipeline(StandardScaler(), own), type(own).__name__.lower()
    rival = GradientBoostingRegressor(n_estimators=60 if step == "ridge" else 1)
    search = searched(model, default_space(model, X, Y, choices={step: [own, rival]}), n_iter=2)
    assert (step in search.final_params_) == (step == "ridge")
    assert_same(clone(model).set_params(**search.final_params_).fit(X, Y), search)


@pytest.mark.parametrize("library", [*LIBRARIES, "histogram"])
def test_a_time_budget_adds_the_learning_rate_and_the_rounds(library, clock):
    clock.tick = 0.01
    model = HistGradientBoostingRegressor() if library == "histogram" else booster(library)
    search = NewuoaBudgetSearchCV(model, time_budget=8, ensemble_size=1).fit(X, Y)
    assert "learning_rate" in search.final_params_.keys() - search.best_params_.keys()
    assert_same(rebuilt(model, search.final_params_), search)


@pytest.mark.slow
def test_the_job_needs_only_the_json(tmp_path):
    search = searched(RandomForestRegressor(4))
    np.savez(tmp_path / "rows", X=X, y=Y, expected=search.predict(X))
    job = f"""
import json, sys, numpy as np
from sklearn.ensemble import RandomForestRegressor
rows, params = np.load("rows.npz"), json.loads({json.dumps(search.final_params_)!r})
model = RandomForestRegressor(4).set_params(**params).fit(rows["X"], rows["y"])
assert np.allclose(model.predict(rows["X"]), rows["expected"])
assert not any("newuoa" in name for name in sys.modules if "editable" not in name)
"""
    subprocess.run([sys.executable, "-c", job], cwd=tmp_path, check=True)


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_summary_says_when_a_booster_ran_out_of_rounds(library):
    space = {"learning_rate": Real(0.01, 0.02)}
    summary = text(searched(stopping(library, n_estimators=10), space))
    assert "ran into n_estimators=10 before it could stop early, in 3 of 3" in summary
    assert "ran into" not in text(searched(booster(library, n_estimators=10), space))
    assert "ran into" not in text(searched(stopping(library), {"learning_rate": Real(0.4, 0.5)}))
