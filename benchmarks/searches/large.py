"""One job of 10,000 rows by the wall's clock: TPE, and our search with one worker and with two.

    python benchmarks/searches/large.py

Run it on an idle machine with at least two cores.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import time
from functools import partial

import jobs
import numpy as np
from methods import METHODS

BOTH = "ours, raced and ensembled"
SEARCHES = {name: METHODS[name] for name in ("Optuna TPE", "ours", "ours, raced", BOTH)}
SEARCHES[f"{BOTH}, two workers"] = partial(METHODS[BOTH], n_jobs=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--job", default="large/lightgbm/HI", choices=jobs.JOBS)
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()
    print("| Search | Seconds | Loss on unseen rows |\n|---|---|---|")
    for name, search in SEARCHES.items():
        runs = []
        for seed in range(args.seeds):
            job, start = jobs.load(args.job, seed), time.perf_counter()
            model = search(job, seed)
            runs.append([time.perf_counter() - start, job.loss(model)])
        seconds, loss = np.mean(runs, axis=0)
        print(f"| {name} | {seconds:.0f} | {loss:.4f} |", flush=True)


if __name__ == "__main__":
    main()
