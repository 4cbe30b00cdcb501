"""What refit_all_rows gains: LightGBM with early stopping, refitted in both ways.

python benchmarks/searches/refit.py
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import jobs
import numpy as np
from sklearn.base import clone

from newuoa_tune import NewuoaSearchCV

ROWS, SEEDS = 2000, 3


def change(table: str, seed: int) -> float:
    """The logarithm of the ratio of the two losses on unseen rows."""
    job = jobs.load(f"large/lightgbm{'-reg' * jobs.TABLES[table][2]}/{table}", seed, ROWS)
    booster = clone(job.estimator).set_params(n_estimators=2000, early_stopping_rounds=30)
    search = NewuoaSearchCV(booster, n_iter=6, scoring=job.scoring, random_state=seed)
    stopped = job.loss(search.fit(job.X, job.y))
    winner = {name: [value] for name, value in search.best_params_.items()}
    search.set_params(space=winner, refit_all_rows=True)
    return float(np.log(job.loss(search.fit(job.X, job.y)) / stopped))


def main() -> None:
    means = []
    for table in jobs.TABLES:
        means.append(np.mean([change(table, seed) for seed in range(SEEDS)]))
        print(f"{table}: {np.expm1(means[-1]):+.1%}", flush=True)
    error = np.std(means, ddof=1) / np.sqrt(len(means))
    print(f"All: {np.expm1(np.mean(means)):+.1%} ± {error:.1%}")


if __name__ == "__main__":
    main()
