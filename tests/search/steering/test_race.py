"""race=True drops hopeless candidates early, and everything else understands it."""

import json

import numpy as np
import pytest
from joblib import parallel_config
from search_support import (
    CHECK,
    IRIS,
    ROWS,
    Bowl,
    assert_same_results,
    bowl_search,
    failures,
)
from sklearn.base import BaseEstimator
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import (
    GroupKFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV, Real, Tuner


def raced(*args, **options):
    return bowl_search(*args, **{"n_iter": 20, "cv": 5, "race": True} | options)


def folds_of(search, key="test_score"):
    return np.column_stack([search.cv_results_[f"split{k}_{key}"] for k in range(search.n_splits_)])


class Table(BaseEstimator):
    """Scores what its row of a table says, on each of five folds whose rows hold its number."""

    def __init__(self, table=(), row=0):
        self.table, self.row = table, row

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.table[self.row][int(X[0, 0])]


def table_search(*table, size=200, **options):
    rows = [{"row": row} for row in range(len(table))]
    options = {"initial_points": rows, "batch_size": 1} | options
    X = np.repeat(np.arange(5), size)[:, None]
    return raced(Table(table), {"row": range(len(table))}, **options).fit(X)


@pytest.mark.filterwarnings("error")
def test_the_results_show_what_ran(fits):
    search = raced(return_train_score=True).fit(ROWS)
    results, ran = search.cv_results_, np.isfinite(folds_of(search))
    dropped = results["dropped"]
    assert fits() == ran.sum() < 75
    np.testing.assert_array_equal(results["n_folds"], ran.sum(axis=1))
    np.testing.assert_array_equal(np.isfinite(folds_of(search, "train_score")), ran)
    np.testing.assert_array_equal(dropped, ~ran.all(axis=1))
    np.testing.assert_array_equal(np.isnan(results["std_test_score"]), dropped)
    assert np.isfinite([results["mean_fit_time"], results["mean_train_score"]]).all()
    assert results["rank_test_score"][dropped].min() > results["rank_test_score"][~dropped].max()
    assert search.best_score_ == results["mean_test_score"].max()
    assert search.best_params_ == pytest.approx({"a": 0.293, "b": 0.6}, abs=0.05)
    assert failures(search) == [None] * 20


LEADER, RIVAL = [10, 20, 30, 40, 50], [7, 19, 27, 39, 48]  # differences that deviate by 1


@pytest.fixture
def told(monkeypatch):
    """The loss and the standard error that a tuner gets for each candidate."""
    calls, tell = [], Tuner.tell

    def watched(self, params, loss, stderr):
        calls.append((loss, stderr))
        tell(self, params, loss, stderr)

    monkeypatch.setattr(Tuner, "tell", watched)
    return calls


def test_the_tuner_is_told_the_lag_and_not_the_difficulty_of_the_fold(told):
    search = table_search(LEADER, RIVAL, *[np.subtract(LEADER, 0.5)] * 5)
    assert list(search.cv_results_["n_folds"]) == [5, 5, 1, 1, 1, 1, 1]
    assert [loss for loss, _ in told] == [-30, -28, *[-29.5] * 5]
    assert list(search.cv_results_["mean_test_score"]) == [30, 28, *[29.5] * 5]
    assert list(search.cv_results_["rank_test_score"]) == [1, 2, 3, 3, 3, 3, 3]
    assert sorted(np.isfinite(folds_of(search)[2:]).argmax(axis=1)) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("lag", "folds"), [(0.2, 1), (0.15, 2), (0.1, 5), (0, 5), (-9, 5)])
def test_the_margin_follows_the_noise(lag, folds):
    assert table_search(LEADER, RIVAL, np.subtract(LEADER, lag)).cv_results_["n_folds"][2] == folds


@pytest.mark.parametrize(("lag", "folds"), [(1.4, 1), (1.3, 2), (0.5, 3), (0.15, 5)])
@pytest.mark.parametrize(("size", "rival"), [(20, RIVAL), (200, np.add(RIVAL, 1))])
def test_small_folds_and_folds_with_ties_get_a_wider_margin(size, rival, lag, folds):
    search = table_search(LEADER, rival, np.subtract(LEADER, lag), size=size)
    assert search.cv_results_["n_folds"][2] == folds


def test_the_tuner_is_told_how_rough_an_estimate_is(told):
    table_search(LEADER, RIVAL, np.subtract(LEADER, 3), np.subtract(LEADER, 0.15), RIVAL)
    errors = [stderr for _, stderr in told[:4]]
    assert errors == [None, None, pytest.approx(0.8**0.5), pytest.approx(0.3**0.5)]


def test_a_twin_of_the_leader_does_not_pass_for_the_absence_of_noise():
    search = table_search(LEADER, LEADER, [10, 20, 29.9, 45, 50])
    assert search.best_index_ == 2


def test_a_dropped_candidate_wins_neither_a_side_metric_nor_a_refit_function():
    scoring = {"main": lambda e, X, y=None: e.score(X), "side": lambda e, X, y=None: -e.score(X)}
    results = raced(scoring=scoring, refit="main").fit(ROWS).cv_results_
    assert results["mean_test_side"] == pytest.approx(-results["mean_test_main"])
    dropped, ranks = results["dropped"], results["rank_test_side"]
    assert ranks[dropped].min() > ranks[~dropped].max()

    worst = lambda results: results["mean_test_score"].argmin()  # noqa: E731
    search = table_search(LEADER, RIVAL, [0] * 5, [-5, 20, 30, 40, 50], refit=worst)
    assert (search.best_index_, search.best_estimator_.row) == (3, 3)


@pytest.mark.parametrize("error_score", [np.nan, 7])
def test_a_failure_ends_its_race_and_ranks_below_the_dropped(error_score):
    starts = [{"a": a} for a in (0.3, 0.4, 0.95, 0.6)]
    search = raced(Bowl(0.3, limit=0.9), n_iter=4, initial_points=starts, error_score=error_score)
    with pytest.warns(FitFailedWarning, match="1 fits failed out of a total of 12"):
        results = search.fit(ROWS).cv_results_
    assert list(results["dropped"]) == [False, False, False, True]
    assert list(results["rank_test_score"]) == [1, 2, 4, 3]
    assert [bool(failure) for failure in failures(search)] == [False, False, True, False]


@pytest.mark.parametrize(
    "cv",
    [
        2,
        3,
        GroupKFold(4),
        RepeatedKFold(n_splits=3, n_repeats=4),
        LeaveOneOut(),
        TimeSeriesSplit(5),
    ],
)
def test_any_splitter(cv):
    groups = {"groups": np.minimum(np.arange(30) // 4, 4)} if isinstance(cv, GroupKFold) else {}
    search = raced(cv=cv).fit(ROWS, **groups)
    assert search.cv_results_["dropped"].sum() >= 8
    assert search.best_params_ == pytest.approx({"a": 0.29, "b": 0.6}, abs=0.06)


def test_many_folds_are_looked_at_in_fifths_from_all_over_the_rows():
    ran = np.isfinite(folds_of(raced(cv=LeaveOneOut()).fit(ROWS)))
    assert set(ran.sum(axis=1)) <= {6, 12, 18, 30}
    assert ran.reshape(-1, 6, 5).any(axis=2).all()


def test_a_time_series_drops_nobody_for_its_short_first_folds():
    def needs_rows(estimator, X, y=None):
        return estimator.a * (len(estimator.rows_) - 11) + 1e-3 * np.sin(estimator.b * X.sum())

    starts = [{"a": a, "b": a} for a in np.linspace(0.1, 0.9, 8)]
    options = {"cv": TimeSeriesSplit(5), "n_iter": 8, "initial_points": starts}
    assert not raced(scoring=needs_rows, **options).fit(ROWS).cv_results_["dropped"].any()


def test_with_one_split_it_does_nothing():
    options = {"cv": ShuffleSplit(1, random_state=0), "n_iter": 8}
    search, plain = raced(**options).fit(ROWS), bowl_search(**options).fit(ROWS)
    assert not search.cv_results_.pop("dropped").any()
    assert set(search.cv_results_.pop("n_folds")) == {1}
    assert_same_results(search, plain)


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("loky", 2), ("multiprocessing", 2), ("threading", 3), ("threading", 9)]
)
@pytest.mark.parametrize("batch_size", [1, 3])
def test_jobs_do_not_change_the_results(backend, n_jobs, batch_size):
    with parallel_config(backend):
        parallel = raced(n_jobs=n_jobs, batch_size=batch_size).fit(ROWS)
    assert_same_results(parallel, raced(batch_size=batch_size).fit(ROWS))


def test_a_resumed_race_ends_as_an_unbroken_one(path, fits):
    options = {"n_iter": 12, "batch_size": 3, "checkpoint": path}
    unbroken = raced(**options).fit(ROWS)
    lines, counts = path.read_bytes().splitlines(keepends=True), unbroken.cv_results_["n_folds"]
    assert any(json.loads(line)["defeat"] is not None for line in lines[1:8])
    for kept in ([0, 1, 2, 3], [0, 1, 2, 3, 4, 5, 8], range(11), range(12)):
        path.write_bytes(b"".join([lines[0], *(lines[number + 1] for number in kept)]))
        fits()
        assert_same_results(raced(**options).fit(ROWS), unbroken)
        assert fits() == CHECK + counts.sum() - counts[list(kept)].sum()


def test_racing_can_be_switched_on_and_off_between_runs(path):
    raced(n_iter=6, race=False, checkpoint=path).fit(ROWS)
    first = raced(n_iter=14, checkpoint=path).fit(ROWS).cv_results_["dropped"]
    second = raced(race=False, checkpoint=path).fit(ROWS).cv_results_["dropped"]
    assert not first[:6].any()
    assert first.any()
    assert list(second) == [*first, *[False] * 6]


def test_the_summary_and_the_bar(capsys):
    space = {"C": Real(0.01, 100, log=True), "gamma": Real(1e-4, 10, log=True)}
    search = NewuoaSearchCV(SVC(), space, n_iter=14, race=True, random_state=0, verbose=1).fit(
        *IRIS
    )
    dropped, made = search.cv_results_["dropped"].sum(), search.cv_results_["n_folds"].sum()
    assert f", {dropped} dropped" in capsys.readouterr().err.split("\r")[-1]
    report = " ".join(str(search.summary()).split())
    assert f"dropped {dropped} of them early, and took {made} fits in place of 70." in report
    assert "Failures None." in report
    assert "the highest of 14" in report
    assert "nan" not in report
