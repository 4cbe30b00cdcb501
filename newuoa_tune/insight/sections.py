"""The sections of a summary that need no folds."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .bounds import bounds_reached, hidden_decades
from .display import Section
from .importance import Importance
from .record import Record, describe, shorten

_CAUSES_SHOWN = 5
_NUMBER = re.compile(r"(?<![\w.])-?\d+(\.\d*)?(e[-+]?\d+)?")


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def without_numbers(message: str) -> str:
    """Messages that differ only in their numbers have one cause."""
    return _NUMBER.sub("0", message)


def number_format(score: float, difference: float) -> str:
    """One format for all figures: four digits of the score, or more if the gain needs them."""
    size = max(abs(score), difference)
    if not 1e-3 <= size < 1e9:
        return ".4g"
    decimals = 3 - math.floor(math.log10(size))
    if difference > 0:
        decimals = max(decimals, min(1 - math.floor(math.log10(difference)), decimals + 4))
    return f".{max(decimals, 0)}f"


def setting_rows(params: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(shorten(name, 200), describe(value, 120)) for name, value in params.items()]


def importance_shares(record: Record, found: Importance) -> dict[str, float]:
    return {record.labels[axis]: share for axis, share in found.shares.items()}


def importance_section(record: Record, found: Importance) -> Section:
    title = "Parameters that mattered"
    if not record.labels:
        return Section(title, notes=["None was varied."])
    if not found.shares:
        return Section(title, notes=[f"Cannot tell: {found.why_unknown}."])
    rows = [
        (label, f"{share:4.0%} {'#' * round(20 * share)}")
        for label, share in importance_shares(record, found).items()
    ]
    notes = ["These are rough shares of what the fitted model explains."]
    if not found.is_confirmed:
        notes.append("They are uncertain: a cross-validation of that model could not confirm them.")
    if rest := [label for axis, label in record.labels.items() if axis not in found.shares]:
        notes.append(f"No clear effect so far: {', '.join(rest)}.")
    return Section(title, rows, notes)


def bounds_section(
    record: Record,
    best: int,
    found: Importance,
    allows: Callable[[str, Any], bool | None],
    on_widening: str = "",
) -> Section:
    """`allows` says whether a parameter can take a value, or None if it does not know.

    `on_widening` is a note that goes with any advice to widen a range.
    """
    rows, is_sure, has_remedy = [], True, False
    for bound in bounds_reached(record, best, allows):
        value = record.choice_label(bound.axis, record.history.points[best, bound.axis])
        text = f"{value} is at the {'upper' if bound.is_upper else 'lower'} end"
        if not bound.remedy:
            text += ", which seems to be its natural limit"
        elif found.shares and bound.axis not in found.shares:
            text += f"; {bound.remedy}, though it has had no clear effect"
        else:
            text += f"; {bound.remedy}"
        rows.append((record.labels[bound.axis], text))
        is_sure &= bound.is_sure
        has_remedy |= bool(bound.remedy)
    notes = [] if is_sure else ["Check that a wider range is legal: its limits are not declared."]
    notes += [on_widening] if on_widening and has_remedy else []
    advised = {label for label, _ in rows}
    scales = [
        f"{record.labels[axis]} spans orders of magnitude on a linear scale, and {advice}."
        for axis, advice in hidden_decades(record, best, found.shares).items()
        if record.labels[axis] not in advised
    ]
    return Section("Best values on a bound", rows, (notes if rows else ["None."]) + scales)


def failures_section(
    failures: Sequence[tuple[str, str] | None], unit: str, place: Callable[[int], str]
) -> Section:
    """`failures` has each trial's kind and message, or None. `place` says where to find a trial."""
    causes: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, failure in enumerate(failures):
        if failure is not None:
            causes[failure[0], without_numbers(failure[1])].append(row)
    if not causes:
        return Section("Failures", notes=["None."])
    groups = sorted(causes.values(), key=len, reverse=True)
    rows = []
    for group in groups[:_CAUSES_SHOWN]:
        kind, message = failures[group[0]] or ("", "")
        text = f"{shorten(message, 300)} (first in {place(group[0])})"
        rows.append((f"{len(group)} x {shorten(kind, 60)}", text.strip()))
    others = len(groups) - _CAUSES_SHOWN
    total = f"{sum(map(len, groups))} of {count(len(failures), unit)}"
    notes = [f"And {count(others, 'rarer cause')}."] if others > 0 else []
    return Section(f"Failures ({total})", rows, notes)
