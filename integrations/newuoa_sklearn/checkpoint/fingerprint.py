"""Recognise a search's inputs in another process, under other versions of the libraries.

Values are reduced to what they mean: no pickle, module path or memory address enters a digest.
Checkpoints store these digests, so any change to one needs a new version of their format.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import os
import platform
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from numbers import Integral, Number, Real
from types import CodeType
from typing import Any

import numpy as np
from scipy import sparse

_NO_EFFECT = {"n_jobs", "verbose", "memory"}  # parameters that leave the scores as they are
_INSTALLED = (sysconfig.get_path("stdlib"), "<frozen", "<__array_function__")  # the last is NumPy's
_CHUNK = 2**20  # array elements converted at once
_WIDEST = {"b": "<i8", "i": "<i8", "u": "<i8", "f": "<f8", "c": "<c16", "M": "<M8[us]"}


@dataclass
class Fingerprint:
    """A digest for each input, and for each parameter of the objects in it, by dotted path."""

    given: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    """Parameters left at their defaults, which libraries add, change and drop."""
    code: dict[str, str] = field(default_factory=dict)
    """The bodies of the user's functions, which compare only under one version of Python."""
    python: str = field(default_factory=platform.python_version)

    @classmethod
    def of(cls, inputs: Mapping[str, Any]) -> Fingerprint:
        fingerprint = cls()
        for path, value in inputs.items():
            _Reader(fingerprint).record(value, path, fingerprint.given)
        return fingerprint

    def differences(self, other: Fingerprint) -> list[str]:
        """The paths whose values differ, unless both sides left the value at its default."""
        mine, theirs = self.defaults | self.given, other.defaults | other.given
        paths = {p for p in self.given | other.given if mine.get(p) != theirs.get(p)}
        if self.python == other.python:
            paths |= {p for p, body in self.code.items() if other.code.get(p, body) != body}
        return sorted(paths)


def digest(value: Any) -> str:
    """One digest for a value and all that is in it."""
    return _hash(sorted(Fingerprint.of({"": value}).given.items()))


def _hash(parts: Iterable[Any]) -> str:
    """Combine buffers, strings and pairs of strings."""
    state = hashlib.sha256()
    for part in parts:
        text = "=".join(part) if isinstance(part, tuple) else part
        state.update(
            f"{len(text)}:{text}".encode(errors="backslashreplace")
            if isinstance(text, str)
            else text
        )
    return state.hexdigest()[:16]


class _Reader:
    """Walks through a value, and notes the parameters of the objects that it meets."""

    def __init__(self, fingerprint: Fingerprint) -> None:
        self.fingerprint = fingerprint
        self._ancestors: set[int] = set()

    def record(self, value: Any, path: str, notes: dict[str, str]) -> None:
        notes[path] = _hash([self._text(value, path, notes)])

    def _text(self, value: Any, path: str, notes: dict[str, str]) -> str:
        if (text := _scalar(value)) is not None:
            return text
        if id(value) in self._ancestors:
            return "cycle"
        self._ancestors.add(id(value))
        text = self._compound(value, path, notes)
        self._ancestors.remove(id(value))
        return text

    def _compound(self, value: Any, path: str, notes: dict[str, str]) -> str:
        def each(items: Iterable[tuple[Any, Any]]) -> Iterator[str]:
            return (self._text(item, f"{path}.{key}", notes) for key, item in items)

        if isinstance(value, list | tuple):
            return "list " + _hash(each(enumerate(value)))
        if isinstance(value, Set):
            return "set " + _hash(sorted(map(digest, value)))
        if isinstance(value, Mapping):
            texts = each((k if _scalar(k) else digest(k), item) for k, item in value.items())
            return "dict " + _hash(sorted(zip(map(digest, value), texts, strict=True)))
        if isinstance(value, functools.partial):
            return "partial " + _hash(each(enumerate([value.func, value.args, value.keywords])))
        if inspect.ismethod(value):
            return "method " + _hash(each(enumerate([value.__func__, value.__self__])))
        if inspect.isfunction(value):
            if _is_users(value):
                self.fingerprint.code[path] = _hash(_instructions(value.__code__))
            return f"callable {value.__name__} {_hash(each(_captured(value)))}"
        if callable(value) and isinstance(getattr(value, "__name__", None), str):
            return f"callable {value.__name__} {_hash([])}"
        if sparse.issparse(value) or hasattr(value, "__array__"):
            return _data(value)
        return self._object(value, path, notes)

    def _object(self, value: Any, path: str, notes: dict[str, str]) -> str:
        kind: type = type(value)
        if callable(value) and _is_users(kind.__call__):
            self.fingerprint.code[path] = _hash(_instructions(kind.__call__.__code__))
        defaults = _constructor_defaults(kind)
        for name, item in _parameters(value, defaults).items():
            if name in _NO_EFFECT:
                continue
            default = defaults.get(name, inspect.Parameter.empty)
            is_default = default is not inspect.Parameter.empty and digest(default) == digest(item)
            self.record(item, f"{path}.{name}", self.fingerprint.defaults if is_default else notes)
        is_opaque = not hasattr(value, "__dict__") and " at 0x" not in repr(value)
        return f"object {repr(value) if is_opaque else kind.__name__}"


def _scalar(value: Any) -> str | None:
    """The text of a value without parts. 1, 1.0 and True stay apart, as estimators keep them."""
    if isinstance(value, str):
        return "str " + value
    if value is None or isinstance(value, bool | np.bool_ | Enum):
        return value.name if isinstance(value, Enum) else str(value)
    if isinstance(value, np.timedelta64 | np.datetime64):
        return _data(value)
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else float(value).hex()
    if isinstance(value, bytes):
        return "bytes " + _hash([value])
    if isinstance(value, Number | np.dtype | os.PathLike) or hasattr(type(value), "isoformat"):
        return f"value {value}"
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return "generator"  # its state moves on with every use
    return None


def _data(value: Any) -> str:
    """The content of an array, a sparse matrix or a data frame, however it is stored."""
    if sparse.issparse(value):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        parts = [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
        return "sparse " + _hash(map(_data, parts))
    if hasattr(value, "iloc") and value.ndim == 2:
        return "frame " + _hash((str(name), _data(column)) for name, column in value.items())
    array = np.asarray(value)
    if array.dtype.names:
        return "frame " + _hash((name, _data(array[name])) for name in array.dtype.names)
    if hasattr(value, "iloc") and array.dtype == object:
        array = array.copy()
        array[np.asarray(value.isna())] = None  # pandas has several kinds of missing value
    return f"array {array.shape} {_hash(_elements(np.atleast_1d(array)))}"


def _elements(array: Any) -> Iterator[Any]:
    rows = max(_CHUNK * len(array) // max(array.size, 1), 1)
    for start in range(0, len(array), rows):
        chunk = array[start : start + rows].ravel()
        if chunk.dtype.kind in _WIDEST:
            chunk = chunk.astype(_WIDEST[chunk.dtype.kind])
            if chunk.dtype.kind == "f":
                chunk[np.isnan(chunk)] = np.nan  # NaN has many bit patterns
            yield chunk.tobytes()
        elif chunk.dtype.kind == "m":
            yield chunk.astype("<m8[us]").tobytes()
        else:
            yield from (_scalar(item) or digest(item) for item in chunk.tolist())


@functools.lru_cache(maxsize=256)
def _constructor_defaults(kind: type) -> dict[str, Any]:
    """The default of each argument of a class, with those that it passes on to its bases."""
    defaults: dict[str, Any] = {}
    for base in kind.__mro__:
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            arguments = list(inspect.signature(constructor).parameters.values())[1:]
            for argument in arguments:
                if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                    defaults.setdefault(argument.name, argument.default)
            if not any(argument.kind == argument.VAR_KEYWORD for argument in arguments):
                break
    return defaults


def _parameters(value: Any, arguments: Iterable[str]) -> dict[str, Any]:
    """What an object was made from. Other attributes are state, or a library's own business."""
    if hasattr(value, "get_params"):
        return value.get_params(deep=False)
    state = getattr(value, "__dict__", {})
    found = {}
    for name in arguments:
        for holder in (name, f"_{name}"):
            if holder in state or (not state and hasattr(value, holder)):
                found[name] = getattr(value, holder)
    is_complete = bool(found) and len(found) == len(list(arguments))
    if is_complete or not (arguments and _is_users(type(value).__init__)):
        return found | state.get("cvargs", {})  # where repeated splitters keep n_splits
    return dict(state)


def _is_users(function: Any) -> bool:
    """Whether a function is the user's own. Installed ones change with their library's version."""
    if not inspect.isfunction(function):
        return False
    file = function.__code__.co_filename
    return not (file.startswith(_INSTALLED) or "site-packages" in file or "dist-packages" in file)


def _captured(function: Any) -> Iterator[tuple[int | str, Any]]:
    """The values that a function carries, but none that it could use to keep count."""
    if not (_is_users(function) or "<locals>" in function.__qualname__):
        return
    values = dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {})
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            values[name] = cell.cell_contents
    assigned = {i.argval for i in dis.get_instructions(function) if i.opname == "STORE_DEREF"}
    for name, value in values.items():
        is_fixed = isinstance(value, tuple | np.ndarray) or inspect.isfunction(value)
        if name not in assigned and (is_fixed or _scalar(value) is not None):
            yield name, value


def _instructions(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)
        elif instruction.opname != "NOP":
            yield f"{instruction.opname} {digest(instruction.argval)}"
