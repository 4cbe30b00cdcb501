"""The errors and warnings about fits that failed."""

from __future__ import annotations

import warnings
from collections import Counter
from typing import Any

from sklearn.exceptions import FitFailedWarning

from ..standings import Standings

_CAUSES_SHOWN = 5


def require_a_fit(standings: Standings, checkpoint: Any) -> None:
    """Raise if every fit failed."""
    folds = [fold for candidate in standings.candidates for fold in candidate.fits]
    if not any(fold.fitted for fold in folds):
        retry = "" if checkpoint is None else f" Delete {str(checkpoint)!r} to try them again."
        raise ValueError(
            f"All the {len(folds)} fits failed. Check the estimator, the space and the data, or "
            f"set error_score='raise' for a traceback.{retry}\n{_causes(standings)}"
        )


def warn_of_failures(standings: Standings) -> None:
    """Give one warning for all that went wrong in a search."""
    candidates, metric = standings.candidates, standings.metric
    failed = [sum(fold.cause(metric) is not None for fold in c.fits) for c in candidates]
    if any(failed):
        warnings.warn(
            f"{sum(failed)} fits failed out of a total of {sum(len(c.fits) for c in candidates)}, "
            f"in {sum(map(bool, failed))} of {len(candidates)} candidates. Narrow the space to "
            "avoid them, or set error_score='raise' for a traceback.\n"
            f"{_causes(standings)}",
            FitFailedWarning,
            stacklevel=5,
        )


def _causes(standings: Standings) -> str:
    causes = (fold.cause(standings.metric) for c in standings.candidates for fold in c.fits)
    counts = Counter(filter(None, causes))
    lines = [f"{n} x {kind}: {text}" for (kind, text), n in counts.most_common(_CAUSES_SHOWN)]
    if len(counts) > _CAUSES_SHOWN:
        lines.append(f"and {len(counts) - _CAUSES_SHOWN} other messages")
    return "\n".join(lines)
