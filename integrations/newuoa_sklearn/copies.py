"""Copies that share nothing with their original, so that any step may overwrite what it gets."""

from __future__ import annotations

import copy
import io
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from .joblib_host import cloudpickle

_CONTAINERS = (list, dict, set, np.ndarray)
_NAN = pickle.dumps(np.nan, 1)[:-1]
_LOOKS = 20  # rows that show whether cells hold containers


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Any value as a pickle, beside the memory of its arrays. Its code is kept by reference."""

    stream: bytes
    arrays: list[Any]
    code: list[Any]

    @classmethod
    def of(cls, value: Any) -> Snapshot:
        """Its arrays are still those of the value, until it is copied."""
        for kind in (_SnapshotPickler, _NaNPickler):  # the second is slow, and seldom needed
            stream, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
            pickler = kind(stream, protocol=5, buffer_callback=buffers.append)
            pickler.code = []
            pickler.dump(value)
            if _NAN not in stream.getvalue():
                break
        arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
        return cls(stream.getvalue(), arrays, pickler.code)

    def copy(self) -> Snapshot:
        return replace(self, arrays=[array.copy() for array in self.arrays])

    def load(self) -> Any:
        """A new value, whose arrays are those of this snapshot."""
        unpickler = _SnapshotUnpickler(io.BytesIO(self.stream), buffers=self.arrays)
        unpickler.code = self.code
        return unpickler.load()

    @property
    def size(self) -> int:
        return len(self.stream) + sum(array.nbytes for array in self.arrays)

    def equals(self, other: Snapshot) -> bool:
        return self.stream == other.stream and all(map(np.array_equal, self.arrays, other.arrays))

    def overlaps(self, other: Snapshot) -> bool:
        return any(np.may_share_memory(a, b) for a in self.arrays for b in other.arrays)


def _code(index: int) -> None:
    """Names the entries of `Snapshot.code` in a pickle."""


class _SnapshotPickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value is not _code:
            self.code.append(value)
            return _code, (len(self.code) - 1,)
        if type(value) is np.memmap or (type(value) is np.ndarray and not value.flags.forc):
            return np.array(value).__reduce_ex__(5)  # in the same layout, so that sums round alike
        return NotImplemented


class _NaNPickler(_SnapshotPickler):
    """NaN equals nothing, so code finds `np.nan` in a dict or a column only by its identity."""

    def persistent_id(self, value: Any) -> bool | None:
        return True if value is np.nan else None


class _SnapshotUnpickler(pickle.Unpickler):
    code: list[Any]

    def persistent_load(self, key: Any) -> float:
        return np.nan

    def find_class(self, module: str, name: str) -> Any:
        is_code = (module, name) == (__name__, _code.__name__)
        return self.code.__getitem__ if is_code else super().find_class(module, name)


@dataclass(frozen=True)
class Homebound:
    """A value that comes back from a worker with the functions of ``__main__``, and not copies.

    The user could not pickle a model that holds such a copy.
    """

    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _at_home, (Snapshot.of(self.value),)


def _at_home(snapshot: Snapshot) -> Homebound:
    def original(item: Any) -> Any:
        if not (isinstance(item, FunctionType) and item.__module__ == "__main__"):
            return item
        found = getattr(sys.modules["__main__"], item.__qualname__, None)
        return found if getattr(found, "__code__", None) == item.__code__ else item

    return Homebound(replace(snapshot, code=list(map(original, snapshot.code))).copy().load())


def private_copy(data: Any) -> Any:
    """Data that an estimator may overwrite, as with ``copy=False``."""
    if holds_containers(data):
        with suppress(Exception):
            return Snapshot.of(data).copy().load()
    if isinstance(data, np.ndarray):
        return np.array(data, subok=not isinstance(data, np.memmap))
    if _is_frame_by_rows(data):  # pandas would copy it by columns, and sums would round otherwise
        values = data.to_numpy().copy()
        return type(data)(values, data.index, data.columns, copy=False).__finalize__(data)
    if sparse.issparse(data) or hasattr(data, "iloc") or isinstance(data, list):
        return data.copy()
    return copy.copy(data) if hasattr(data, "schema") else data


def holds_containers(data: Any) -> bool:
    """Whether its rows or cells are lists or the like, which an ordinary copy would share."""
    if hasattr(data, "iloc"):
        kinds = data.dtypes if data.ndim > 1 else [data.dtype]
        if not any(kind == np.dtype(object) for kind in kinds):
            return False
        data = data.iloc[:: len(data) // _LOOKS + 1].to_numpy()
    if isinstance(data, np.ndarray) and data.dtype == object and data.ndim:
        cells: Any = data[:: len(data) // _LOOKS + 1].ravel()
    else:
        cells = data[:: len(data) // _LOOKS + 1] if isinstance(data, list) else ()
    return any(isinstance(cell, _CONTAINERS) for cell in cells)


def _is_frame_by_rows(data: Any) -> bool:
    """Whether it is a pandas frame around one matrix of floats that is stored row by row."""
    if type(data).__name__ != "DataFrame" or not hasattr(data, "iloc") or not data.size:
        return False
    kind, *others = set(data.dtypes)
    is_matrix = not others and isinstance(kind, np.dtype) and kind.kind == "f"
    return is_matrix and data.to_numpy().flags.c_contiguous
