"""Pick ordered lists of settings from their scores, as Salinas and Erickson do in "TabRepo".

A list is judged by the member that a search would choose from it, and by the work of all members.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from learning_models import MODELS, Setting, stages
from learning_tables import TABLES, Task
from scores import Scores
from work import work

LENGTH = 5
_USUAL_REGRET = 0.05
_FLOOR = 0.03  # of a constant's loss; it keeps a nearly solved table from deciding everything
_OTHERS = 0.15  # the weight of the tasks that a list is not meant for
_FOLDS = 9


@dataclass(frozen=True)
class Pool:
    """Settings by tasks. The first setting is the untouched model."""

    settings: list[Setting]
    tasks: list[Task]
    losses: np.ndarray
    """Logarithms, on each half of the unseen rows."""
    costs: np.ndarray
    """As a multiple of the untouched model's."""
    price: float = 0.008
    """The share of the loss that is worth 2.7 times the work."""

    @classmethod
    def of(cls, scores: Scores, fitted: list[Setting]) -> Pool:
        family, settings, losses, costs = scores.family, [], [], []
        for setting, results in zip(fitted, scores.of(fitted), strict=True):
            for k, stage in enumerate(stages(MODELS[family], setting)):
                pairs = zip(scores.tasks, results, strict=True)
                settings.append(stage)
                losses.append([result["losses"][k] for result in results])
                costs.append([work(family, stage, task, r["steps"][k]) for task, r in pairs])
        logs = np.log(np.add(losses, _FLOOR))
        return cls(settings, scores.tasks, logs, np.divide(costs, costs[0]))

    def evened(self) -> Pool:
        """The pool with large regrets compressed, and a price to match.

        A few tables with little noise have regrets of 30%, and would decide most of a list.
        """
        regrets = np.log1p((self.losses - self.losses.min(axis=0)) / _USUAL_REGRET)
        return replace(self, losses=_USUAL_REGRET * regrets, price=0.003)

    def outcome(self, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """On each task: the loss of a list after the untouched model, and the work of both."""
        losses = self.losses[[0, *rows]]
        chosen = np.take_along_axis(losses[..., ::-1], losses.argmin(axis=0)[None], axis=0)
        return chosen[0].mean(axis=-1), self.costs[[0, *rows]].sum(axis=0)

    def merit(self, rows: list[int]) -> np.ndarray:
        """On each task, over all the lengths at which a search may stop. Lower is better."""
        outcomes = [self.outcome(rows[:n]) for n in range(1, len(rows) + 1)]
        return np.mean([loss + self.price * np.log(cost) for loss, cost in outcomes], axis=0)

    def pick(self, weights: np.ndarray) -> list[int]:
        """Greedily, and then each member in turn gives way to a better one."""
        rows: list[int] = []
        for _ in range(LENGTH):
            rows.append(self._best_at(rows, [], weights))
        for place in range(LENGTH):
            rows[place] = self._best_at(rows[:place], rows[place + 1 :], weights)
        return rows

    def _best_at(self, before: list[int], after: list[int], weights: np.ndarray) -> int:
        """A member is chosen on one half of the unseen rows, and scored on the other."""
        merits = np.zeros(len(self.settings))
        for n in range(len(after) + 1):
            others = [0, *before, *after[:n]]
            losses = self.losses[others]
            leader = losses.argmin(axis=0)[None]
            seen, unseen = (np.take_along_axis(x, leader, 0) for x in (losses, losses[..., ::-1]))
            loss = np.where(self.losses < seen, self.losses[..., ::-1], unseen).mean(axis=-1)
            merits += (
                loss + self.price * np.log(self.costs + self.costs[others].sum(axis=0))
            ) @ weights
        merits[[0, *before, *after]] = np.inf
        return int(merits.argmin())


@dataclass(frozen=True)
class Cell:
    """The tasks that one list is meant for."""

    task: str = "any"
    min_rows: int = 0
    max_rows: float = np.inf

    def holds(self, tasks: list[Task]) -> np.ndarray:
        kinds = np.array(["classification" if t.has_classes else "regression" for t in tasks])
        rows = np.array([task.rows for task in tasks])
        is_of_size = (self.min_rows <= rows) & (rows < self.max_rows)
        return is_of_size & ((kinds == self.task) | (self.task == "any"))

    def weights(self, tasks: list[Task]) -> np.ndarray:
        return np.where(self.holds(tasks), 1, _OTHERS)


def schemes(tasks: list[Task]) -> list[list[Cell]]:
    """The ways to divide the tasks among lists, the simplest first."""
    edges = [[0], [0, 1500], [0, 6000], [0, 1500, 6000]]
    found = [
        [
            Cell(kind, low, high)
            for kind in kinds
            for low, high in zip(lows, [*lows[1:], np.inf], strict=True)
        ]
        for lows, kinds in product(edges, [["any"], ["classification", "regression"]])
    ]
    return sorted((s for s in found if min(cell.holds(tasks).sum() for cell in s) >= 7), key=len)


def left_out(pool: Pool, cells: list[Cell]) -> list[list[int]]:
    """For each task, the list that is picked without its table."""
    folds = np.array([list(TABLES).index(task.table) % _FOLDS for task in pool.tasks])
    lists: dict[int, list[int]] = {}
    for fold, cell in product(range(_FOLDS), cells):
        rows = pool.pick(cell.weights(pool.tasks) * (folds != fold))
        lists |= dict.fromkeys(np.flatnonzero(cell.holds(pool.tasks) & (folds == fold)), rows)
    return [lists[index] for index in range(len(pool.tasks))]


def best_scheme(pool: Pool) -> list[Cell]:
    """More lists must gain more than a standard error, on tables that they have not seen."""
    best, least = [], np.zeros(0)
    for cells in schemes(pool.tasks):
        merits = np.array([pool.merit(rows)[t] for t, rows in enumerate(left_out(pool, cells))])
        if not best or (gains := least - merits).mean() > gains.std() / np.sqrt(len(gains)):
            best, least = cells, merits
    return best
