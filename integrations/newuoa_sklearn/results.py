"""From finished candidates to ``cv_results_``, the best row and the report of failures."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .candidates import Candidate, Scores
from .fitting.host import HostSearch, format_results

_CAUSES_SHOWN = 5


def tabulate(
    search: HostSearch, candidates: Sequence[Candidate], metrics: Sequence[str]
) -> dict[str, Any]:
    """Make ``cv_results_``. A numeric `error_score` is shown, but cannot lift a row's rank."""
    results = _tabulate(search, candidates, metrics, math.nan)
    if search.error_score == "raise" or math.isnan(search.error_score):
        return results
    shown = _tabulate(search, candidates, metrics, search.error_score)
    for metric in metrics or ["score"]:
        if not np.isnan(results[f"mean_test_{metric}"]).all():
            shown[f"rank_test_{metric}"] = results[f"rank_test_{metric}"]
    return shown


def _tabulate(
    search: HostSearch, candidates: Sequence[Candidate], metrics: Sequence[str], filler: float
) -> dict[str, Any]:
    def filled(scores: Scores) -> Scores:
        if metrics:
            known = scores if isinstance(scores, dict) else {}
            return {name: known.get(name, filler) for name in metrics}
        return filler if scores is None else scores

    fits = [
        {
            "test_scores": filled(fold.test),
            "train_scores": filled(fold.train),
            "fit_time": fold.fit_time,
            "score_time": fold.score_time,
        }
        for candidate in candidates
        for fold in candidate.folds
    ]
    return format_results(search, [candidate.params for candidate in candidates], fits)


def best_row(results: dict[str, Any], candidates: Sequence[Candidate], metric: str) -> int:
    """The first row of rank 1, but one that could be fitted if none has a mean score."""
    ranks = results[f"rank_test_{metric}"]
    fits = [sum(fold.fitted for fold in candidate.folds) for candidate in candidates]
    return min(range(len(ranks)), key=lambda row: (fits[row] == 0, ranks[row], -fits[row]))


def require_a_fit(candidates: Sequence[Candidate], metric: str, checkpoint: Any) -> None:
    """Raise if every fit failed."""
    folds = [fold for candidate in candidates for fold in candidate.folds]
    if not any(fold.fitted for fold in folds):
        retry = "" if checkpoint is None else f" Delete {str(checkpoint)!r} to try them again."
        raise ValueError(
            f"All the {len(folds)} fits failed. Check the estimator, the space and the data, or "
            f"set error_score='raise' for a traceback.{retry}\n{_causes(candidates, metric)}"
        )


def warn_of_failures(candidates: Sequence[Candidate], metric: str) -> None:
    """Give one warning for all that went wrong in a search."""
    failed = [sum(fold.cause(metric) is not None for fold in c.folds) for c in candidates]
    if any(failed):
        warnings.warn(
            f"{sum(failed)} fits failed out of a total of {sum(len(c.folds) for c in candidates)}, "
            f"in {np.count_nonzero(failed)} of {len(candidates)} candidates. Narrow the space to "
            "avoid them, or set error_score='raise' for a traceback.\n"
            f"{_causes(candidates, metric)}",
            FitFailedWarning,
            stacklevel=5,
        )


def _causes(candidates: Sequence[Candidate], metric: str) -> str:
    counts = Counter(cause for c in candidates for f in c.folds if (cause := f.cause(metric)))
    lines = [f"{n} x {kind}: {text}" for (kind, text), n in counts.most_common(_CAUSES_SHOWN)]
    if len(counts) > _CAUSES_SHOWN:
        lines.append(f"and {len(counts) - _CAUSES_SHOWN} other messages")
    return "\n".join(lines)
