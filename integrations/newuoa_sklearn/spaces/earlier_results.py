"""Read `initial_points`: settings, or the ``cv_results_`` of an earlier search."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from newuoa_tune.space.space import Params

from ..estimators import is_estimator
from .literals import from_text

_SCORE, _PARAMETER = "mean_test_", "param_"


def entries_of(initial_points: Any) -> list[Any]:
    """Each one is a setting, or a table of results."""
    if initial_points is None:
        return []
    is_list = isinstance(initial_points, list | tuple)
    entries = list(initial_points) if is_list else [initial_points]
    for entry in entries:
        if is_estimator(entry):
            raise ValueError(
                "initial_points does not take a search itself, since clone would empty it. Give "
                "its results: initial_points=search.cv_results_."
            )
        if not (is_results(entry) or (is_list and isinstance(entry, Mapping))):
            raise ValueError(
                "initial_points must be a list of dicts, or the cv_results_ of a search with its "
                f"parameters and its {_SCORE}... scores; {'it holds' if is_list else 'got'} "
                f"{str(entry)[:300]}."
            )
    return entries


def is_results(entry: Any) -> bool:
    names = _columns(entry)
    has_settings = any(name == "params" or name.startswith(_PARAMETER) for name in names)
    return has_settings and any(name.startswith(_SCORE) for name in names)


def best_first(results: Any, metrics: list[str]) -> Iterator[Params]:
    """The settings that have a score, by the first of the `metrics` that the table has."""
    names = _columns(results)
    scored = [name.removeprefix(_SCORE) for name in names if name.startswith(_SCORE)]
    metric = next((name for name in metrics if name in scored), scored[0])
    scores = np.asarray(results[_SCORE + metric], dtype=float)
    # A race ranks the candidates that it dropped last, and a halving search has several rounds.
    keys = [-scores]
    if f"rank_test_{metric}" in names:
        keys.append(np.asarray(results[f"rank_test_{metric}"], dtype=float))
    if "iter" in names:
        keys.append(-np.asarray(results["iter"], dtype=float))
    settings = _settings(results, names)
    return (settings[row] for row in np.lexsort(keys) if np.isfinite(scores[row]))


def _columns(table: Any) -> list[str]:
    names = table if isinstance(table, Mapping) else getattr(table, "column_names", None)
    return [str(name) for name in (getattr(table, "columns", ()) if names is None else names)]


def _settings(results: Any, names: list[str]) -> list[Params]:
    """A file holds the dicts as text, which cannot always be read. Its columns then serve.

    They also do where polars or Arrow have forced all the dicts into the same names and types.
    """
    columns = {
        n.removeprefix(_PARAMETER): _cells(results[n]) for n in names if n.startswith(_PARAMETER)
    }
    count = len(results[next(name for name in names if name.startswith(_SCORE))])
    has_dicts = "params" in names and not (columns and _is_struct(results["params"]))
    settings = []
    for row, whole in enumerate(_cells(results["params"]) if has_dicts else [None] * count):
        if not isinstance(whole := _read(whole), Mapping):
            cells = ((name, column[row]) for name, column in columns.items())
            whole = {name: _read(cell) for name, cell in cells if not _is_blank(cell)}
        settings.append({n: v.item() if isinstance(v, np.generic) else v for n, v in whole.items()})
    return settings


def _is_struct(column: Any) -> bool:
    return str(getattr(column, "dtype", getattr(column, "type", ""))).lower().startswith("struct")


def _cells(column: Any) -> list[Any]:
    """A column of whole numbers that has gaps has become one of floats, and is turned back."""
    cells = column.to_pylist() if hasattr(column, "to_pylist") else list(column)
    known = [cell for cell in cells if not _is_blank(cell)]
    is_whole = all(isinstance(cell, float) and cell.is_integer() for cell in known)
    if is_whole and len(known) < len(cells) and not np.ma.isMaskedArray(column):
        return [cell if _is_blank(cell) else int(cell) for cell in cells]
    return cells


def _is_blank(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and cell != cell
    return is_nan or cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType"


def _read(cell: Any) -> Any:
    try:
        return from_text(cell) if isinstance(cell, str) else cell
    except ValueError:
        return cell
