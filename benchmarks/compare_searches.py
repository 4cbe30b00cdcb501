"""NewuoaSearchCV beside other searches, with equal numbers of fits on the same folds.

    pip install -e ".[bench]" torch
    python benchmarks/compare_searches.py --results compare --picture convergence.png

Runs are kept in the results folder, one file for each method, and only the missing ones are
made. ``--rerun newuoa sampler`` makes those methods' runs again. All of it uses one core, for
about ten minutes a seed, most of them in BayesSearchCV; ``--methods`` can leave that out.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from search_methods import METHODS
from search_report import BUDGETS, draw, report
from search_tasks import FOLDS, TASKS
from sklearn.base import clone
from threadpoolctl import threadpool_limits

PACKAGES = {"skopt": "scikit-optimize", "optuna_integration": "optuna-integration"}


class Recorder:
    """A scorer that notes every fit, so that all methods are measured in one way."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self.fits: list[tuple[dict[str, Any], float, float]] = []

    def __call__(self, estimator: Any, X: np.ndarray, y: np.ndarray) -> float:
        score, params = estimator.score(X, y), estimator.get_params()
        self.fits.append(({name: params[name] for name in self.names}, score, time.perf_counter()))
        return score


def run(method: str, task_name: str, seed: int, budgets: tuple[int, ...] = BUDGETS) -> dict:
    """Each candidate's mean score; and at each budget the seconds and the best's unseen score."""
    task, n = TASKS[task_name], budgets[-1]
    seen, unseen, folds = task.split(seed)
    recorder = Recorder(task.space)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        fit = METHODS[method][1](task.estimator, task.space, n, seed, cv=folds, scoring=recorder)
        start = time.perf_counter()
        fit(*seen)
        settings, scores, times = zip(*recorder.fits, strict=True)
        candidates = settings[::FOLDS]
        if len(candidates) != n or list(settings) != [c for c in candidates for _ in folds]:
            raise RuntimeError(f"{method} did not score {n} candidates in turn on {task_name}.")
        means = np.reshape(scores, (n, FOLDS)).mean(axis=1)
        bests = [
            clone(task.estimator).set_params(**candidates[means[:b].argmax()]) for b in budgets
        ]
        return {
            "cv": means.tolist(),
            "unseen": [best.fit(*seen).score(*unseen) for best in bests],
            "seconds": [times[budget * FOLDS - 1] - start for budget in budgets],
        }


def collect(folder: Path, methods: list[str], rerun: list[str], seeds: int) -> dict[str, list]:
    """For each method that is installed, its runs by seed and task."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {method: folder / f"{method}.json" for method in methods}
    for method in rerun:
        paths[method].unlink(missing_ok=True)
    kept = {m: json.loads(path.read_text()) if path.exists() else {} for m, path in paths.items()}
    keys = {f"{task}, seed {seed}": (task, seed) for seed in range(seeds) for task in TASKS}
    for key, (task, seed) in keys.items():
        for method in [method for method, runs in kept.items() if key not in runs]:
            print(f"{key}: {method}", file=sys.stderr, flush=True)
            try:
                kept[method][key] = run(method, task, seed)
            except ModuleNotFoundError as error:
                package = PACKAGES.get(error.name, error.name)
                print(f"{METHODS[method][0]} is left out. To include it: pip install {package}\n")
                del kept[method]
                continue
            draft = paths[method].with_suffix(".tmp")
            draft.write_text(json.dumps(kept[method]))
            draft.replace(paths[method])
    return {method: [runs[key] for key in keys] for method, runs in kept.items()}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    some = {"nargs": "+", "choices": list(METHODS), "metavar": "METHOD"}
    parser.add_argument("--results", type=Path, default=Path("build/compare"), help="the folder")
    parser.add_argument("--picture", type=Path, help="where to draw regret against candidates")
    parser.add_argument("--seeds", type=int, default=5, help="runs of each method on each task")
    parser.add_argument("--methods", default=list(METHODS), help=", ".join(METHODS), **some)
    parser.add_argument("--rerun", default=[], help="discard these methods' kept runs", **some)
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    wanted = {"random", *options.methods, *options.rerun}  # random search sets the scale of regret
    methods = [method for method in METHODS if method in wanted]
    runs = collect(options.results, methods, options.rerun, options.seeds)
    print(report(runs))
    if options.picture:
        draw(runs, options.picture)


if __name__ == "__main__":
    main()
