"""Repeated settings: which to try again, and what the trials of one say together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.tuner.front.dominance import non_dominated
from newuoa_tune.tuner.history import History

from ..study.failures import cause_of
from .inferred_space import InferredSpace


@dataclass(frozen=True)
class RepeatedSetting:
    point: Array
    count: int
    """Its trials, running ones included."""
    losses: tuple[float, ...]
    """Their mean in each objective; infinite if none is eligible."""
    is_open: bool
    """Whether it still has no verdict: no finished trial, or one failure that may have passed."""

    @classmethod
    def of(cls, inferred: InferredSpace, point: Array, rows: Sequence[int]) -> RepeatedSetting:
        history, rows = inferred.history, [row for row in rows if not inferred.is_stale[row]]
        causes = [
            cause_of(inferred.trials[r]) for r in rows if inferred.trials[r].state.is_finished()
        ]
        scored = [row for row in rows if row < len(history) and history.succeeded[row]]
        losses = (math.inf,) * history.n_objectives
        if history.eligible[scored].any():
            losses = tuple(map(_mean, history.table[scored].T))
        return cls(point, len(rows), losses, causes in ([], ["unclear"]))


def choose_again(settings: Iterable[RepeatedSetting], noise: float | None) -> RepeatedSetting:
    """The first setting without a trial, or else the one that most deserves another."""
    tried = []
    for setting in settings:
        if not setting.count:
            return setting
        tried.append(setting)
    # A running trial may belong to a dead worker, so a spare one takes its setting too.
    if owed := [setting for setting in tried if setting.is_open and setting.count == 1]:
        return owed[0]
    scored = [setting for setting in tried if setting.losses[0] < math.inf]
    if scored and len(scored[0].losses) > 1:
        return _front_contender(scored, noise)
    if noise and len(scored) > 1:
        return _contender(scored, noise)
    return min(scored or tried, key=lambda setting: (setting.count, setting.losses))


def _front_contender(settings: Sequence[RepeatedSetting], noise: float | None) -> RepeatedSetting:
    """The setting with the fewest trials, and of those one on the front.

    With stated noise, only settings that may belong on the front count. The benefit of the doubt
    grows slowly with the trials, which keeps one unlucky draw from ruling a setting out for good.
    """
    losses, counts = np.array([s.losses for s in settings]), np.array([s.count for s in settings])
    on_front = non_dominated(losses)
    rows = np.arange(len(settings))
    if noise:
        hopes = losses - noise * np.sqrt(2 * math.log(counts.sum()) / counts)[:, None]
        is_beaten = np.zeros(len(settings), dtype=bool)
        for leader in losses[on_front]:
            is_beaten |= (leader < hopes).all(axis=1)
        rows = rows[~is_beaten]
    return settings[min(rows.tolist(), key=lambda row: (counts[row], not on_front[row]))]


def _contender(settings: Sequence[RepeatedSetting], noise: float) -> RepeatedSetting:
    """The leader or its likeliest rival, whichever has had fewer trials.

    The rival's cost is minus the log of its chance to be the better, by the normal tail, plus the
    log of its count, which keeps one unlucky draw from ruling a setting out for good.
    """
    leader = min(settings, key=lambda setting: setting.losses)

    def cost(rival: RepeatedSetting) -> float:
        gap = (rival.losses[0] - leader.losses[0]) / noise
        return gap * gap / (2 / rival.count + 2 / leader.count) + math.log(rival.count)

    rival = min((setting for setting in settings if setting is not leader), key=cost)
    return leader if leader.count <= rival.count else rival


def pool(history: History, noise: float | None) -> tuple[History, list[int]]:
    """The history with the eligible trials of each setting merged into their mean.

    Each row is that of the trial nearest the mean, whose index comes with it.
    """
    groups = defaultdict(list)
    for row, point in enumerate(history.points):
        groups[point.tobytes() if history.eligible[row] else row].append(row)
    if len(groups) == len(history):
        return history, list(range(len(history)))
    rows, values = list(groups.values()), history.values.clip(-1e150, 1e150)
    means = np.array([_mean(history.values[group]) for group in rows])
    gaps = [np.nan_to_num(np.abs(values[g] - _mean(values[g]))) for g in rows]
    typical = [group[gap.argmin()] for group, gap in zip(rows, gaps, strict=True)]
    if noise is None:
        noise = math.sqrt(sum(gap @ gap for gap in gaps) / (len(history) - len(rows)))
    errors = history.errors[typical]
    if noise:
        errors = np.where(np.isnan(errors), noise / np.sqrt(list(map(len, rows))), errors)
    points, status = history.points[typical], history.status[typical]
    pooled = replace(history, points=points, values=means, errors=errors, status=status)
    return replace(pooled, constraints=history.constraints[typical]), typical


def _mean(values: Array) -> float:
    return float((values / len(values)).sum())
