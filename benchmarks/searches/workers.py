"""How busy a search keeps many workers when its fits take unequal times.

    python benchmarks/searches/workers.py

The model passes for a forest. Its fits only sleep, for 0.02 to 1.2 seconds according to its trees,
so threads can stand for the cores of a large machine.
"""

from __future__ import annotations

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config
from scipy.stats import loguniform, uniform
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import RandomizedSearchCV

from newuoa_tune import NewuoaSearchCV

SPACE = {
    "n_estimators": list(range(20, 601, 20)),
    "max_features": uniform(0.1, 0.9),
    "ccp_alpha": loguniform(1e-4, 1),
}
SEARCHES = {
    "RandomizedSearchCV": RandomizedSearchCV,
    "ours, prefer_fast=False": partial(NewuoaSearchCV, prefer_fast=False),
    "ours": NewuoaSearchCV,
    "ours, raced": partial(NewuoaSearchCV, race=True),
}
slept: list[float] = []


class SleepingForest(RandomForestRegressor):
    """Its loss is a formula of its settings, and its score has noise."""

    def fit(self, X: Any, y: Any) -> SleepingForest:
        time.sleep(seconds := self.n_estimators * (1 + self.max_features) / 1000)
        slept.append(seconds)
        return self

    def loss(self) -> float:
        pruning = 0.02 * np.log10(self.ccp_alpha / 0.003) ** 2
        return 0.3 * (self.max_features - 0.4) ** 2 + pruning + 0.2 / self.n_estimators

    def score(self, X: Any, y: Any) -> float:
        rng = np.random.default_rng([int(1e12 * self.loss()), int(X[0, 0])])
        return 0.005 * rng.normal() - self.loss()


def run(name: str, workers: int, seed: int) -> list[float]:
    search = SEARCHES[name](SleepingForest(), SPACE, n_iter=40, refit=False, random_state=seed)
    slept.clear()
    start = time.perf_counter()
    with parallel_config("threading", n_jobs=workers):
        search.fit(np.arange(50.0)[:, None], np.zeros(50))
    seconds = time.perf_counter() - start
    return [seconds, sum(slept) / workers / seconds, SleepingForest(**search.best_params_).loss()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, nargs="+", default=[4, 8, 16, 32])
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    print("| Workers | Search | Seconds | Time in fits | The winner's loss |\n" + "|---" * 5 + "|")
    for workers in args.workers:
        for name in SEARCHES:
            seconds, busy, loss = np.mean([run(name, workers, s) for s in range(args.seeds)], 0)
            print(f"| {workers} | {name} | {seconds:.1f} | {busy:.0%} | {loss:.4f} |", flush=True)


if __name__ == "__main__":
    main()
