"""What `NewuoaSearchCV.summary` says."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from newuoa_tune.insight.bounds import bounds_reached
from newuoa_tune.insight.display import Section, Summary
from newuoa_tune.insight.importance import Importance, importance
from newuoa_tune.insight.record import Record, describe, shorten
from newuoa_tune.tuner.dimensions import Array

from ..candidates import Failure
from ..fitting import host
from ..spaces.starts import configured
from .gain import candidates_differ, gain

if TYPE_CHECKING:
    from ..search import NewuoaSearchCV

_CAUSES_SHOWN = 5
_NUMBER = re.compile(r"(?<![\w.])-?\d+(\.\d*)?(e[-+]?\d+)?")
_STOPS = {
    "n_iter": "The budget of n_iter candidates is spent.",
    "max_time": "The max_time seconds had passed.",
    "patience": "The best score had stood for as many candidates as patience allows.",
    "exhausted": "Every setting of the space has been tried.",
    "callback": "A callback asked for it.",
    "interrupted": "The search was interrupted, and nothing was refitted.",
    "error": "An exception ended the search, and nothing was refitted.",
}


def summarise(search: NewuoaSearchCV) -> Summary:
    """Report on a search that has finished at least one candidate."""
    record = Record.of(search)
    sections = []
    if (best := record.best()) is None:
        sections.append(Section("Best setting", notes=["There is none: every candidate failed."]))
    else:
        columns = [f"split{k}_test_{search._metric}" for k in range(search.n_splits_)]
        scores = np.column_stack([search.cv_results_[column] for column in columns])
        scores = scores[record.history.succeeded]
        found = importance(record)
        if found.shares and not candidates_differ(scores, search._overlap):
            found = Importance(doubt="the candidates differ by no more than the noise of the folds")
        sections += [
            _setting(search, best),
            _score(search, record, scores),
            _importance(record, found),
            _bounds(search, record, best, found),
        ]
    return Summary([*sections, _failures(search), _stop(search, record)])


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _setting(search: NewuoaSearchCV, best: int) -> Section:
    params, notes = search.cv_results_["params"][best], []
    if callable(search.refit) and (picked := getattr(search, "best_index_", best)) != best:
        notes.append(f"This has the best score. The refit function picked row {picked} instead.")
    rows = [(shorten(name, 200), describe(value, 120)) for name, value in params.items()]
    return Section(f"Best setting (row {best} of cv_results_)", rows, notes)


def _score(search: NewuoaSearchCV, record: Record, scores: Array) -> Section:
    """`scores` has a row for each candidate that succeeded."""
    count, folds = scores.shape
    means = -record.losses[record.history.succeeded]
    best = int(means.argmax())
    found = gain(scores, best, 0, search._overlap, max(count - 1, 1))
    style = _number_format(means[best], found.size)
    name = f"Score ({record.quantity}, " if record.quantity != "score" else "Score ("
    title = f"{name}mean of {_count(folds, 'fold')})"
    rows = [("best", f"{means[best]:{style}}")]
    if count == 1:
        return Section(
            title, rows, ["Only one candidate has a score, so there is no gain to show."]
        )

    first = "first candidate" if record.history.succeeded[0] else "first that did not fail"
    rows.append((first, f"{means[0]:{style}}"))
    notes = [
        f"The best score (best_score_) is optimistic, because it was selected as the highest of "
        f"{count}. Measure the tuned model on rows that the search has not seen."
    ]
    if best == 0:
        return Section(title, rows, notes, f"there is no gain. Nothing beat the {first}.")
    rows.append(("gain", f"{found.size:+{style}}"))
    if folds == 1:
        warning = "one fold cannot show the noise, so the gain may be luck. Use several folds."
        return Section(title, rows, notes, warning)
    rows.append(("noise", f"{found.noise:{style}} (standard error of the gain)"))
    luck = f"The best of {count} equally good candidates could gain {found.luck:{style}} by luck"
    if found.is_clear:
        return Section(title, rows, [f"The gain is beyond the noise. {luck}.", *notes])
    warning = f"the gain is within the noise. {luck}, so the best may be no better than the first."
    return Section(title, rows, notes, warning)


def _number_format(score: float, difference: float) -> str:
    """One format for all figures: four digits of the score, or more if the gain needs them."""
    size = max(abs(score), difference)
    if not 1e-3 <= size < 1e9:
        return ".4g"
    decimals = 3 - math.floor(math.log10(size))
    if difference > 0:
        decimals = max(decimals, min(1 - math.floor(math.log10(difference)), decimals + 4))
    return f".{max(decimals, 0)}f"


def _importance(record: Record, found: Importance) -> Section:
    title = "Parameters that mattered"
    if not record.labels:
        return Section(title, notes=["None was varied."])
    if not found.shares:
        return Section(title, notes=[f"Cannot tell: {found.doubt}."])
    rows = [
        (record.labels[axis], f"{share:4.0%} {'#' * round(20 * share)}")
        for axis, share in found.shares.items()
    ]
    notes = ["These are rough shares of what the fitted model explains."]
    if rest := [label for axis, label in record.labels.items() if axis not in found.shares]:
        notes.append(f"No clear effect so far: {', '.join(rest)}.")
    return Section(title, rows, notes)


def _bounds(search: NewuoaSearchCV, record: Record, best: int, found: Importance) -> Section:
    params = search.cv_results_["params"][best]

    def allows(name: str, value: Any) -> bool:
        return host.accepts(configured(search.estimator, params), name, value)

    rows = []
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
    return Section("Best values on a bound", rows, [] if rows else ["None."])


def _failures(search: NewuoaSearchCV) -> Section:
    """Messages that differ only in their numbers have one cause."""
    causes: dict[Failure, list[int]] = defaultdict(list)
    for row, failure in enumerate(search._failures):
        if failure is not None:
            causes[Failure(failure.kind, _NUMBER.sub("0", failure.message))].append(row)
    if not causes:
        return Section("Failures", notes=["None."])
    groups = sorted(causes.values(), key=len, reverse=True)
    rows = []
    for group in groups[:_CAUSES_SHOWN]:
        kind, message = search._failures[group[0]] or ("", "")
        text = f"{shorten(message, 300)} (first in row {group[0]})"
        rows.append((f"{len(group)} x {shorten(kind, 60)}", text.strip()))
    others = len(groups) - _CAUSES_SHOWN
    total = f"{sum(map(len, groups))} of {_count(len(search._failures), 'candidate')}"
    notes = [f"And {_count(others, 'rarer cause')}."] if others > 0 else []
    return Section(f"Failures ({total})", rows, notes)


def _stop(search: NewuoaSearchCV, record: Record) -> Section:
    title = f"Stopped after {_count(len(record.history), 'candidate')}"
    return Section(title, notes=[_STOPS[search.stop_reason_]])
