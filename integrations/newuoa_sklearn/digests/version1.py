"""Reduce values to digests, as version 1 of the checkpoint does.

No pickle, module path or memory address enters a digest. Users' files hold these digests, so none
of them may ever change: `version2` and `version3` build on top.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import os
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from enum import Enum
from numbers import Integral, Number, Real
from types import CodeType
from typing import Any

import numpy as np
from scipy import sparse

NO_EFFECT = {"n_jobs", "verbose", "memory"}  # parameters that leave the scores as they are
INSTALLED = (sysconfig.get_path("stdlib"), "<frozen", "<__array_function__")  # the last is NumPy's
_CHUNK = 2**20  # array elements converted at once
_WIDEST = {"b": "<i8", "i": "<i8", "u": "<i8", "f": "<f8", "c": "<c16", "M": "<M8[us]"}


def digest(value: Any) -> str:
    """One digest for a value and all that is in it."""
    reader = Version1Reader()
    reader.record(value, "", reader.given)
    return combine(sorted(reader.given.items()))


def combine(parts: Iterable[Any]) -> str:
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


class Version1Reader:
    """Walks through a value, and notes the parameters of the objects that it meets."""

    def __init__(self) -> None:
        self.given: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.code: dict[str, str] = {}
        self.functions: set[str] = set()
        """The paths under which all belongs to code: what it encloses or reads."""
        self._ancestors: set[int] = set()

    def record(self, value: Any, path: str, notes: dict[str, str]) -> None:
        notes[path] = combine([self._text(value, path, notes)])

    def _text(self, value: Any, path: str, notes: dict[str, str]) -> str:
        if (text := scalar(value)) is not None:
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
            return "list " + combine(each(enumerate(value)))
        if isinstance(value, Set):
            return "set " + combine(sorted(map(digest, value)))
        if isinstance(value, Mapping):
            texts = each((k if scalar(k) else digest(k), item) for k, item in value.items())
            return "dict " + combine(sorted(zip(map(digest, value), texts, strict=True)))
        if isinstance(value, functools.partial):
            return "partial " + combine(each(enumerate([value.func, value.args, value.keywords])))
        if inspect.ismethod(value):
            return "method " + combine(each(enumerate([value.__func__, value.__self__])))
        if inspect.isfunction(value):
            self.functions.add(path)
            if is_users(value):
                self.code[path] = combine(instructions(value.__code__))
            return f"callable {value.__name__} {combine(each(_captured(value)))}"
        if callable(value) and isinstance(getattr(value, "__name__", None), str):
            return f"callable {value.__name__} {combine([])}"
        if sparse.issparse(value) or hasattr(value, "__array__"):
            return content(value)
        return self._object(value, path, notes)

    def _has_no_effect(self, kind: type, name: str) -> bool:
        return name in NO_EFFECT

    def _object(self, value: Any, path: str, notes: dict[str, str]) -> str:
        kind: type = type(value)
        if callable(value) and is_users(kind.__call__):
            self.code[path] = combine(instructions(kind.__call__.__code__))
        defaults = constructor_defaults(kind)
        for name, item in parameters(value, defaults).items():
            if self._has_no_effect(kind, name):
                continue
            default = defaults.get(name, inspect.Parameter.empty)
            is_default = default is not inspect.Parameter.empty and digest(default) == digest(item)
            self.record(item, f"{path}.{name}", self.defaults if is_default else notes)
        is_opaque = not hasattr(value, "__dict__") and " at 0x" not in repr(value)
        return f"object {repr(value) if is_opaque else kind.__name__}"


def scalar(value: Any) -> str | None:
    """The text of a value without parts. 1, 1.0 and True stay apart, as estimators keep them."""
    if isinstance(value, str):
        return "str " + value
    if value is None or isinstance(value, bool | np.bool_ | Enum):
        return value.name if isinstance(value, Enum) else str(value)
    if isinstance(value, np.timedelta64 | np.datetime64):
        return content(value)
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else float(value).hex()
    if isinstance(value, bytes):
        return "bytes " + combine([value])
    if isinstance(value, Number | np.dtype | os.PathLike) or hasattr(type(value), "isoformat"):
        return f"value {value}"
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return "generator"  # its state moves on with every use
    return None


def content(value: Any) -> str:
    """The content of an array, a sparse matrix or a data frame, however it is stored."""
    if sparse.issparse(value):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        parts = [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
        return "sparse " + combine(map(content, parts))
    if hasattr(value, "iloc") and value.ndim == 2:
        return "frame " + combine((str(name), content(column)) for name, column in value.items())
    array = np.asarray(value)
    if array.dtype.names:
        return "frame " + combine((name, content(array[name])) for name in array.dtype.names)
    if hasattr(value, "iloc") and array.dtype == object:
        array = array.copy()
        array[np.asarray(value.isna())] = None  # pandas has several kinds of missing value
    return f"array {array.shape} {combine(_elements(np.atleast_1d(array)))}"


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
            yield from (scalar(item) or digest(item) for item in chunk.tolist())


@functools.lru_cache(maxsize=256)
def constructor_defaults(kind: type) -> dict[str, Any]:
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


def parameters(value: Any, arguments: Iterable[str]) -> dict[str, Any]:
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
    if is_complete or not (arguments and is_users(type(value).__init__)):
        return found | state.get("cvargs", {})  # where repeated splitters keep n_splits
    return dict(state)


def is_users(function: Any) -> bool:
    """Whether a function is the user's own. Installed ones change with their library's version."""
    if not inspect.isfunction(function):
        return False
    file = function.__code__.co_filename
    return not (file.startswith(INSTALLED) or "site-packages" in file or "dist-packages" in file)


def _captured(function: Any) -> Iterator[tuple[int | str, Any]]:
    """The values that a function carries, but none that it could use to keep count."""
    if not (is_users(function) or "<locals>" in function.__qualname__):
        return
    values = dict(enumerate(function.__defaults__ or ())) | (function.__kwdefaults__ or {})
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            values[name] = cell.cell_contents
    assigned = {i.argval for i in dis.get_instructions(function) if i.opname == "STORE_DEREF"}
    for name, value in values.items():
        is_fixed = isinstance(value, tuple | np.ndarray) or inspect.isfunction(value)
        if name not in assigned and (is_fixed or scalar(value) is not None):
            yield name, value


def instructions(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from instructions(instruction.argval)
        elif instruction.opname != "NOP":
            yield f"{instruction.opname} {digest(instruction.argval)}"
