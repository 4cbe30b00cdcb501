"""A fit that overruns, or that kills its process, costs its own candidate and no more."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from search_support import (
    ROWS,
    Bowl,
    Deadly,
    Hoarder,
    SlowLastFold,
    assert_same_results,
    bowl_search,
    failures,
    process_id,
    thread_limit,
)
from sklearn.exceptions import FitFailedWarning

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX processes")

STARTS = [{"a": a} for a in (0.1, 0.95, 0.2, 0.4)]


def deadly_search(how, **options):
    return bowl_search(Deadly(0.1, how=how), **{"n_iter": 4, "initial_points": STARTS} | options)


def assert_only_the_second_failed(search, kind):
    assert [failure and failure[0] for failure in failures(search)] == [None, kind, None, None]
    assert "a=0.95" in failures(search)[1][1]
    assert search.cv_results_["rank_test_score"][1] == 4
    expected = bowl_search(Bowl(0.1), n_iter=4, initial_points=STARTS).fit(ROWS).cv_results_
    np.testing.assert_array_equal(
        np.delete(search.cv_results_["mean_test_score"], 1),
        np.delete(expected["mean_test_score"], 1),
    )


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def wait_for_the_end_of(pids):
    for _ in range(300):
        if not any(map(is_alive, pids())):
            break
        time.sleep(0.1)


@pytest.fixture
def pids(tmp_path, monkeypatch):
    """A function that lists the processes in which a Deadly was fitted, and those they started."""
    log = tmp_path / "pids"
    log.touch()
    monkeypatch.setenv("DEADLY_PIDS", str(log))
    return lambda: set(map(int, log.read_text().split()))


@pytest.mark.slow
@pytest.mark.parametrize(("how", "n_jobs"), [("spin", 1), ("child", 2)])
def test_a_fit_that_overruns_is_ended(how, n_jobs, pids):
    search = deadly_search(how, fit_timeout=1, n_jobs=n_jobs, batch_size=4)
    with pytest.warns(FitFailedWarning, match="fit_timeout=1"):
        assert_only_the_second_failed(search.fit(ROWS), "Fit timeout")
    assert search.cv_results_["n_folds"][1] == 1
    assert os.getpid() not in pids()
    assert not any(map(is_alive, pids()))


@pytest.mark.slow
def test_a_timeout_changes_nothing_else(pids):
    options = {"race": True, "cv": 5, "n_iter": 12}
    assert_same_results(
        bowl_search(fit_timeout=np.inf, n_jobs=2, **options).fit(ROWS),
        bowl_search(**options).fit(ROWS),
    )


def test_errors_can_be_raised_and_leave_no_process(pids):
    search = deadly_search("sleep", fit_timeout=1, error_score="raise")
    with pytest.raises(TimeoutError, match=r"a=0\.95.* ran past fit_timeout"):
        search.fit(ROWS)
    assert len(search.cv_results_["params"]) == 1
    assert not any(map(is_alive, pids()))


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_a_backend_that_cannot_end_a_fit_is_refused(backend, fits):
    with parallel_config(backend), pytest.raises(ValueError, match="fit_timeout cannot end a fit"):
        bowl_search(fit_timeout=1, n_jobs=2).fit(ROWS)
    assert fits() == 0


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"n_jobs": 2, "batch_size": 4}, {"fit_timeout": 99}])
def test_a_dead_worker_costs_only_its_killer(options):
    with pytest.warns(FitFailedWarning, match=r"a=0\.95.* killed its process"):
        assert_only_the_second_failed(deadly_search("exit", **options).fit(ROWS), "Dead worker")


@pytest.mark.slow
def test_a_death_that_does_not_happen_again_costs_nothing(tmp_path):
    search = deadly_search(str(tmp_path / "once"), n_jobs=2).fit(ROWS)
    assert (tmp_path / "once").exists()
    assert_same_results(search, bowl_search(Bowl(0.1), n_iter=4, initial_points=STARTS).fit(ROWS))


def start(how, **options):
    code = "from search_support import *; "
    code += f"bowl_search(Deadly(0.1, how={how!r}), initial_points={STARTS}, **{options}).fit(ROWS)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen([sys.executable, "-c", code], env=environment)


@pytest.mark.slow
def test_with_one_job_a_rerun_gets_past_it(path):
    assert start("exit", checkpoint=str(path)).wait() == 1
    with pytest.warns(FitFailedWarning):
        search = deadly_search("exit", checkpoint=path).fit(ROWS)
    assert_only_the_second_failed(search, "Dead worker")
    assert list(path.parent.glob("search*")) == [path]
    search.set_params(n_iter=5, initial_points=[*STARTS, {"a": 0.99}])
    with pytest.warns(FitFailedWarning, match="in 2 of 5 candidates"):
        search.fit(ROWS)


def test_a_rerun_that_cannot_be_shielded_says_so(path):
    path.with_name("search.jsonl.running").touch()
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="was killed"):
        search = bowl_search(scoring=lambda e, X, y=None: lock.locked() + e.a, checkpoint=path).fit(
            ROWS
        )
    assert search.stop_reason_ == "n_iter"


@pytest.mark.slow
def test_the_workers_die_with_the_search(pids):
    with start("child", fit_timeout=600) as process:
        while len(pids()) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    wait_for_the_end_of(pids)
    assert len(pids()) == 2
    assert not any(map(is_alive, pids()))


@pytest.mark.slow
@pytest.mark.parametrize("is_scattered", [True, False])
def test_dask_loses_a_worker_and_no_candidate(is_scattered, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    X = np.tile(ROWS, 200)  # large enough for joblib to leave it on one worker
    with cluster, distributed.Client(cluster), parallel_config("dask", scatter=[X] * is_scattered):
        search = deadly_search(str(tmp_path / "once"), n_jobs=-1, n_iter=8).fit(X)
    assert (tmp_path / "once").exists()
    assert_same_results(search, bowl_search(Bowl(0.1), initial_points=STARTS).fit(X))


@pytest.mark.slow
def test_a_candidate_that_runs_beside_a_killer_is_not_blamed():
    options = {"n_jobs": 2, "cv": 4, "batch_size": 2, "n_iter": 3, "initial_points": STARTS}
    with pytest.warns(FitFailedWarning, match="1 of 3 candidates"):
        search = bowl_search(SlowLastFold(0.1), **options).fit(ROWS)
    assert [failure and failure[0] for failure in failures(search)] == [None, "Dead worker", None]


def killed_after(count, path, X=ROWS, **options):
    bowl_search(n_iter=count, checkpoint=path, **options).fit(X)
    path.with_name("search.jsonl.running").touch()


@pytest.mark.slow
def test_after_a_kill_only_the_suspect_leaves_the_process(path):
    killed_after(2, path, scoring=process_id)
    with pytest.warns(UserWarning, match="global variables"):
        search = bowl_search(n_iter=5, scoring=process_id, checkpoint=path).fit(ROWS)
    is_here = search.cv_results_["mean_test_score"] == os.getpid()
    assert is_here.tolist() == [True, True, False, True, True]


def test_after_a_kill_rows_that_cannot_be_pickled_resume(path):
    def rows():
        return [[threading.Lock()] for _ in range(9)]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        killed_after(2, path, rows(), scoring=process_id)
        search = bowl_search(n_iter=4, scoring=process_id, checkpoint=path).fit(rows())
    assert search.cv_results_["mean_test_score"].tolist() == [os.getpid()] * 4


def test_a_memory_map_travels_by_its_name(tmp_path):
    from newuoa_sklearn import parcels

    np.save(tmp_path / "rows.npy", np.arange(100_000.0))
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    assert sum(piece.nbytes for piece in parcels.pack(mapped)) < 1000
    parcels.write(tmp_path / "parcel", parcels.pack([mapped, mapped[5:8]]))
    whole, part = parcels.read(tmp_path / "parcel")
    assert (whole[-1], part.tolist()) == (99_999, [5, 6, 7])


@pytest.mark.slow
def test_a_timed_fit_may_leave_much_in_memory():
    search = bowl_search(Hoarder(), fit_timeout=60).fit(ROWS)
    assert_same_results(search, bowl_search().fit(ROWS))


@pytest.mark.slow
def test_timed_fits_get_the_threads_that_joblib_was_told():
    with parallel_config("loky", inner_max_num_threads=3):
        search = bowl_search(n_iter=1, scoring=thread_limit, fit_timeout=60, n_jobs=2).fit(ROWS)
    assert search.best_score_ == 3


def test_a_daemonic_process_is_told_why_it_cannot_time_fits(monkeypatch, fits):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.raises(ValueError, match=r"fit_timeout .*multiprocessing\.Pool"):
        bowl_search(fit_timeout=1).fit(ROWS)
    assert fits() == 0


@pytest.mark.slow
def test_a_worker_that_is_still_loading_dies_with_the_search(pids):
    with start("load", fit_timeout=600) as process:
        while not pids() and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    wait_for_the_end_of(pids)
    assert pids()
    assert not any(map(is_alive, pids()))


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, **options) as made, distributed.Client(made):
        yield made


@pytest.mark.slow
def test_on_dask_a_candidate_that_always_exits_fails(cluster):
    with parallel_config("dask"), pytest.warns(FitFailedWarning, match="killed its process"):
        search = deadly_search("exit", n_jobs=-1, batch_size=1).fit(ROWS)
    assert_only_the_second_failed(search, "Dead worker")


@pytest.mark.slow
def test_dask_loses_all_its_workers_and_no_fit_runs_here(cluster, pids):
    def replace_the_workers():
        while not pids():
            time.sleep(0.01)
        for count in (0, 1, 2):
            cluster.scale(count)
            while len(cluster.scheduler.workers) != count:
                time.sleep(0.05)

    def noted(estimator, X, y=None):
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        time.sleep(0.3)
        return estimator.score(X)

    log, thread = os.environ["DEADLY_PIDS"], threading.Thread(target=replace_the_workers)
    thread.start()
    with parallel_config("dask"):
        search = bowl_search(scoring=noted, n_jobs=-1).fit(ROWS)
    thread.join()
    assert len(pids()) > 2
    assert os.getpid() not in pids()
    assert_same_results(search, bowl_search().fit(ROWS))
