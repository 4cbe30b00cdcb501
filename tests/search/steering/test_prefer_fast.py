"""prefer_fast steers the proposals to cheaper settings, and never picks the winner."""

import time

import numpy as np
import pytest
from booster_support import LIBRARIES, booster
from search_support import ROWS, Bowl, assert_same_results, bowl_search
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline

from newuoa_sklearn.spaces.costs import estimated_cost
from newuoa_tune import Integer, NewuoaSearchCV, Real


class IdleForest(RandomForestRegressor):
    """More trees score better, but by much less than the noise."""

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        rng = np.random.default_rng([self.n_estimators, int(1e9 * self.ccp_alpha), int(X[0, 0])])
        return -((self.ccp_alpha - 0.3) ** 2) - 0.02 / self.n_estimators + 0.01 * rng.normal()


def forest_search(seed, kind=IdleForest, **options):
    space = {"n_estimators": Integer(10, 2000, log=True), "ccp_alpha": Real(0, 1)}
    search = NewuoaSearchCV(kind(), space, n_iter=24, random_state=seed, **options)
    return search.fit(ROWS, ROWS[:, 0])


def test_of_equal_settings_the_cheaper_are_proposed_and_the_best_score_wins():
    def late_trees(**options):
        searches = [forest_search(seed, **options) for seed in range(8)]
        assert all(s.best_score_ == s.cv_results_["mean_test_score"].max() for s in searches)
        return np.median([s.cv_results_["param_n_estimators"].data[12:] for s in searches])

    assert late_trees() < late_trees(prefer_fast=False) / 2


def test_a_seed_gives_one_result_also_after_a_resume(path):
    forest_search(0, checkpoint=path, patience=2)
    assert_same_results(forest_search(0, checkpoint=path), forest_search(0))


def test_a_model_of_unknown_cost_is_unaffected():
    searches = (bowl_search(n_iter=14, prefer_fast=on).fit(ROWS) for on in (True, False))
    assert_same_results(*searches)


class SlowBowl(Bowl):
    """It claims to have taken e ** (9 * b) seconds, and b makes no difference to its score."""

    clock = 0.0

    def fit(self, X, y=None):
        SlowBowl.clock += np.exp(9 * self.b)
        return self

    def score(self, X, y=None):
        rng = np.random.default_rng([int(1e9 * self.a), int(1e9 * self.b), int(X[0, 0])])
        return -((self.a - 0.3) ** 2) + 0.01 * rng.normal()


def test_under_max_time_measured_times_count(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", lambda: SlowBowl.clock)

    def late_b(**options):
        searches = (bowl_search(SlowBowl(), n_iter=24, random_state=s, **options) for s in range(3))
        return np.median([s.fit(ROWS).cv_results_["param_b"].data[12:] for s in searches])

    assert late_b(max_time=1e6) < 0.15 < late_b()


def cost(model):
    return estimated_cost(make_pipeline(model), (5000, 20), {})


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        (RandomForestRegressor, "max_features", [2, "sqrt", 0.9]),
        (RandomForestRegressor, "min_samples_leaf", [50, 5, 1]),
        (HistGradientBoostingRegressor, "max_leaf_nodes", [4, 31, None]),
        (MLPRegressor, "hidden_layer_sizes", [10, (100,), (100, 100)]),
    ],
)
def test_the_estimate_grows_with_the_work(kind, name, values):
    assert np.all(np.diff([cost(kind(**{name: value})) for value in values]) > 0)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_boosters_estimate_grows_with_its_rounds_and_depth(library):
    costs = [
        cost(booster(library, n_estimators=n, max_depth=d)) for n, d in [(9, 2), (90, 2), (90, 4)]
    ]
    assert np.all(np.diff(costs) > 0)


class SteadyForest(IdleForest):
    """Its folds agree, so there is no noise for which a cheaper setting could be preferred."""

    def score(self, X, y=None):
        return -((self.ccp_alpha - 0.3) ** 2)


def test_a_leap_in_cost_gives_way_to_a_cheaper_proposal():
    def trees(**options):
        searches = (forest_search(seed, SteadyForest, **options) for seed in range(6))
        return sum(search.cv_results_["param_n_estimators"].sum() for search in searches)

    assert trees() < 0.8 * trees(prefer_fast=False)


def test_initial_points_are_tried_whatever_they_cost():
    trees = [10, 11, 12, 13, 14, 15, 2000, 1900]
    search = forest_search(0, initial_points=[{"n_estimators": n} for n in trees])
    assert search.cv_results_["param_n_estimators"][:8].tolist() == trees
