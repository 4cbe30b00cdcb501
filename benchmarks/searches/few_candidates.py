"""What the learnt starts give: two and six candidates, beside six of a random search.

    python benchmarks/searches/few_candidates.py
    python benchmarks/searches/few_candidates.py LightGBM SVM --rows 2000

None of the tables is among those on which the starts were learnt.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import importlib
import time
import warnings
from dataclasses import replace

import jobs
import methods
import numpy as np
from joblib import Parallel, delayed

from newuoa_tune import NewuoaSearchCV

_SEEDED, _QUIET = {"random_state": 0}, {"verbose": 0, "allow_writing_files": False}
_ENSEMBLE = "sklearn.ensemble"
MODELS = {  # the module, the class's name but for its task, and the settings
    "LightGBM": ("lightgbm", "LGBM", {"n_jobs": 1, "verbose": -1}),
    "XGBoost": ("xgboost", "XGB", {"n_jobs": 1}),
    "CatBoost": ("catboost", "CatBoost", {"thread_count": 1} | _QUIET),
    "HistGradientBoosting": (_ENSEMBLE, "HistGradientBoosting", _SEEDED),
    "GradientBoosting": (_ENSEMBLE, "GradientBoosting", _SEEDED),
    "RandomForest": (_ENSEMBLE, "RandomForest", {"n_estimators": 50} | _SEEDED),
    "ExtraTrees": (_ENSEMBLE, "ExtraTrees", {"n_estimators": 50} | _SEEDED),
    "SVM": ("sklearn.svm", "SV", {}),
    "MLP": ("sklearn.neural_network", "MLP", _SEEDED),
}
COLUMNS = ["Random, 6", "Ours, 2", "Ours, 6"]


def job_of(family: str, table: str, rows: int) -> jobs.Job:
    has_classes = not jobs.TABLES[table][2]
    job = jobs.load(f"small/{'lightgbm' if has_classes else 'lightgbm-reg'}/{table}", 0, rows)
    (module, name, settings), task = MODELS[family], "Classifier" if has_classes else "Regressor"
    model = getattr(importlib.import_module(module), name + (task[0] if name == "SV" else task))
    scoring = "accuracy" if name == "SV" and has_classes else job.scoring
    return replace(job, estimator=model(**settings), scoring=scoring)


def run(family: str, table: str, rows: int) -> np.ndarray:
    """For each column, the logarithms of its loss and CPU time over the untuned model's."""
    warnings.simplefilter("ignore")
    job, found = job_of(family, table, rows), []
    ours = NewuoaSearchCV(job.estimator, scoring=job.scoring, random_state=0)
    methods.untuned(job, 0)  # a first fit also loads its library
    for search in (
        lambda: methods.untuned(job, 0),
        lambda: methods.randomized(job, list(jobs.TABLES).index(table), candidates=6),
        lambda: ours.set_params(n_iter=2).fit(job.X, job.y),
        lambda: ours.set_params(n_iter=6).fit(job.X, job.y),
    ):
        start = time.process_time()
        model = search()
        seconds = time.process_time() - start
        found.append([job.loss(model), seconds])
    return np.log(found[1:]) - np.log(found[0])


def row(name: str, logs: np.ndarray) -> str:
    means, errors = logs.mean(axis=0), logs.std(axis=0, ddof=1) / np.sqrt(len(logs))
    cells = [
        f"{np.expm1(loss):+.1%} ± {error:.1%}, {np.exp(cpu):.0f}"
        for (loss, cpu), (error, _) in zip(means, errors, strict=True)
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", help=f"by default all of {', '.join(MODELS)}")
    parser.add_argument("--rows", type=int, default=600)
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    args = parser.parse_args()
    print(f"| Family | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    found = []
    for family in args.families or MODELS:
        cases = (delayed(run)(family, table, args.rows) for table in jobs.TABLES)
        found.append(np.array(Parallel(args.jobs)(cases)))
        print(row(family, found[-1]), flush=True)
    print(row("All", np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
