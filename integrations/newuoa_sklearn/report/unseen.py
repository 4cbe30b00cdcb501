"""The summary's section on unseen rows: was the search worth it?"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from newuoa_tune.insight.display import Section
from newuoa_tune.insight.sections import count, number_format

from ..result import Result
from .times import seconds
from .unseen_scores import CONFIDENCE, Scoring, UnseenRows, paired_margin, time_to_predict

_NOTICEABLE = 1.5  # times the other model's time to predict


def unseen_section(
    result: Result, scorer: Any, final: Any, other: Any, rows: UnseenRows
) -> Section:
    if rows.y is None and get_tags(final).target_tags.required:
        raise ValueError("summary needs y_test beside X_test, to score the model's predictions.")
    _check_other(final, other)
    scoring, quantity = Scoring(scorer, result.metric, final, rows), result.record.quantity
    metric = "" if quantity == "score" else f"{quantity}, "
    title = f"Score on unseen rows ({metric}{len(rows):,} rows; higher is better)"
    score, time = scoring.final_score, time_to_predict(final, rows)
    if other is None:
        note = "To learn whether it beats another fitted model, add compare_with=model."
        return Section(
            title, [("final model", _line(score, number_format(score, 0), time))], [note]
        )

    name = f"compare_with ({type(other).__name__})"
    try:
        other_score = (of_other := scoring.of(other))(None)
        other_time = time_to_predict(other, rows)
    except Exception as error:
        raise ValueError(
            f"compare_with cannot be scored on X_test: {error}\nIt must be fitted, take the same "
            "columns as the search, and have the method that the scoring needs. Put any "
            "preprocessing in a pipeline with it."
        ) from error
    difference, margin = score - other_score, paired_margin(scoring.final, of_other, rows.parts())
    style = number_format(score, margin if margin > 0 else abs(difference))
    interval = f"{difference - margin:+{style}} to {difference + margin:+{style}}"
    interval = f" ({CONFIDENCE:.0%} interval: {interval})" * math.isfinite(margin)
    lines = [
        ("final model", _line(score, style, time)),
        (name, _line(other_score, style, other_time)),
        ("difference", f"{difference:+{style}}{interval}"),
    ]
    notes = [_verdict(difference, margin, rows)]
    if time and other_time and time > _NOTICEABLE * other_time:
        members = f" Its {count(len(result.members), 'member')} each take their time."
        notes.append(
            f"The final model takes {time / other_time:,.1f} times as long to predict."
            + members * (len(result.members) > 1)
        )
    return Section(title, lines, notes)


def _check_other(final: Any, other: Any) -> None:
    mine, theirs = (getattr(model, "classes_", None) for model in (final, other))
    if not (isinstance(mine, np.ndarray) and isinstance(theirs, np.ndarray)):
        return
    if set(mine.ravel().tolist()) != set(theirs.ravel().tolist()):
        raise ValueError(
            f"compare_with has the classes {theirs}, and the search has {mine}. Fit both on the "
            "same labels."
        )


def _line(score: float, style: str, time: float | None) -> str:
    return f"{score:{style}}" + ("" if time is None else f", and {seconds(time)} to predict")


def _verdict(difference: float, margin: float, rows: UnseenRows) -> str:
    if not math.isfinite(difference + margin):
        return (
            "There is no telling whether the difference is real: the scorer cannot rate parts of "
            f"these rows, or there are too few {'rows' if rows.groups is None else 'groups'}."
        )
    if difference == margin == 0:
        return "There is no difference: the two models score alike on these rows."
    if abs(difference) <= margin:
        return (
            "The difference is within the noise: these rows cannot tell the two models apart. "
            "More test rows would narrow the interval."
        )
    return (
        f"The difference is real: the final model is {'better' if difference > 0 else 'worse'}, "
        "by more than the choice of test rows explains."
        + " Keep the other model, or search for longer."
        * (difference < 0)
    )
