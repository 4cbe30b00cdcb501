"""The refit on all rows goes by what the folds' fitted boosters show."""

import json
import pickle
import zlib

import numpy as np
import pytest
from booster_support import LIBRARIES, booster, rounds, stopping
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from newuoa_tune import NewuoaSearchCV, Real

X, Y = make_friedman1(400, 5, noise=1, random_state=0)
NOISE = np.random.default_rng(0).normal(size=400)

pytestmark = pytest.mark.filterwarnings("error:refit_all_rows")


def search_of(model, space=None, **options):
    usual = {"n_iter": 3, "cv": 3, "error_score": "raise", "refit_all_rows": True}
    return NewuoaSearchCV(model, space or {}, random_state=0, **usual | options)


@pytest.mark.parametrize("is_resumed", [False, True])
def test_catboost_keeps_the_settings_that_it_chose_in_the_folds(is_resumed, path):
    model, chosen = booster("catboost", depth=2, early_stopping_rounds=3), []

    def scorer(fitted, X, y):
        chosen.append(fitted.get_all_params())
        return fitted.score(X, y)

    search = search_of(model, scoring=scorer, checkpoint=path, checkpoint_tag="v1")
    for _ in range(1 + is_resumed):
        final = search.fit(X, Y > 14).best_estimator_.get_all_params()
    assert final["iterations"] < 500
    for name in ("learning_rate", "leaf_estimation_iterations"):
        assert final[name] == pytest.approx(chosen[0][name], rel=0.01)


def test_an_older_checkpoint_cannot_give_catboosts_rate(path):
    search = search_of(booster("catboost", depth=2, early_stopping_rounds=3), checkpoint=path)
    usual = clone(search).set_params(refit_all_rows=False).fit(X, Y > 14)
    header, record = map(json.loads, path.read_text().splitlines())
    for fold in record["folds"]:
        fold["rounds"] = {"": fold.pop("boosters")[""][0][0]}
    path.write_text(
        "".join(json.dumps(sealed(r)) + "\n" for r in (header | {"version": 3}, record))
    )
    with pytest.warns(UserWarning, match="refit_all_rows: .*lacks their learning rate"):
        np.testing.assert_array_equal(search.fit(X, Y > 14).predict(X), usual.predict(X))


def sealed(record):
    del record["check"]
    return record | {"check": zlib.crc32(json.dumps(record, sort_keys=True).encode())}


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("library", LIBRARIES)
def test_the_rounds_of_a_model_to_go_on_from_are_not_added_again(library, as_file, tmp_path):
    start = booster(library, n_estimators=100, learning_rate=0.01).fit(X, Y)
    if as_file:
        getattr(start, "booster_", start).save_model(start := str(tmp_path / "start.json"))
    given = {"xgb_model" if library == "xgboost" else "init_model": start}
    search = search_of(stopping(library, max_depth=2)).fit(X, Y, **given)
    added = search.cv_results_["mean_best_rounds"][0]
    assert 3 < added < 90
    assert 1.2 < (rounds(search.best_estimator_) - 100) / added < 1.5


def test_a_best_iteration_of_the_model_to_go_on_from_hides_no_round():
    start = stopping("xgboost", n_estimators=2).fit(X, Y, eval_set=[(X, Y)], verbose=False)
    search = search_of(stopping("xgboost", max_depth=2)).fit(X, Y, xgb_model=start)
    assert search.score(X, Y) > start.score(X, Y) + 0.2
    with pytest.warns(UserWarning, match="xgb_model has a best_iteration"):
        search_of(booster("xgboost", n_estimators=2)).fit(X, Y, xgb_model=start)


@pytest.mark.parametrize(
    "wrap",
    [
        MultiOutputRegressor,
        RegressorChain,
        pytest.param(lambda m: MultiOutputRegressor(m, n_jobs=2), marks=pytest.mark.slow),
    ],
)
def test_each_output_gets_its_own_rounds(wrap):
    model = stopping("lightgbm", learning_rate=0.1)
    best = search_of(wrap(model)).fit(X, np.column_stack([Y, NOISE])).best_estimator_
    alone = search_of(model).fit(X, Y).best_estimator_
    assert rounds(best.estimators_[0]) == rounds(alone) > 40
    assert rounds(best.estimators_[1]) < 15
    assert b"newuoa" not in pickle.dumps(best)


@pytest.mark.parametrize(
    ("model", "switch", "count"),
    [
        (
            HistGradientBoostingRegressor(early_stopping=True, max_iter=500),
            "early_stopping",
            "max_iter",
        ),
        (
            GradientBoostingRegressor(n_iter_no_change=3, n_estimators=500),
            "n_iter_no_change",
            "n_estimators",
        ),
    ],
)
@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline(StandardScaler(), m)])
def test_scikit_learns_boosters_train_on_all_rows(model, switch, count, wrap):
    model = wrap(clone(model).set_params(learning_rate=0.4, random_state=0))
    search = search_of(model).fit(X, Y)
    settings = getattr(search.best_estimator_, "steps", [[search.best_estimator_]])[-1][
        -1
    ].get_params()
    assert not settings[switch]
    assert 1.2 < settings[count] / search.cv_results_["mean_best_rounds"][0] < 1.5
    np.testing.assert_array_equal(
        clone(search.best_estimator_).fit(X, Y).predict(X), search.predict(X)
    )
    assert "mean_best_rounds" not in search_of(model, refit_all_rows=False).fit(X, Y).cv_results_


def test_a_refit_that_cannot_take_other_rounds_falls_back():
    schedule = [pytest.importorskip("lightgbm").reset_parameter(learning_rate=[0.3] * 500)]
    with pytest.warns(UserWarning, match="refit_all_rows: the refit has set validation rows"):
        search = search_of(stopping("lightgbm")).fit(X, Y, callbacks=schedule)
    usual = search_of(stopping("lightgbm"), refit_all_rows=False).fit(X, Y, callbacks=schedule)
    np.testing.assert_array_equal(search.predict(X), usual.predict(X))


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("own", [None, 3])
def test_workers_share_the_cores_and_the_model_keeps_its_setting(library, own, monkeypatch):
    name, seen = "thread_count" if library == "catboost" else "n_jobs", set()
    model = MultiOutputRegressor(booster(library, n_estimators=9, **{name: own}))
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr("newuoa_sklearn.run.scheduler.cpu_count", lambda: 4)

    def scorer(fitted, X, y):
        seen.update(part.get_params().get(name) for part in getattr(fitted, "estimators_", ()))
        return -np.abs(fitted.predict(X) - y).mean()

    space = {"estimator__learning_rate": Real(0.5, 1)}
    search = search_of(model, space, n_jobs=2, scoring=scorer, ensemble_size=3)
    with parallel_config("threading"):
        members = search.fit(X, np.column_stack([Y, NOISE])).best_estimator_.estimators_
    assert seen == {own or 2}
    parts = [part for member in members for part in (member.estimator, *member.estimators_)]
    assert len(members) > 1
    assert {part.get_params().get(name) for part in parts} == {own}
