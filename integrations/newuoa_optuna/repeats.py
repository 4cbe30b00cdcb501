"""Repeated settings: which to try again, and what the trials of one say together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from newuoa_tune.tuner.dimensions import Array
from newuoa_tune.tuner.history import History

from .failures import cause_of
from .survey import Survey


@dataclass(frozen=True)
class Setting:
    point: Array
    count: int
    """Its trials, running ones included."""
    loss: float
    """Their mean; infinite if none is eligible."""
    is_open: bool
    """Whether it still has no verdict: no finished trial, or one failure that may have passed."""

    @classmethod
    def of(cls, survey: Survey, point: Array, rows: Sequence[int]) -> Setting:
        history, rows = survey.history, [row for row in rows if not survey.is_stale[row]]
        causes = [cause_of(survey.trials[r]) for r in rows if survey.trials[r].state.is_finished()]
        scored = [row for row in rows if row < len(history) and history.succeeded[row]]
        loss = _mean(history.values[scored]) if history.eligible[scored].any() else math.inf
        return cls(point, len(rows), loss, causes in ([], ["unclear"]))


def choose_again(settings: Iterable[Setting], noise: float | None) -> Setting:
    """The first setting without a trial, or else the one that most deserves another."""
    tried = []
    for setting in settings:
        if not setting.count:
            return setting
        tried.append(setting)
    # A running trial may belong to a dead worker, so a spare one takes its setting too.
    if owed := [setting for setting in tried if setting.is_open and setting.count == 1]:
        return owed[0]
    scored = [setting for setting in tried if setting.loss < math.inf]
    if noise and len(scored) > 1:
        return _contender(scored, noise)
    return min(scored or tried, key=lambda setting: (setting.count, setting.loss))


def _contender(settings: Sequence[Setting], noise: float) -> Setting:
    """The leader or its likeliest rival, whichever has had fewer trials.

    The rival's cost is minus the log of its chance to be the better, by the normal tail, plus the
    log of its count, which keeps one unlucky draw from ruling a setting out for good.
    """
    leader = min(settings, key=lambda setting: setting.loss)

    def cost(rival: Setting) -> float:
        gap = (rival.loss - leader.loss) / noise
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
    points, estimated = history.points[typical], history.estimated[typical]
    pooled = replace(history, points=points, values=means, errors=errors, estimated=estimated)
    return replace(pooled, constraints=history.constraints[typical]), typical


def _mean(values: Array) -> float:
    return float((values / len(values)).sum())
