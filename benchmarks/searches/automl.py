"""LightGBM tuned without a space: NewuoaSearchCV beside FLAML's AutoML, at equal CPU time.

    python benchmarks/searches/automl.py

FLAML gets as many seconds as our search took. It counts them on the wall's clock, so it is given
the process's clock in place of that; the comparison then holds on a busy machine too.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import time
import warnings
from unittest.mock import patch

import jobs
import numpy as np
from joblib import Parallel, delayed

from newuoa_tune import NewuoaSearchCV

JOBS = [
    *(f"small/lightgbm/{name}" for name in ("HealthInsurance", "HI", "lending_club", "email")),
    *(f"small/lightgbm-reg/{name}" for name in ("CPS1988", "check_times", "hotel_rates")),
]
OPTIONS = {"default": {}, "raced and ensembled": {"race": True, "ensemble_size": 8}}


def duel(name: str, seed: int, rows: int, options: dict) -> list[float]:
    """Our loss and seconds, then FLAML's."""
    from flaml import AutoML

    warnings.simplefilter("ignore")
    job, start = jobs.load(name, seed, rows), time.process_time()
    search = NewuoaSearchCV(job.estimator, scoring=job.scoring, random_state=seed, **options)
    search.fit(job.X, job.y)
    seconds = time.process_time() - start
    task, metric = ("classification", "log_loss") if job.has_classes else ("regression", "rmse")
    peer = AutoML(task=task, metric=metric, estimator_list=["lgbm"], n_jobs=1, seed=seed, verbose=0)
    with patch("time.time", time.process_time):
        peer.fit(job.X, job.y, time_budget=seconds)
    spent = time.process_time() - start - seconds
    return [job.loss(search), seconds, job.loss(peer.model.estimator), spent]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    args = parser.parse_args()
    for label, options in OPTIONS.items():
        cases = [(name, seed, args.rows, options) for name in JOBS for seed in range(args.seeds)]
        runs = np.array(Parallel(args.jobs)(delayed(duel)(*case) for case in cases))
        means = runs.reshape(len(JOBS), args.seeds, 4).mean(axis=1)
        print(f"\n{label:20}{'ours':>9}{'s':>6}{'FLAML':>9}{'s':>6}")
        for name, (ours, seconds, peer, spent) in zip(JOBS, means, strict=True):
            print(f"{name.rpartition('/')[2]:20}{ours:9.4f}{seconds:6.1f}{peer:9.4f}{spent:6.1f}")
        logs = np.log(means[:, 0] / means[:, 2])
        error = logs.std(ddof=1) / np.sqrt(len(logs))
        print(f"Our loss against FLAML's: {np.expm1(logs.mean()):+.1%} ± {error:.1%}", flush=True)


if __name__ == "__main__":
    main()
