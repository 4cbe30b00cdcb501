"""What a finished trial says about the loss at its point."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial, TrialState

_REFERENCES = 30  # the latest complete trials, by which a pruned one is judged


def outcome(
    trial: FrozenTrial, complete: Sequence[FrozenTrial], signs: Sequence[float]
) -> tuple[float, ...]:
    """Each objective's loss, NaN for a failure, and then the standard error, NaN if unknown.

    `complete` holds the trials with finite final values, and `signs` turn values into losses.
    A trial that is pruned without a report is how objectives refuse a setting: it has failed.
    Optuna takes no reports in a study with several objectives.
    """
    if trial.state == TrialState.COMPLETE and len(trial.values or ()) == len(signs):
        return *(sign * value for sign, value in zip(signs, trial.values, strict=True)), math.nan
    if len(signs) > 1:
        return (math.nan,) * (len(signs) + 1)
    return _unfinished_outcome(trial, complete, signs[0])


def _unfinished_outcome(
    trial: FrozenTrial, complete: Sequence[FrozenTrial], sign: float
) -> tuple[float, float]:
    step = trial.last_step
    if trial.state != TrialState.PRUNED or step is None:
        return math.nan, math.nan
    report = sign * trial.intermediate_values[step]
    if not math.isfinite(report):
        return math.nan, math.nan
    if not complete:
        return report, math.nan
    curves = [(_report_at(t, step), t.value) for t in complete[-_REFERENCES:]]
    reports, finals = sign * np.array(curves, dtype=float).T
    with np.errstate(over="ignore", invalid="ignore"):
        return _estimate(report, reports, finals)


def _report_at(trial: FrozenTrial, step: int) -> float:
    """The trial's last report up to a step, or NaN."""
    reports = trial.intermediate_values
    if step not in reports:
        step = max((earlier for earlier in reports if earlier < step), default=step)
    return reports.get(step, math.nan)


def _estimate(report: float, reports: np.ndarray, finals: np.ndarray) -> tuple[float, float]:
    """Give a pruned trial the final loss of the complete trials that stood where it stood.

    Matching ranks works even if reports and final values are different metrics. The estimate is
    never better than the median final loss, since the pruner judged the trial to be behind.
    """
    floor = float(np.median(finals))
    known = np.isfinite(reports)
    if not known.any():
        return float(finals.max()), float(finals.std()) or math.nan
    reports, finals = reports[known], finals[known]
    ranked = np.sort(reports), np.sort(finals)
    slope = finals.std() / reports.std() if np.ptp(finals) and np.ptp(reports) else 1.0
    beyond = slope * max(report - reports.max(), 0.0)
    matched = np.interp(report, *ranked) + beyond
    scatter = np.sqrt(np.mean((np.interp(reports, *ranked) - finals) ** 2))
    # Its standard error: how well ranks have held, in how few trials, and how far it strays.
    errors = scatter, finals.std() / math.sqrt(len(finals)), beyond / 2, max(floor - matched, 0.0)
    return max(float(matched), floor), math.hypot(*errors) or math.nan
