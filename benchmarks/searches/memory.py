"""The peak memory of a search with and without an ensemble, by rows and by candidates.

    python benchmarks/searches/memory.py

The model is a ridge regression on four columns, so that little but the search itself counts.
"""

from __future__ import annotations

import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.linear_model import Ridge

from newuoa_tune import NewuoaSearchCV, Real


def peak(rows: int, **options: Any) -> str:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, 4))
    y = X.sum(axis=1) + rng.normal(size=rows)
    search = NewuoaSearchCV(Ridge(), {"alpha": Real(1, 1e6, log=True)}, cv=2, random_state=0)
    tracemalloc.start()
    search.set_params(**options).fit(X, y)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{size / 1e6:.0f} MB"


def main() -> None:
    print("| Rows | Single | Ensemble, 20 candidates | 60 candidates | Resumed | Its file |")
    print("|---" * 6 + "|")
    for rows in (100_000, 1_000_000):
        with TemporaryDirectory() as folder:
            options = {"ensemble_size": 8, "checkpoint": Path(folder) / "search.jsonl"}
            cells = [peak(rows, n_iter=20), peak(rows, n_iter=20, ensemble_size=8)]
            cells += [peak(rows, n_iter=60, **options) for _ in range(2)]
            cells.append(f"{options['checkpoint'].stat().st_size / 1e6:.0f} MB")
        print(f"| {rows:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
