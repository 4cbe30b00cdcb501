"""The peak memory of a search within a time budget, beside that of one plain fit.

    python benchmarks/searches/budget_memory.py

Each runs in a new process, on a million made-up rows of 28 columns. It needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.metrics import log_loss

from newuoa_tune import NewuoaBudgetSearchCV


def table(rows: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 28))
    signal = sum(np.sin(2 * X[:, k]) * X[:, k + 1] / (1 + k / 4) for k in range(16))
    return X, signal + rng.logistic(size=rows) > 0


def run(rows: int, seconds: float | None, cores: int) -> str:
    X, y = table(rows, 0)
    model = LGBMClassifier(verbose=-1, n_jobs=None if seconds else cores)
    if seconds:
        model = NewuoaBudgetSearchCV(
            model, time_budget=seconds, scoring="neg_log_loss", n_jobs=cores
        )
    start = time.perf_counter()
    model.fit(X, y)
    taken, unit = time.perf_counter() - start, 2**20 if sys.platform == "darwin" else 2**10
    peak, (X, y) = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit, table(50_000, 1)
    return f"{taken:.1f} s, {peak:,.0f} MiB, log loss {log_loss(y, model.predict_proba(X)):.4f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    for name, seconds in {"One plain fit": None, "NewuoaBudgetSearchCV": args.seconds}.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(f"{name}: {process.submit(run, args.rows, seconds, args.cores).result()}")


if __name__ == "__main__":
    main()
