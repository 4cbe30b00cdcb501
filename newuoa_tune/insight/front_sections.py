"""The sections of a summary of several objectives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..space.dimensions import Indices
from ..tuner.front.cliffs import close_cliffs
from . import sections
from .display import Section
from .importance import importance
from .record import Record, front_of, shorten

_TRIALS_SHOWN = 10
_NAME_WIDTH = 40


def describe_front(
    records: Sequence[Record], numbers: Sequence[int], settings: Sequence[Mapping[str, Any]]
) -> tuple[list[Section], dict[str, float]]:
    """The sections, and the parameters' mean shares, given each trial's number and setting."""
    front = front_of(records)
    if not front.size:
        note = "There is none: no complete trial is feasible and has finite values."
        return [Section("Pareto front", notes=[note])], {}
    balanced = _balanced(records, front)
    parts = [
        _objectives(records, front),
        _front(records, front, balanced, numbers),
        _setting(numbers[balanced], settings[balanced], len(front)),
    ]
    shares: Counter[str] = Counter()
    for record in records:
        found = importance(record)
        section = sections.importance_section(record, found)
        parts.append(replace(section, title=f"{section.title} for {_name(record)}"))
        shares.update(sections.importance_shares(record, found))
    return parts, {label: share / len(records) for label, share in shares.most_common()}


def _name(record: Record) -> str:
    return shorten(record.quantity, _NAME_WIDTH)


def _value(record: Record, row: int, front: Indices) -> str:
    """A trial's value, with the digits that tell the trials of the front apart."""
    losses = record.losses[front]
    step = float(np.ptp(losses)) / len(front)
    style = sections.number_format(float(np.median(np.abs(losses))), step)
    if (losses == losses.round()).all() and np.abs(losses).max() < 1e12:  # a count
        style = ".0f"
    return f"{record.sign * record.history.values[row]:{style}}"


def _balanced(records: Sequence[Record], front: Indices) -> int:
    """The trial whose worst loss is least, with each loss as a share of its range on the front."""
    losses = np.column_stack([close_cliffs(record.losses)[front] for record in records])
    ranges = np.ptp(losses, axis=0)
    shares = (losses - losses.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
    return int(front[np.lexsort((shares.sum(axis=1), shares.max(axis=1)))[0]])


def _objectives(records: Sequence[Record], front: Indices) -> Section:
    rows = []
    for record in records:
        losses = record.losses[front]
        best, worst = (_value(record, front[i], front) for i in (losses.argmin(), losses.argmax()))
        reach = f"from {best} to {worst}" if np.ptp(losses) else f"always {best}"
        aim = "minimised" if record.sign > 0 else "maximised"
        rows.append((_name(record), f"{aim}; {reach} on the front"))
    return Section("Objectives", rows)


def _front(
    records: Sequence[Record], front: Indices, balanced: int, numbers: Sequence[int]
) -> Section:
    """The best trial in each objective, the balanced one, and others spread between them."""
    shown = {balanced, *(int(front[record.losses[front].argmin()]) for record in records)}
    rest = [row for row in front.tolist() if row not in shown]
    room = min(max(_TRIALS_SHOWN - len(shown), 0), len(rest))
    shown |= {rest[(2 * i + 1) * len(rest) // (2 * room)] for i in range(room)}
    rows = [
        (
            f"trial {numbers[row]}",
            ", ".join(f"{_name(r)}: {_value(r, row, front)}" for r in records),
        )
        for row in front.tolist()
        if row in shown
    ]
    notes = ["No other trial is better in one objective without being worse in another."]
    if len(rows) < len(front):
        notes.append(f"These are {len(rows)} of the {len(front)}; study.best_trials has them all.")
    if records[0].noise != 0:
        notes.append("If the values are noisy, the front is optimistic: it favours lucky trials.")
    total = sections.count(len(numbers), "trial")
    return Section(f"Pareto front ({len(front)} of {total})", rows, notes)


def _setting(number: int, params: Mapping[str, Any], n_front: int) -> Section:
    if n_front == 1:
        note = "No trial beats it in any objective, so there is no trade-off yet."
        return Section(f"Best setting (trial {number})", sections.setting_rows(params), [note])
    note = "Of the trials on the front, this one gives up the least in its weakest objective."
    return Section(f"A balanced setting (trial {number})", sections.setting_rows(params), [note])
