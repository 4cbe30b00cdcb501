"""Batches, joblib's backends and a real dask cluster."""

import os

import pytest
from joblib import parallel_config
from search_support import ROWS, assert_same_results, bowl_search, process_id

from newuoa_tune import NewuoaSearchCV, Tuner


def test_the_automatic_batch_follows_the_configured_backend():
    with parallel_config("threading", n_jobs=12):
        automatic = bowl_search(n_iter=16).fit(ROWS)
    assert_same_results(automatic, bowl_search(n_iter=16, batch_size=8).fit(ROWS))


@pytest.mark.parametrize("batch_size", [1, 4, 50])
def test_the_budget_is_exact(batch_size, fits):
    search = bowl_search(n_iter=10, batch_size=batch_size).fit(ROWS)
    assert (len(search.cv_results_["params"]), search.stop_reason_, fits()) == (10, "n_iter", 30)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
@pytest.mark.parametrize("batch_size", ["auto", 3])
def test_jobs_do_not_change_the_results(backend, batch_size):
    with parallel_config(backend):
        parallel = bowl_search(n_iter=12, n_jobs=2, batch_size=batch_size).fit(ROWS)
    assert_same_results(parallel, bowl_search(n_iter=12, batch_size=batch_size).fit(ROWS))


def test_workers_get_neither_the_search_nor_its_tuner(monkeypatch):
    search = bowl_search(n_jobs=2, scoring=process_id).fit(ROWS)
    for kind in (Tuner, NewuoaSearchCV):
        monkeypatch.setattr(kind, "__reduce_ex__", None, raising=False)
    assert os.getpid() not in search.fit(ROWS).cv_results_["split0_test_score"]


@pytest.mark.slow
def test_dask_cluster(path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, parallel_config("dask", scatter=[ROWS]):
        workers = set(client.run(os.getpid).values())
        located = bowl_search(n_jobs=-1, scoring=process_id, n_iter=2).fit(ROWS)
        search = bowl_search(n_jobs=-1, checkpoint=path).fit(ROWS)
    assert set(located.cv_results_["split0_test_score"]) <= workers - {os.getpid()}
    assert_same_results(search, bowl_search().fit(ROWS))
