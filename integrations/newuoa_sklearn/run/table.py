"""From finished candidates to ``cv_results_`` and its best row."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import rankdata

from newuoa_tune.space.dimensions import Array, Mask
from newuoa_tune.space.space import Params

from ..steering.standings import Standings

Results = dict[str, Any]


def tabulate(
    standings: Standings,
    settings: list[Params],
    sides: Sequence[str],
    filler: float,
    race: bool,
    shows_rounds: bool,
) -> Results:
    """Make ``cv_results_``, with scikit-learn's columns. `sides` are "test" and perhaps "train".

    The `filler` is shown for a score that raised, but cannot lift a row's rank.
    """
    candidates = standings.candidates
    ran = np.array([[fold is not None for fold in c.folds] for c in candidates])
    dropped = np.array([candidate.is_dropped for candidate in candidates])
    cells = standings.counted | np.array([[candidate.is_fatal] for candidate in candidates])
    results: Results = {}
    for name in ("fit_time", "score_time"):
        times = np.array([[getattr(fold, name, 0.0) for fold in c.folds] for c in candidates])
        results[f"mean_{name}"], results[f"std_{name}"] = _moments(times, ran)
    if shows_rounds and np.isfinite(rounds := np.array([c.mean_rounds for c in candidates])).any():
        results["mean_best_rounds"] = rounds
    if any(fold.training for candidate in candidates for fold in candidate.fits):
        results["ended_early"] = np.array(
            [any(f.is_ended_early for f in c.fits) for c in candidates]
        )
    results |= _parameter_columns(settings)
    for metric in standings.metrics or ["score"]:
        for side in sides:
            key = f"{side}_{metric}"
            scores = np.array([c.scores(metric, side, filler) for c in candidates])
            results |= {f"split{k}_{key}": column for k, column in enumerate(scores.T)}
            means, deviations = _moments(scores, ran & cells)
            for row in np.flatnonzero(dropped):
                means[row] = standings.estimate(candidates[row], metric, side)
            results[f"mean_{key}"] = np.where(means == math.inf, math.nan, means)
            results[f"std_{key}"] = np.where(dropped, math.nan, deviations)
            if side == "test":
                real = np.array([c.scores(metric) for c in candidates])
                complete = (np.isfinite(real) | ~cells).all(axis=1)
                results[f"rank_{key}"] = _ranks(means, complete, dropped)
    if race or not ran.all():
        results |= {"n_folds": ran.sum(axis=1), "dropped": dropped}
    return results


def _moments(table: Array, cells: Mask) -> tuple[Array, Array]:
    """The mean and the standard deviation of some cells of each row."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.where(cells, table, 0.0).sum(axis=1) / cells.sum(axis=1)
        squares = np.where(cells, table - means[:, None], 0.0) ** 2
        return means, np.sqrt(squares.sum(axis=1) / cells.sum(axis=1))


def _ranks(means: Array, complete: Mask, dropped: Mask) -> Any:
    """Complete candidates come first, then dropped ones by their estimates, then all failures."""
    dropped = dropped & np.isfinite(means)
    ranks = np.full(len(means), complete.sum() + dropped.sum() + 1, dtype=np.int32)
    for rows, ahead in ((complete, 0), (dropped, complete.sum())):
        if rows.any():
            ranks[rows] = ahead + rankdata(-means[rows], method="min")
    return ranks


def _parameter_columns(settings: list[Params]) -> Results:
    """A masked array for each parameter, of numbers if NumPy makes it so, and then the dicts."""
    columns: Results = {}
    for name in dict.fromkeys(name for params in settings for name in params):
        values = {row: params[name] for row, params in enumerate(settings) if name in params}
        is_numeric = all(
            isinstance(value, int | float | np.number | np.bool_) for value in values.values()
        )
        kind = np.array(list(values.values())).dtype if is_numeric else object
        columns[f"param_{name}"] = column = np.ma.masked_all(len(settings), dtype=kind)
        for row, value in values.items():
            column[row] = value
    return columns | {"params": settings}


def best_row(results: Results, standings: Standings) -> int:
    """The first row of rank 1, but one that could be fitted if none has a mean score."""
    ranks, candidates = results[f"rank_test_{standings.metric}"], standings.candidates
    fits = [candidate.n_fitted for candidate in candidates]
    return min(
        range(len(ranks)),
        key=lambda row: (fits[row] == 0, candidates[row].is_dropped, ranks[row], -fits[row]),
    )


def picked_row(results: Results, refit: Callable[[Results], int]) -> int:
    """The row that the user's function picks. It is not shown the rows that a race dropped."""
    rows = np.flatnonzero(~results.get("dropped", np.zeros(len(results["params"]), dtype=bool)))
    if len(rows) < len(results["params"]):
        results = {
            key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
            for key, column in results.items()
        }
    index = refit(results)
    if not isinstance(index, Integral):
        raise TypeError(f"best_index_ returned is not an integer: refit gave {index!r}.")
    if not 0 <= int(index) < len(rows):
        raise IndexError(
            f"best_index_ index out of range: refit gave {index} for {len(rows)} rows."
        )
    return int(rows[index])
