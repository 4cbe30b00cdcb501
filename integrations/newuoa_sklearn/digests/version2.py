"""Reduce values to digests, as version 2 of the checkpoint does.

Beyond version 1, it reads how the data is typed, all that a function of the user's can reach, and
the state of objects. Users' files hold these digests, so a change needs a new version.
"""

from __future__ import annotations

import dis
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.frozen import FrozenEstimator

from .version1 import (
    INSTALLED,
    Version1Reader,
    combine,
    constructor_defaults,
    content,
    instructions,
    is_users,
    parameters,
    scalar,
)

_SETS = ("stop_words",)  # parameters that take a list, often made from a set, and ignore its order
_DEEPEST = 40
_OURS = ("newuoa_tune", "newuoa_sklearn")


class Version2Reader(Version1Reader):
    def __init__(self) -> None:
        super().__init__()
        self.unordered: dict[str, str] = {}
        self.unread: list[str] = []
        self.stored: set[str] = set()
        """The attributes of the user's objects that are not arguments of their constructors."""
        self._is_live = False  # whether estimators are used as they are, and not cloned

    def _compound(self, value: Any, path: str, notes: dict[str, str]) -> str:
        if len(self._ancestors) > _DEEPEST:
            return self._give_up(value, path)
        if isinstance(value, list | tuple) and None not in (texts := list(map(scalar, value))):
            unordered = combine(sorted(map(str, texts)))
            if any(name in path for name in _SETS) and value[:1] != ["choices"]:
                return "set " + unordered
            self.unordered.setdefault(path, unordered)
            return "list " + combine(texts)
        if isinstance(value, ModuleType):
            return "module " + value.__name__
        if inspect.ismethod(value):
            self._record_live({"function": value.__func__, "self": value.__self__}, path, notes)
            return "method"
        if callable(value) and isinstance(getattr(value, "__name__", None), str):
            return self._callable(value, path, notes)
        if sparse.issparse(value) or hasattr(value, "__array__"):
            return combine([content(value), *_form(value)])
        return super()._compound(value, path, notes)

    def _callable(self, value: Any, path: str, notes: dict[str, str]) -> str:
        """A function or a class. One from a library goes by its name and the library's."""
        if isinstance(value, type):
            self._note_methods(value, path)
        elif is_users(value):
            self.code[path] = combine(instructions(value.__code__))
        self.functions.add(path)
        self._record_live(dict(_reached(value)), path, notes)
        library = (getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]
        is_own = is_users(inspect.unwrap(value)) or (isinstance(value, type) and _is_own(value))
        return f"callable {'' if is_own else library} {value.__name__}"

    def _object(self, value: Any, path: str, notes: dict[str, str]) -> str:
        kind: Any = type(value)
        self._note_methods(kind, path)
        if isinstance(value, FrozenEstimator):
            self._record_live({"estimator": value.estimator}, path, notes)
            return "frozen"
        is_estimator, arguments = hasattr(value, "get_params"), constructor_defaults(kind)
        if is_estimator and not (self._is_live and _is_fitted(value)):
            return super()._object(value, path, notes)
        if arguments and not (is_estimator or _is_own(kind)):
            # A library's object. Its other attributes are the library's own business.
            takes_more = inspect.getfullargspec(kind.__init__).varargs is not None
            is_read = parameters(value, arguments).keys() >= arguments.keys() and not takes_more
            if not (is_read or kind.__module__.startswith("sklearn")):
                self._give_up(value, path)
            return super()._object(value, path, notes)
        try:
            self._record_live(state := _state(value), path, notes)
        except Exception:  # an object may refuse to be pickled in any way
            return self._give_up(value, path)
        if _is_own(kind) and not is_estimator:
            names = (name for name in state if str(name).lstrip("_") not in arguments)
            self.stored |= {f"{path}.{name}" for name in names}
        return f"object {kind.__name__}"

    def _record_live(self, parts: Mapping[Any, Any], path: str, notes: dict[str, str]) -> None:
        was_live, self._is_live = self._is_live, True
        for name, part in parts.items():
            self.record(part, f"{path}.{name}", notes)
        self._is_live = was_live

    def _note_methods(self, kind: type, path: str) -> None:
        for base in filter(_is_own, kind.__mro__):
            for name, member in vars(base).items():
                function = inspect.unwrap(member) if inspect.isfunction(member) else None
                if function and is_users(function) and function.__name__ == name:
                    key = f"{path}.{base.__name__}.{name}"
                    self.code[key] = combine(instructions(function.__code__))

    def _give_up(self, value: Any, path: str) -> str:
        self.unread.append(f"{path}.<{type(value).__name__}>")
        return f"object {type(value).__name__}"


def _is_own(kind: type) -> bool:
    """Whether a class is the user's, and not an installed one."""
    if kind.__module__.partition(".")[0] in {*sys.stdlib_module_names, *_OURS} - {"__main__"}:
        return False
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return not (file.startswith(INSTALLED) or "site-packages" in file or "dist-packages" in file)


def _is_fitted(estimator: Any) -> bool:
    with suppress(AttributeError, TypeError):
        return bool(estimator.__sklearn_is_fitted__())
    names = getattr(estimator, "__dict__", ())
    return any(name.endswith("_") and not name.startswith("__") for name in names)


def _state(value: Any) -> dict[str, Any]:
    """The parts from which pickle would rebuild an object."""
    if type(value).__module__ == "re":
        return {"pattern": value.pattern, "flags": value.flags}
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return {"name": reduced}
    _, arguments, state, items, pairs = [*reduced, (), (), ()][:5]
    parts = dict(state) if isinstance(state, dict) else {"state": state}
    parts.pop("_sklearn_version", None)
    made_from = [argument for argument in arguments if not isinstance(argument, type)]
    return parts | {"contents": [*made_from, *(items or ()), *(pairs or ())]}


def _reached(function: Any) -> Iterator[tuple[Any, Any]]:
    """The values that a function carries or reads, beside its arguments."""
    for name in ("__wrapped__", "pyfunc", "__self__"):  # a cache, np.vectorize, a dict's get
        inner = None if isinstance(function, type) else getattr(function, name, None)
        if is_users(inner) or (name == "__self__" and not isinstance(inner, ModuleType | None)):
            yield name, inner
    if not inspect.isfunction(function):
        return
    if not (is_users(function) or "<locals>" in function.__qualname__):
        return
    yield from enumerate(function.__defaults__ or ())
    yield from (function.__kwdefaults__ or {}).items()
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            yield name, cell.cell_contents
    for name in _globals_read(function.__code__) if is_users(function) else ():
        if name in function.__globals__:
            yield name, function.__globals__[name]


def _globals_read(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _globals_read(instruction.argval)
        elif instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval


def _form(data: Any) -> Iterator[str]:
    """What an estimator can see of the data beside its values, but not its layout in memory."""
    if sparse.issparse(data):
        yield f"{data.format} {data.dtype.name} {data.nnz} {sparse.isspmatrix(data)}"
    elif hasattr(data, "iloc"):
        for labels in data.axes:
            yield f"{labels.names} {content(labels)}"
        for name, column in data.items() if data.ndim == 2 else [(data.name, data)]:
            yield f"{name!r} {column.dtype}"
            if str(column.dtype) == "category":
                yield f"{content(column.cat.categories)} {column.cat.ordered}"
            else:
                yield from _fine_parts(np.asarray(column))
    elif isinstance(data, np.ndarray):
        yield "text" if data.dtype.kind == "U" else str(data.dtype.newbyteorder("<"))
        yield from _fine_parts(data)
        if isinstance(data, np.ma.MaskedArray):
            yield content(np.ma.getmaskarray(data))
    else:  # the frames of polars and Arrow have a schema
        yield f"{type(data).__name__} {getattr(data, 'schema', getattr(data, 'dtype', ''))}"


def _fine_parts(array: Any) -> Iterator[str]:
    """`content` rounds times to microseconds."""
    if array.dtype.kind in "mM":
        yield content(array.astype("<i8"))
