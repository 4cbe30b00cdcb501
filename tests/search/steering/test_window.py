"""Later candidates go on while a slow one is under way, and timing changes no result."""

import random
import threading
import time

import pytest
from joblib import parallel_config
from search_support import ROWS, Bowl, assert_same_results, bowl_search

from newuoa_sklearn.steering.window import Window


class Jittery(Bowl):
    def fit(self, X, y=None):
        time.sleep(random.random() * 0.004)
        return super().fit(X)


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("batch_size", [1, 3, 8])
def test_neither_the_workers_nor_a_resume_change_the_result(batch_size, race, path):
    def search(**options):
        usual = {"n_iter": 18, "cv": 5, "batch_size": batch_size, "race": race}
        return bowl_search(Jittery(), **usual | options).fit(ROWS)

    alone = search()
    with parallel_config("threading"):
        assert_same_results(search(n_jobs=16), alone)
        search(n_jobs=5, n_iter=11, checkpoint=path)
        assert_same_results(search(n_jobs=3, checkpoint=path), alone)


@pytest.mark.parametrize("race", [False, True])
def test_no_barrier_follows_a_batch(race):
    """The fourth candidate ends only once a fifth has begun."""
    seen, fifth = set(), threading.Event()

    class Waiting(Bowl):
        def fit(self, X, y=None):
            seen.add((self.a, self.b))
            if len(seen) > 4:
                fifth.set()
            assert self.a != 0.4 or fifth.wait(20)
            return super().fit(X)

    starts = [{"a": a} for a in (0.1, 0.2, 0.3, 0.4)]
    options = {"batch_size": 4, "n_jobs": 8, "race": race, "error_score": "raise"}
    with parallel_config("threading"):
        search = bowl_search(Waiting(), initial_points=starts, **options).fit(ROWS)
    assert len(search.cv_results_["params"]) == 8


@pytest.mark.parametrize("race", [False, True])
@pytest.mark.parametrize("folds", [2, 3, 5, 10])
@pytest.mark.parametrize("workers", [2, 3, 8, 24, 64])
def test_the_automatic_window_has_a_fit_for_every_worker(workers, folds, race):
    window = Window.filling(workers, folds, 60, race)
    assert window.size * folds >= workers
    assert all(window.known(n) <= window.rivals(n) <= n for n in range(60))
