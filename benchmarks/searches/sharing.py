"""The time and the peak memory of a pipeline's search, with and without shared steps.

    python benchmarks/searches/sharing.py

The tables are made up: ten numbers and a category, or texts of twenty words.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from newuoa_tune import NewuoaSearchCV, Real

RUNS = {  # share_steps, n_iter, working_memory in MiB
    "Not shared, 3 candidates": (False, 3, 1024),
    "Shared, 3": (True, 3, 1024),
    "Shared, 12": (True, 12, 1024),
    "Shared, 3, within 200 MiB": (True, 3, 200),
}


def data(kind: str, rows: int) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(0)
    if kind == "text":
        words = rng.zipf(1.3, (rows, 20)) % 50_000
        texts = [" ".join(f"w{word}" for word in row) for row in words]
        return TfidfVectorizer(), texts, (words % 7 == 0).sum(axis=1)
    X = pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")
    X["kind"] = pd.Categorical(rng.integers(10, size=rows))
    encoder = (OneHotEncoder(sparse_output=False), ["kind"])
    return make_column_transformer(encoder, remainder=StandardScaler()), X, X["x0"] + X["x1"] ** 2


def run(kind: str, rows: int, share_steps: bool, n_iter: int, mebibytes: int) -> str:
    prepare, X, y = data(kind, rows)
    space = {"ridge__alpha": Real(1, 1e4, log=True)}
    search = NewuoaSearchCV(make_pipeline(prepare, Ridge()), space, n_iter=n_iter, random_state=0)
    start = time.process_time()
    with config_context(working_memory=mebibytes):
        search.set_params(share_steps=share_steps).fit(X, y)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in KiB
    return f"{time.process_time() - start:.0f} s, {peak:.0f} MiB"


def main() -> None:
    print(f"| Data | {' | '.join(RUNS)} |\n" + "|---" * (len(RUNS) + 1) + "|")
    for kind, rows in [("frame", 100_000), ("frame", 1_000_000), ("text", 100_000)]:
        cells = []
        for options in RUNS.values():
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
                cells.append(pool.submit(run, kind, rows, *options).result())
        print(f"| {kind}, {rows:,} rows | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
