"""The scores of a family's settings on all its tasks. They are kept in a file, and made once."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from learning_models import MODELS, Setting, score
from learning_tables import Task, large_tasks, tasks
from scipy.stats import qmc

FOLDER = Path("learning_scores")


def encode(family: str, setting: Setting) -> list[float]:
    """The point of the unit cube that `decode` turns into a setting."""
    return [
        (values.index(setting[name]) + 0.5) / len(values)
        if isinstance(values, list)
        else values._encode(setting[name])
        for name, values in MODELS[family].drawn.items()
    ]


def decode(family: str, point: Any) -> Setting:
    """The setting at a point of the unit cube, in numbers that read well."""
    setting = {}
    for (name, values), share in zip(MODELS[family].drawn.items(), point, strict=True):
        if isinstance(values, list):
            setting[name] = values[min(int(share * len(values)), len(values) - 1)]
        else:
            value = values._decode(float(share))
            setting[name] = float(f"{value:.2g}") if isinstance(value, float) else value
    return setting


def random_settings(family: str) -> list[Setting]:
    model = MODELS[family]
    cube = qmc.LatinHypercube(len(model.drawn), optimization="random-cd", seed=0)
    return [decode(family, point) for point in cube.random(model.generations[0])]


class Scores:
    """Each line of the file holds one setting's results on one task."""

    def __init__(self, family: str, folder: Path, jobs: int) -> None:
        model = MODELS[family]
        self.family, self.tasks = family, tasks(model.tasks_per_table, model.most_rows)
        self.tasks = large_tasks(model.most_rows) if model.screens else self.tasks
        self._path, self._jobs = folder / f"{family}.jsonl", jobs
        self._known: dict[tuple[str, Task], dict[str, Any]] = {}
        folder.mkdir(parents=True, exist_ok=True)
        for line in self._path.read_text().splitlines() if self._path.exists() else []:
            with suppress(ValueError):  # a line that was cut off
                setting, task, result = json.loads(line)
                self._known[json.dumps(setting), Task(*task)] = result

    def of(self, settings: list[Setting]) -> list[list[dict[str, Any]]]:
        """The results of each setting on each task. Those that the file lacks are made now."""
        missing = [
            (setting, task)
            for task in self.tasks
            for setting in settings
            if (json.dumps(setting), task) not in self._known
        ]
        calls = (delayed(score)(self.family, *case) for case in missing)
        results = Parallel(self._jobs, return_as="generator")(calls) if missing else []
        for (setting, task), result in zip(missing, results, strict=True):
            self._known[json.dumps(setting), task] = result
            with self._path.open("a") as file:
                file.write(f"\n{json.dumps([setting, [task.table, task.rows], result])}")
        return [[self._known[json.dumps(s), task] for task in self.tasks] for s in settings]
