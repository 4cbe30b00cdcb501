"""The errors and warnings about fits that failed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from newuoa_tune.insight.sections import without_numbers
from newuoa_tune.space.warnings import warn

from ..candidates import NOT_STARTED, Fold
from ..steering.standings import Standings

_CAUSES_SHOWN = 5


def refuse_to_go_on(standings: Standings, enough: int, checkpoint: Any) -> None:
    """Raise once every fit of so many candidates has failed in the same way.

    Messages that differ in their numbers depend on the setting, so they take twice as many.
    """
    if len(standings) < enough or standings.has_a_score:
        return
    causes = {fold.cause(standings.metric) for fold in _fits(standings)}
    kinds = {(cause.kind, without_numbers(cause.message)) for cause in causes if cause}
    if len(causes) == 1 or (len(kinds) == 1 and len(standings) >= 2 * enough):
        raise _nothing_worked(standings, " in the same way, so the search has stopped", checkpoint)


def require_a_fit(standings: Standings, checkpoint: Any) -> None:
    """Raise if there is no setting that could be refitted."""
    if not any(candidate.n_fitted for candidate in standings.candidates):
        raise _nothing_worked(standings, "", checkpoint)


def _nothing_worked(standings: Standings, how: str, checkpoint: Any) -> ValueError:
    fits = _fits(standings)
    retry = "" if checkpoint is None else f" Delete {str(checkpoint)!r} to try them again."
    traceback = next((f"\n\n{fold.traceback}" for fold in fits if fold.traceback), "")
    is_every_fit = all(fold.cause(standings.metric) for fold in fits)
    what = f"{len(fits)} fits" if is_every_fit else f"{len(standings)} candidates"
    return ValueError(
        f"All the {what} failed{how}. Check the estimator, the scoring and the data; if "
        f"only a corner of the space works, give a setting of it in initial_points.{retry}\n"
        f"{_causes(fits, standings.metric)}{traceback}"
    )


def warn_of_failures(standings: Standings, has_error_score: bool) -> None:
    """Give one warning for the folds that nobody could score, and one for all else."""
    candidates, metric, counted = standings.candidates, standings.metric, standings.counted
    if blank := np.flatnonzero(~counted).tolist():
        fits = (fold for c in candidates for index in blank if (fold := c.folds[index]))
        warn(
            f"No candidate has a score on fold {', '.join(map(str, blank))} "
            f"({', '.join(f'split{index}' for index in blank)} in cv_results_), so the search "
            f"steered and chose by the others. Check those rows, or change cv.\n"
            f"{_causes(fits, metric)}"
        )
    if standings.baseline and (cause := standings.failure(standings.baseline)):
        message = f"baseline: the estimator fails as it is, with {cause.kind}: {cause.message}"
        warn(message, FitFailedWarning)
    failed = [
        [
            fold
            for fold, counts in zip(c.folds, counted, strict=True)
            if fold and counts and (cause := fold.cause(metric)) and cause.kind != NOT_STARTED
        ]
        for c in candidates
    ]
    if fits_failed := [fold for folds in failed for fold in folds]:
        remedy = "Narrow the space to avoid them" if standings.has_a_score else "Check the scoring"
        remedy += ", or set error_score='raise' for a traceback" * has_error_score
        warn(
            f"{len(fits_failed)} fits failed out of a total of {len(_fits(standings))}, "
            f"in {sum(map(bool, failed))} of {len(candidates)} candidates. {remedy}.\n"
            f"{_causes(fits_failed, metric)}",
            FitFailedWarning,
        )


def _fits(standings: Standings) -> list[Fold]:
    return [fold for candidate in standings.candidates for fold in candidate.fits]


def _causes(fits: Iterable[Fold], metric: str) -> str:
    counts = Counter(filter(None, (fold.cause(metric) for fold in fits)))
    lines = [f"{n} x {kind}: {text}" for (kind, text), n in counts.most_common(_CAUSES_SHOWN)]
    if len(counts) > _CAUSES_SHOWN:
        lines.append(f"and {len(counts) - _CAUSES_SHOWN} other messages")
    return "\n".join(lines)
