"""A search resumed from its checkpoint repeats nothing, and ends as an unbroken one would."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats
from search_support import CHECK, ROWS, Bowl, assert_same_results, bowl_search, failures, settings
from sklearn.base import clone
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit
from sklearn.svm import SVC


def lines(path):
    return path.read_bytes().splitlines(keepends=True)


@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_larger_budget_extends_the_search(batch_size, path, fits):
    bowl_search(n_iter=10, batch_size=batch_size, checkpoint=path).fit(ROWS)
    fits()
    longer = bowl_search(n_iter=20, batch_size=batch_size, checkpoint=str(path)).fit(ROWS)
    assert fits() == CHECK + 30
    assert_same_results(longer, bowl_search(n_iter=20, batch_size=batch_size).fit(ROWS))


@pytest.mark.parametrize("n_iter", [8, 5])
def test_a_finished_search_is_only_read(n_iter, path, fits):
    first = bowl_search(checkpoint=path).fit(ROWS)
    content = path.read_bytes()
    fits()
    again = bowl_search(n_iter=n_iter, checkpoint=path).fit(ROWS)
    assert (fits(), path.read_bytes(), again.stop_reason_) == (CHECK, content, "n_iter")
    for key in ("params", "mean_test_score", "mean_fit_time"):
        assert list(again.cv_results_[key]) == list(first.cv_results_[key][:n_iter])


@pytest.mark.parametrize("options", [{"patience": 3, "n_iter": 60}, {"space": {"a": [0, 1, 2]}}])
def test_a_search_that_stopped_early_stays_stopped(options, path, fits):
    first = bowl_search(checkpoint=path, **options).fit(ROWS)
    fits()
    again = bowl_search(checkpoint=path, **options).fit(ROWS)
    assert fits() == CHECK
    assert again.stop_reason_ == first.stop_reason_ != "n_iter"


def test_resuming_after_an_interruption(path, fits, monkeypatch):
    monkeypatch.setenv("BOWL_ACTION", "interrupt 12")
    search = bowl_search(checkpoint=path)
    with pytest.raises(KeyboardInterrupt):
        search.fit(ROWS)
    monkeypatch.delenv("BOWL_ACTION")
    search.fit(ROWS)
    assert fits() == 12 + CHECK + 15
    assert_same_results(search, bowl_search().fit(ROWS))


def test_a_file_cut_off_anywhere(path, fits):
    options = {"n_iter": 9, "batch_size": 3, "checkpoint": path}
    unbroken = bowl_search(**options).fit(ROWS)
    content, ends = path.read_bytes(), np.cumsum([len(line) for line in lines(path)])
    for cut in [0, 1, 20, *ends[[0, 4, 7]] - 1, *ends[[0, 1, 8]] - 2, *ends[[0, 6, 8]]]:
        path.write_bytes(content[:cut])
        fits()
        assert_same_results(bowl_search(**options).fit(ROWS), unbroken)
        assert fits() == 3 * sum(ends[1:] - 1 > cut) + CHECK * (cut >= ends[1] - 1)
        assert len(lines(path)) == 10
        assert_same_results(bowl_search(**options).fit(ROWS), unbroken)


def with_a_gap(path):
    """Candidates 9 and 11 finished before 8 and 10, as they may with several workers."""
    unbroken = bowl_search(n_iter=14, batch_size=4, checkpoint=path).fit(ROWS)
    written = lines(path)
    path.write_bytes(b"".join([*written[:9], written[12], written[10]]))
    return unbroken


def test_gaps_in_the_last_batch_are_filled(path, fits):
    unbroken = with_a_gap(path)
    fits()
    assert_same_results(bowl_search(n_iter=14, batch_size=4, checkpoint=path).fit(ROWS), unbroken)
    assert fits() == CHECK + 12


@pytest.mark.parametrize("change", [{"random_state": 1}, {"batch_size": 1}, {"batch_size": 7}])
def test_recorded_settings_stand_when_the_proposals_differ(change, path, fits):
    before = with_a_gap(path).cv_results_["params"]
    fits()
    search = bowl_search(**{"n_iter": 14, "batch_size": 4, "checkpoint": path} | change).fit(ROWS)
    after = search.cv_results_["params"]
    assert (fits(), after[:8], after[9], after[11]) == (
        CHECK + 12,
        before[:8],
        before[9],
        before[11],
    )
    assert len({tuple(params.values()) for params in after}) == 14


def test_running_out_of_time_with_gaps_left(path):
    before = with_a_gap(path).cv_results_["params"]
    search = bowl_search(n_iter=14, batch_size=4, checkpoint=path, max_time=1e-9).fit(ROWS)
    assert search.stop_reason_ == "max_time"
    assert search.cv_results_["params"] == [*before[:8], before[9], before[11]]


@pytest.mark.parametrize(
    "cv",
    [
        KFold(3, shuffle=True),
        ShuffleSplit(3, random_state=np.random.RandomState(0)),
        RepeatedKFold(n_splits=2, n_repeats=2),
    ],
)
@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0)])
def test_unseeded_searches_and_splitters_resume(cv, random_state, path):
    options = {"cv": cv, "random_state": random_state, "checkpoint": path}
    unbroken = bowl_search(**options).fit(ROWS)
    path.write_bytes(b"".join(lines(path)[:4]))
    assert_same_results(bowl_search(**options).fit(ROWS), unbroken)


def test_folds_given_as_masks_resume(path):
    options = {"cv": [(ROWS[:, 0] < 9, ROWS[:, 0] > 20)], "batch_size": 1}
    bowl_search(n_iter=2, checkpoint=path, **options).fit(ROWS)
    resumed = bowl_search(checkpoint=path, **options).fit(ROWS)
    assert_same_results(resumed, bowl_search(**options).fit(ROWS))


def test_every_kind_of_value_comes_back(path, fits):
    choices = [None, 1, 1.0, True, "é", np.inf, (4, 4), {"choice": 0}, np.float32(0.1), SVC(), len]
    space = [{"extra": choices}, {"extra": range(3, 6)}, {"a": stats.beta(2, 2)}]
    starts = [{"extra": choice} for choice in choices] + [{"extra": 4}, {"a": 0.123}]
    search = bowl_search(space=space, n_iter=13, initial_points=starts, checkpoint=path)
    clone(search).fit(ROWS)
    fits()
    *restored, integer, real = search.fit(ROWS).cv_results_["params"]
    assert all(params["extra"] is choice for params, choice in zip(restored, choices, strict=True))
    assert (fits(), integer, real) == (CHECK, {"extra": 4}, {"a": 0.123})


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "error:Mean of empty")
def test_failures_and_several_metrics_come_back(path):
    def scores(estimator, X, y=None):
        return {"a": estimator.a, "odd": -np.inf if estimator.b > 0.5 else np.nan}

    options = {"scoring": scores, "refit": "a", "return_train_score": True, "error_score": -1}
    first = bowl_search(Bowl(limit=0.7), checkpoint=path, **options).fit(ROWS)
    again = clone(first).fit(ROWS)
    assert_same_results(again, first)
    assert failures(again) == failures(first)
    assert failures(again)[0][0] == "ArithmeticError"
    assert settings(again) == again.cv_results_["params"]


SCRIPT = """
import sys
from search_support import CHECK, failures, losses, settings, ROWS, bowl_search
bowl_search(n_iter=14, batch_size=4, checkpoint=sys.argv[1]).fit(ROWS)
"""


def start_process(path, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables
    return subprocess.Popen([sys.executable, "-c", SCRIPT, path], env=environment)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_process_holds_the_file_until_it_is_killed(path, fits):
    assert start_process(path, BOWL_ACTION="kill 8").wait() == -signal.SIGKILL
    assert (fits(), len(lines(path))) == (8, 3)

    search = bowl_search(n_iter=14, batch_size=4, checkpoint=path)
    with start_process(path, BOWL_SLEEP="0.05") as process:
        while len(lines(path)) < 6 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(ValueError, match=r"search\.jsonl' is in use by another search"):
                search.fit(ROWS)
        finally:
            process.kill()

    finished = path.read_bytes().count(b"\n") - 1
    fits()
    search.fit(ROWS)
    assert fits() - CHECK == 3 * (14 - finished) > 0
    assert_same_results(search, bowl_search(n_iter=14, batch_size=4).fit(ROWS))
