"""A fit that overruns, or that kills its process, costs its own candidate and no more."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from joblib import parallel_config
from search_support import ROWS, Bowl, Deadly, assert_same_results, bowl_search, failures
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
    for _ in range(300):
        if not any(map(is_alive, pids())):
            break
        time.sleep(0.1)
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
