"""A booster's aliases, its true defaults, and ranges that follow the weights."""

import numpy as np
import pytest
from booster_support import booster
from sklearn.datasets import make_regression
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import make_scorer, mean_pinball_loss

from newuoa_sklearn.boosters import ADAPTERS
from newuoa_tune import Integer, NewuoaSearchCV, Real, default_space

X, Y = make_regression(300, 4, noise=10, random_state=0)
COMMAND_LINE = (
    "config task data valid input_model output_model output_result snapshot_freq pre_partition "
    "two_round header label_column weight_column group_column ignore_column save_binary "
    "convert_model is_provide_training_metric num_machines local_listen_port machine_list_filename "
    "machines"
)


def search_of(model, space="auto", **options):
    usual = {"n_iter": 4, "cv": 3, "error_score": "raise", "random_state": 0, "refit": False}
    return NewuoaSearchCV(model, space, **usual | options)


def test_the_aliases_are_those_of_the_installed_lightgbm():
    theirs = pytest.importorskip("lightgbm").basic._ConfigAliases._get_all_param_aliases()
    ours = ADAPTERS["lightgbm"].names_of
    assert len(theirs) > 100
    wrong = {main: names for main, names in theirs.items() if set(ours(main)) != set(names)}
    assert wrong.keys() <= set(COMMAND_LINE.split())


def test_the_aliases_are_those_of_the_installed_catboost():
    canonical = pytest.importorskip("catboost").core._process_synonyms
    for names in map(str.split, ADAPTERS["catboost"].aliases):
        spelt = [{name: "RMSE" if "loss_function" in names else 1} for name in names]
        for settings in spelt:
            canonical(settings)
        assert len({frozenset(settings) - {"od_type"} for settings in spelt}) == 1


@pytest.mark.parametrize(
    ("library", "alias", "value"),
    [("lightgbm", "num_round", 20), ("lightgbm", "lambda", 5), ("xgboost", "eta", 0.1)],
)
def test_an_axis_takes_the_alias_that_overrides_it(library, alias, value):
    model = booster(library, **{alias: value})
    values = default_space(model, X, Y)[alias]
    search = search_of(model, {alias: [values.low, values.high]}).fit(X, Y)
    assert len(set(search.cv_results_["mean_test_score"])) == 2


def test_a_tuned_name_that_an_alias_overrides_is_pointed_out():
    with pytest.warns(UserWarning, match="'num_round' set.*overrides it.*'n_estimators'"):
        search_of(booster("lightgbm", num_round=3), {"n_estimators": Integer(1, 9)}).fit(X, Y)


@pytest.mark.parametrize("name", ["boost", "boosting", "boosting_type", "data_sample_strategy"])
def test_goss_gets_no_bagging(name):
    assert "subsample" not in default_space(booster("lightgbm", **{name: "goss"}), X, Y)


@pytest.mark.parametrize("total", [1, 1e6])
@pytest.mark.parametrize(
    "make",
    [lambda: RandomForestRegressor(10, random_state=0), lambda: booster("xgboost", max_bin=16)],
)
def test_the_sum_of_the_weights_does_not_spoil_the_candidates(make, total):
    search = search_of(make()).fit(X, Y, sample_weight=np.full(300, total / 300))
    assert np.median(search.cv_results_["mean_test_score"][1:]) > 0.5


@pytest.mark.filterwarnings("error")
def test_a_quantile_that_is_tuned_by_r2_is_pointed_out():
    model = booster("lightgbm", objective="quantile", alpha=0.9, n_estimators=3)
    with pytest.warns(UserWarning, match="pinball loss"):
        search_of(model, {}).fit(X, Y)
    search_of(model, {}, scoring=make_scorer(mean_pinball_loss, greater_is_better=False)).fit(X, Y)


@pytest.mark.parametrize(
    ("library", "settings"),
    [("xgboost", {"booster": "gblinear", "n_estimators": 5}), ("catboost", {"iterations": 30})],
)
def test_the_first_candidate_is_the_librarys_default(library, settings):
    space = {"learning_rate": Real(1e-3, 1, log=True)}
    search = search_of(booster(library, **settings), space, n_iter=1, baseline=True).fit(X, Y)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(
        search.baseline_score_, abs=0.02
    )
