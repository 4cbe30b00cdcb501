"""What a fit costs, from counts that are the same in every run.

    python benchmarks/starts/work.py lightgbm

Measured times would give another list on each machine. So the cost is a weighted sum of counts,
such as trees and leaves. This script fits those weights to the measured times, and prints them.
"""

from __future__ import annotations

import math
import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from learning_models import MODELS, Setting, prepared
from learning_tables import Task

# The seconds for each of the `counts`, on the machine on which the lists were learnt.
_SECONDS: dict[str, list[float]] = {
    "lightgbm": [0.0045, 2e-07, 2.1e-05, 2.9e-08, 1.5e-08, 8.6e-06, 0, 9.4e-10, 1.2e-09, 2.3e-09],
    "xgboost": [0.0058, 2.7e-07, 9.7e-05, 3.5e-08, 1.5e-09, 4.3e-06, 0, 6.7e-10, 1.2e-08, 0],
    "histogram_boosting": [
        0.0067,
        3.9e-07,
        0.00022,
        0,
        1.1e-08,
        6.8e-05,
        6.6e-09,
        1.2e-09,
        5.8e-09,
        0,
    ],
    "random_forest": [0.073, 8.9e-08, 0, 0, 2.1e-07, 9.3e-07, 0, 1.9e-08, 0, 0],
    "svm": [0.0042, 7.8e-08, 0, 2.2e-09, 1.5e-08, 3.5e-11],
    "extra_trees": [0.046, 0, 0, 0, 1.7e-07, 8.4e-07, 0, 9.7e-09, 0, 0],
    "gradient_boosting": [0, 1.1e-07, 0.00077, 8.9e-09, 4.1e-07, 1.3e-05, 0, 2.5e-08, 0, 0],
    "mlp": [0.0066, 0, 1.9e-06, 8.6e-09, 2.9e-10, 1.3e-08],
    "catboost": [0, 7e-08, 0.00015, 6.3e-08, 1.2e-09, 1.2e-08, 1.3e-08, 4.1e-06],
}
_UNTOUCHED = {"catboost": 1000, "random_forest": 50, "extra_trees": 50}  # trees; 100 for others


class Shape(NamedTuple):
    columns: int
    distinct: np.ndarray
    """The number of values of each column."""
    categories: np.ndarray
    """The same, of the categorical columns."""
    outputs: int


@cache
def _shape(task: Task, features: str) -> Shape:
    X, y, *_ = prepared(task, features)
    classes = len(np.unique(y)) if task.has_classes else 1
    distinct = categories = np.zeros(0)
    if features == "frame":
        distinct, categories = (f.nunique().to_numpy() for f in (X, X.select_dtypes("category")))
    return Shape(X.shape[1], distinct, categories, classes if classes > 2 else 1)


def counts(family: str, setting: Setting, task: Task, steps: int) -> list[float]:
    """The amounts of each kind of work in a fit that took so many leaves, iterations or epochs."""
    model = MODELS[family]
    shape, rows = _shape(task, model.features), task.rows
    once = [1, rows * shape.columns]
    if family == "svm":
        kernel_rows, variables = min(steps, rows), rows * (1 if task.has_classes else 2)
        return [
            *once,
            steps,
            steps * variables,
            kernel_rows * rows,
            kernel_rows * rows * shape.columns,
        ]
    if family == "mlp":
        width, seen = setting.get("hidden_layer_sizes", 100), steps * rows
        is_smooth = setting.get("activation") == "tanh"
        return [*once, seen, seen * width, seen * width * shape.columns, seen * width * is_smooth]
    trees = setting.get(model.rounds, _UNTOUCHED.get(family, 100))
    trees *= shape.outputs if model.rounds and family != "catboost" else 1
    is_forest_of_classes = task.has_classes and not model.rounds
    share = setting.get("colsample_bytree", setting.get("max_features"))
    share = share or (shape.columns**-0.5 if is_forest_of_classes else 1)
    used = rows * setting.get("subsample", setting.get("max_samples", 1))
    passes = trees * used * math.log2(max(steps / trees, 2))
    bins = np.minimum(
        shape.distinct, setting.get("max_bin", setting.get("border_count", 255))
    ).sum()
    if family == "catboost":
        coded = (shape.categories > setting.get("one_hot_max_size", 2)).sum()
        wide = [passes * shape.columns, passes * coded, steps * bins, steps * coded]
        return [*once, trees, *(amount * shape.outputs for amount in [trees * rows, *wide])]
    searched = steps * bins * share
    return [
        *(*once, trees, trees * rows, trees * rows * task.has_classes),
        *(steps, passes, passes * shape.columns * share),
        *(searched, searched * (not setting.get("extra_trees"))),
    ]


def work(family: str, setting: Setting, task: Task, steps: Any) -> float:
    """The `steps` of a screened booster are its leaves and its rounds."""
    if plain := MODELS[family].screens:
        return work(plain, setting | {MODELS[plain].rounds: steps[1]}, task, steps[0])
    return float(np.dot(_SECONDS[family], counts(family, setting, task, steps)))


def main(family: str) -> None:
    from scipy.optimize import nnls
    from scores import FOLDER, Scores, random_settings

    scores, settings = Scores(family, FOLDER, 2), [{}, *random_settings(family)]
    table = np.array([
        np.divide(counts(family, setting, task, result["steps"][-1]), max(result["seconds"], 1e-3))
        for setting, results in zip(settings, scores.of(settings), strict=True)
        for task, result in zip(scores.tasks, results, strict=True)
    ])  # fmt: skip
    scales = table.max(axis=0).clip(1e-300)
    weights = nnls(table / scales, np.ones(len(table)))[0] / scales
    errors = np.log(table @ weights).reshape(len(settings), -1)
    errors -= errors.mean(axis=0)
    print(f'"{family}": [{", ".join(f"{weight:.2g}" for weight in weights)}],')
    print(f"Error within a table {errors.std():.0%}, of a setting {errors.mean(axis=1).std():.0%}")


if __name__ == "__main__":
    main(sys.argv[1])
