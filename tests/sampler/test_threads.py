"""A proposal leaves BLAS as it found it, whatever other threads do to it meanwhile."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sampler_support import PATIENCE, bowl, run
from threadpoolctl import threadpool_info, threadpool_limits

from newuoa_tune.tuner.proposer import Proposer
from newuoa_tune.tuner.threads import one_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("needs a BLAS whose threads can be set")
        yield


class Neighbour:
    """Limits BLAS during a proposal and restores it after, as a brute-force kNN might."""

    def __init__(self):
        self.started, self.proposing, self.limited, self.proposed = (
            threading.Event() for _ in range(4)
        )

    def work(self):
        self.started.set()
        assert self.proposing.wait(PATIENCE)
        with threadpool_limits(1, user_api="blas"):
            self.limited.set()
            assert self.proposed.wait(PATIENCE)

    def meet(self):
        assert self.started.wait(PATIENCE)
        self.found = blas_threads()  # what it is about to save
        self.proposing.set()
        assert self.limited.wait(PATIENCE)


def test_a_limit_in_another_trial_does_not_keep_ours(monkeypatch):
    study, neighbour, catch_up = run(bowl, 5), Neighbour(), Proposer._catch_up
    monkeypatch.setattr(Proposer, "_catch_up", lambda *a: neighbour.meet() or catch_up(*a))

    def objective(trial):
        if trial.number == 5:
            return neighbour.work() or 1.0
        loss = bowl(trial)
        neighbour.proposed.set()
        return loss

    study.optimize(objective, n_trials=2, n_jobs=2)
    assert neighbour.found == blas_threads() == {2}


def test_a_job_in_a_pool_does_not_keep_our_limit():
    neighbour = Neighbour()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(neighbour.work)
        assert neighbour.started.wait(PATIENCE)
        with one_thread():
            neighbour.meet()
        neighbour.proposed.set()
    assert neighbour.found == blas_threads() == {2}


def test_an_idle_pool_does_not_lift_the_limit():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with one_thread():
            assert blas_threads() == {1}
