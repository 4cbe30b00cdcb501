"""Wall time of NewuoaSearchCV: two jobs against one, and one against RandomizedSearchCV.

    python benchmarks/searches/speed.py

Run it on an idle machine with at least two cores. Every fit takes the same processor time on one
thread, whatever its parameters, so that all searches make the same fits.
"""

from __future__ import annotations

import argparse
import statistics
import time
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config
from scipy.stats import loguniform
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import RandomizedSearchCV
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from newuoa_tune import NewuoaSearchCV

SPACE = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-5, 1), "tol": loguniform(1e-4, 1e-1)}
SEARCHES = {
    "RandomizedSearchCV, 1 job": (RandomizedSearchCV, 1),
    "NewuoaSearchCV, 1 job": (NewuoaSearchCV, 1),
    "RandomizedSearchCV, 2 jobs": (RandomizedSearchCV, 2),
    "NewuoaSearchCV, 2 jobs": (NewuoaSearchCV, 2),
    "Raced, 1 job": (partial(NewuoaSearchCV, race=True), 1),
    "Raced, 2 jobs": (partial(NewuoaSearchCV, race=True), 2),
}


class PaddedSVC(SVC):
    """A real model, whose fit is padded to a fixed amount of processor time."""

    def __init__(
        self, seconds: float = 0.2, C: float = 1.0, gamma: float = 0.03, tol: float = 1e-3
    ) -> None:
        super().__init__(C=C, gamma=gamma, tol=tol)
        self.seconds = seconds

    def fit(self, X: Any, y: Any) -> PaddedSVC:
        end = time.thread_time() + self.seconds
        super().fit(X, y)
        while time.thread_time() < end:
            np.sort(X, axis=0)
        return self


def wall_time(name: str, seconds: float, n_iter: int, seed: int) -> float:
    X, y = load_breast_cancer(return_X_y=True)
    kind, jobs = SEARCHES[name]
    search = kind(
        PaddedSVC(seconds), SPACE, n_iter=n_iter, n_jobs=jobs, refit=False, random_state=seed
    )
    start = time.perf_counter()
    search.fit(scale(X), y)
    return time.perf_counter() - start


class SleepingSVC(PaddedSVC):
    """Stands in for a fit on a machine with many cores. A larger C takes longer."""

    def fit(self, X: Any, y: Any) -> SleepingSVC:
        time.sleep(self.seconds * (1 + np.log10(self.C) / 5))
        return SVC.fit(self, X, y)


def many_workers(workers: int, race: bool, seconds: float) -> float:
    X, y = load_breast_cancer(return_X_y=True)
    search = NewuoaSearchCV(SleepingSVC(seconds), SPACE, race=race, refit=False, random_state=0)
    with parallel_config("threading", n_jobs=workers):
        start = time.perf_counter()
        search.fit(scale(X)[::3], y[::3])
    return time.perf_counter() - start


def time_per_candidate(kind: Any, n_iter: int) -> float:
    """The seconds for a candidate whose fits cost next to nothing."""
    X, y = load_breast_cancer(return_X_y=True)
    search = kind(PaddedSVC(0), SPACE, n_iter=n_iter, cv=2, refit=False, random_state=0)
    start = time.perf_counter()
    search.fit(scale(X)[::10], y[::10])
    return (time.perf_counter() - start) / n_iter


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=0.2, help="processor time of one fit")
    parser.add_argument("--n-iter", type=int, default=30, help="candidates, each with five folds")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    start_up = wall_time("NewuoaSearchCV, 2 jobs", 0, 2, 0)
    print(f"Starting the workers, which later searches reuse: {start_up:.1f} s")
    times: dict[str, list[float]] = {name: [] for name in SEARCHES}
    for seed in range(args.repeats):
        for name in SEARCHES:
            times[name].append(wall_time(name, args.seconds, args.n_iter, seed))
    for name, runs in times.items():
        print(f"{name:27} {statistics.median(runs):6.2f} s  ({min(runs):.2f} to {max(runs):.2f})")

    random_1, newuoa_1, random_2, newuoa_2, raced_1, raced_2 = map(
        statistics.median, times.values()
    )
    print(f"Speed-up with two jobs: {newuoa_1 / newuoa_2:.2f} (target: at least 1.7)")
    print(f"With a race: {raced_1 / raced_2:.2f} (target: at least 1.6)")
    print(f"The same for RandomizedSearchCV: {random_1 / random_2:.2f}")
    print(
        f"Serial time over RandomizedSearchCV: {newuoa_1 / random_1 - 1:+.1%} (target: within 5%)"
    )

    for workers in (5, 8, 16):
        plain, raced = (many_workers(workers, race, args.seconds) for race in (False, True))
        print(f"{workers} workers that sleep: {plain:.1f} s, and {raced:.1f} s with a race")

    for n_iter in (50, 200):
        extra = time_per_candidate(NewuoaSearchCV, n_iter)
        extra -= time_per_candidate(RandomizedSearchCV, n_iter)
        print(f"Extra time for each of {n_iter} quick candidates: {1000 * extra:.1f} ms")


if __name__ == "__main__":
    main()
