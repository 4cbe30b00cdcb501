"""Failed fits, early stops and interruptions lose nothing."""

import time
import warnings

import numpy as np
import pytest
from search_support import IRIS, ROWS, Bowl, bowl_search, failures, losses
from sklearn.cross_decomposition import PLSRegression
from sklearn.exceptions import FitFailedWarning, NotFittedError
from sklearn.tree import DecisionTreeClassifier

from newuoa_tune import Integer, NewuoaSearchCV


def fit_with_one_warning(search, *data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(*data)
    (warning,) = caught
    assert warning.category is FitFailedWarning
    assert warning.filename == __file__
    return str(warning.message)


def test_a_failing_first_candidate_gets_its_row():
    space = {"n_components": Integer(1, 20)}
    search = NewuoaSearchCV(PLSRegression(10), space, n_iter=20, batch_size=1, cv=2)
    order = np.random.RandomState(0).permutation(150)
    message = fit_with_one_warning(search, IRIS[0][order], IRIS[1][order])
    assert "32 fits failed out of a total of 40, in 16 of 20 candidates" in message
    results = search.cv_results_
    assert results["params"][0] == {"n_components": 10}
    np.testing.assert_array_equal(
        np.isnan(results["mean_test_score"]), results["param_n_components"] > 4
    )
    assert search.best_params_["n_components"] <= 4


def test_nan_ranks_last():
    search = NewuoaSearchCV(DecisionTreeClassifier(max_depth=-10), {"max_depth": [-10, 3]})
    fit_with_one_warning(search, *IRIS)
    assert list(search.cv_results_["rank_test_score"]) == [2, 1]
    assert search.best_estimator_.max_depth == 3
    assert [failure and failure[0] for failure in failures(search)] == [
        "InvalidParameterError",
        None,
    ]


def test_a_numeric_error_score_is_shown_and_does_nothing_else():
    plain, zero = (
        bowl_search(Bowl(limit=0.7), error_score=score, refit=True, return_train_score=True)
        for score in (np.nan, 0)
    )
    fit_with_one_warning(plain, ROWS)
    fit_with_one_warning(zero, ROWS)
    assert zero.cv_results_["params"] == plain.cv_results_["params"]
    assert zero.cv_results_["mean_test_score"][0] == zero.cv_results_["mean_train_score"][0] == 0
    assert np.isnan(losses(zero)[0])
    assert zero.best_score_ == plain.best_score_ < 0
    assert zero.cv_results_["rank_test_score"][zero.best_index_] == 1
    assert failures(zero)[0] == ("ArithmeticError", "a is too large:\nlower it")


def fussy(estimator, X, y=None):
    if estimator.a > 0.7:
        try:
            {}["key"]
        except KeyError as error:
            raise RuntimeError("cannot score") from error
    return estimator.score(X)


def fussy_dict(estimator, X, y=None):
    return {"main": fussy(estimator, X), "side": 1}


@pytest.mark.parametrize(
    "scoring", [fussy, fussy_dict, {"main": fussy, "side": lambda e, X, y=None: 1}]
)
def test_a_scorer_that_raises(scoring):
    search = bowl_search(scoring=scoring, refit="main", error_score=5)
    assert "RuntimeError: cannot score" in fit_with_one_warning(search, ROWS)
    assert search.cv_results_["mean_test_score" if scoring is fussy else "mean_test_main"][0] == 5
    assert failures(search)[0] == ("RuntimeError", "cannot score")
    assert np.isnan(losses(search)[0])
    assert search.best_params_["a"] <= 0.7


def test_a_failing_side_metric_does_not_fail_the_candidate():
    search = bowl_search(scoring={"main": lambda e, X, y=None: e.a, "side": fussy}, refit="main")
    fit_with_one_warning(search, ROWS)
    assert np.isnan(search.cv_results_["mean_test_side"][0])
    assert losses(search)[0] == pytest.approx(-0.9)
    assert failures(search) == [None] * 8


@pytest.mark.parametrize("score", [np.nan, -np.inf])
def test_non_finite_scores(score):
    search = bowl_search(scoring=lambda e, X, y=None: score if e.a > 0.7 else e.a)
    assert f"the scorer returned {score}" in fit_with_one_warning(search, ROWS)
    assert search.best_params_["a"] <= 0.7


def test_without_any_mean_score_the_refit_takes_a_setting_that_can_be_fitted():
    search = bowl_search(Bowl(limit=0.7), scoring=lambda e, X, y=None: np.nan, refit=True)
    fit_with_one_warning(search, ROWS)
    assert search.best_estimator_.a <= 0.7


def test_it_raises_if_nothing_succeeds():
    search = bowl_search(Bowl(limit=-1))
    with pytest.raises(ValueError, match=r"(?s)All the 24 fits failed.*24 x ArithmeticError"):
        search.fit(ROWS)
    assert len(search.cv_results_["params"]) == 8
    assert not hasattr(search, "best_params_")


def test_error_score_raise():
    search = bowl_search(Bowl(limit=0.7), error_score="raise", initial_points=[{"a": 0.1}])
    with pytest.raises(ArithmeticError, match="too large"):
        search.fit(ROWS)
    assert (search.stop_reason_, search.cv_results_["params"]) == ("error", [{"a": 0.1, "b": 0.1}])


@pytest.mark.parametrize("batch_size", [1, 2, 8])
def test_an_interruption_leaves_the_finished_candidates(batch_size, fits, monkeypatch):
    search = bowl_search(batch_size=batch_size, refit=True).fit(ROWS)
    expected = search.cv_results_["params"][:3]
    fits()
    monkeypatch.setenv("BOWL_ACTION", "interrupt 12")
    with pytest.raises(KeyboardInterrupt):
        search.fit(ROWS)
    assert search.stop_reason_ == "interrupted"
    assert search.cv_results_["params"] == expected
    assert search.best_params_ in expected
    assert len(losses(search)) == 3
    with pytest.raises(NotFittedError):
        search.predict(ROWS)


def test_an_interrupted_refit_leaves_the_results(fits, monkeypatch):
    monkeypatch.setenv("BOWL_ACTION", "interrupt 25")
    search = bowl_search(refit=True)
    with pytest.raises(KeyboardInterrupt):
        search.fit(ROWS)
    assert len(search.cv_results_["params"]) == 8
    assert not hasattr(search, "best_estimator_")


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize(("max_time", "count"), [(0.01, 1), (1, 2), (1.5, 3)])
def test_no_candidate_starts_after_max_time(batch_size, max_time, count, monkeypatch):
    clock = [0.0]

    def slow(estimator, X, y=None):
        clock[0] += 0.2
        return estimator.a

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    search = bowl_search(scoring=slow, max_time=max_time, batch_size=batch_size, refit=True)
    search.fit(ROWS)
    assert (search.stop_reason_, len(search.cv_results_["params"])) == ("max_time", count)
    assert search.best_estimator_.a == search.best_params_["a"]


@pytest.mark.parametrize("batch_size", [1, 2, 8])
def test_patience(batch_size):
    def plateau(estimator, X, y=None):
        return min(estimator.a, 0.9)

    starts = [{"a": 0.1}, {"a": 0.05}]
    options = {"patience": 3, "batch_size": batch_size, "initial_points": starts}
    search = bowl_search(scoring=plateau, n_iter=20, **options).fit(ROWS)
    assert (search.stop_reason_, search.best_index_) == ("patience", 2)
    assert len(search.cv_results_["params"]) == 6


def test_patience_waits_for_a_first_success():
    starts = [{"a": 0.99}, {"a": 0.98}, {"a": 0.97}, {"a": 0.1}]
    search = bowl_search(Bowl(limit=0.7), patience=1, initial_points=starts)
    fit_with_one_warning(search, ROWS)
    assert (search.best_index_, len(search.cv_results_["params"])) == (3, 5)
