"""Reduce values to digests, as version 3 of the checkpoint does.

Beyond version 2, it reads every type of column, the user's own parameters whatever their names, and
more of libraries' objects. Users' files hold these digests, so a change needs a new version.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from .version1 import NO_EFFECT, combine, constructor_defaults, content, scalar
from .version2 import Version2Reader

_DECLARING = (
    "sklearn",
    "imblearn",
    "newuoa_tune",
    "newuoa_sklearn",
)  # each class names what it takes
_BOOSTERS = ("lightgbm", "xgboost", "catboost")


class Version3Reader(Version2Reader):
    def __init__(self) -> None:
        super().__init__()
        self.attributes: dict[str, str] = {}

    def _has_no_effect(self, kind: type, name: str) -> bool:
        """Only where a library whose meaning of the name is known has given it."""
        libraries = ((base, base.__module__.partition(".")[0]) for base in kind.__mro__)
        return name in NO_EFFECT and any(
            library in _BOOSTERS or (library in _DECLARING and name in constructor_defaults(base))
            for base, library in libraries
        )

    def _compound(self, value: Any, path: str, notes: dict[str, str]) -> str:
        text = super()._compound(value, path, notes)
        if _library(value) == "pandas" and not hasattr(value, "__array__"):
            return f"pandas {value!r}"  # a period, an interval or an offset
        is_table = hasattr(value, "__array__") and not isinstance(value, type)
        return combine([text, *_cells(value)]) if is_table else text

    def _object(self, value: Any, path: str, notes: dict[str, str]) -> str:
        family = getattr(value, "dist", None) if _library(value) == "scipy" else None
        name = getattr(family, "name", "")
        if type(family) is type(getattr(stats, name, None)) and family is not None:
            self._record_live({"args": value.args, "kwds": value.kwds}, path, notes)
            return f"distribution {name}"
        return super()._object(value, path, notes)

    def _give_up(self, value: Any, path: str) -> str:
        """Its plain public attributes still count, as long as its library keeps them."""
        for name, item in getattr(value, "__dict__", {}).items():
            is_plain = scalar(item) is not None or isinstance(item, np.ndarray)
            if is_plain and "_" not in (name[0], name[-1]):
                self.attributes[f"{path}.{name}"] = combine([scalar(item) or content(item)])
        return super()._give_up(value, path)


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _cells(data: Any) -> Iterator[str]:
    """What `content` misses: the cells that are objects, and columns that it would convert."""
    if hasattr(data, "iloc"):
        parts = [column.array for _, column in data.items()] if data.ndim == 2 else [data.array]
        for part in [*data.axes, *parts]:
            yield from _cells(part)
    elif hasattr(data, "schema"):  # polars or Arrow
        for column in data.get_columns() if hasattr(data, "get_columns") else data.columns:
            yield content(column)
            yield from _cells(np.asarray(column))
    elif hasattr(data, "categories"):
        yield content(data.codes)
        yield from _cells(data.categories)
    elif isinstance(getattr(data, "asi8", None), np.ndarray):  # periods and times
        yield f"{data.freqstr if _is_period(data) else ''} {content(data.asi8)}"
    elif (array := np.asarray(data)).dtype == object:
        yield combine(_cell(item) for item in array.ravel() if scalar(item) is None)


def _is_period(data: Any) -> bool:
    return data.dtype.name.startswith("period")


def exact_digest(value: Any) -> str:
    """One digest for a value, its code and its defaults. It is never stored."""
    reader = Version3Reader()
    reader.record(value, "", reader.given)
    parts = reader.given, reader.defaults, reader.code, reader.attributes
    return combine(item for part in parts for item in sorted(part.items()))


def _cell(item: Any) -> str:
    reader = Version3Reader()
    reader.record(item, "", reader.given)
    return combine(sorted(reader.given.items()))
