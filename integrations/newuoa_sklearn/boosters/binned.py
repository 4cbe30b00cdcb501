"""Keep a library's binned rows between fits, where they would come out the same."""

from __future__ import annotations

import functools
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..copies import Snapshot

Binned = dict[str, Any]
"""Whatever a library's adapter keeps of one set of rows. It is empty before their first fit."""

_MOST_BYTES = 2**28
_BYTES_PER_CELL = 2
_HOOKS = "_hooks_of_the_search"


class BinnedRows:
    """The entries of one process, the most recently used last. One fit at a time may use each."""

    def __init__(self) -> None:
        self._lock, self._entries = threading.Lock(), list[tuple[Any, int, Binned]]()

    def __reduce__(self) -> tuple[Any, ...]:
        return BinnedRows, ()

    @contextmanager
    def lent(self, inputs: Any, X: Any) -> Iterator[Binned | None]:
        """The entry for all the `inputs` that binning reads, or None if they cannot be compared.

        They go by their content, since a pipeline's steps may give other rows in each fit.
        """
        if (key := _checksums(inputs)) is None:
            yield None
            return
        with self._lock:
            found = [k for k, entry in enumerate(self._entries) if entry[0] == key]
            binned = self._entries.pop(found[0])[2] if found else Binned()
        yield binned
        cells = getattr(X, "nnz", None) or np.prod(getattr(X, "shape", 0))
        with self._lock:
            self._entries.append((key, _BYTES_PER_CELL * int(cells), binned))
            while sum(size for _, size, _ in self._entries[:-1]) > _MOST_BYTES:
                del self._entries[0]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()


def _checksums(value: Any) -> Any:
    with suppress(Exception):  # pickling can fail in any way
        snapshot = Snapshot.of(value)
        parts: list[Any] = [snapshot.stream, *snapshot.arrays]
        return [(len(part), zlib.crc32(part)) for part in parts], snapshot.code
    return None


@contextmanager
def hooked(model: Any, **hooks: Callable[..., Any]) -> Iterator[Any]:
    """A twin of a model, of a subclass that overrides some methods. The two share their state.

    Each hook gets the method that it overrides, and then that method's arguments.
    """
    kind: Any = type(model)
    twin: Any = object.__new__(_subclass(kind, tuple(hooks)))
    twin.__dict__ = vars(model)
    vars(model)[_HOOKS] = hooks
    try:
        yield twin
    finally:
        del vars(model)[_HOOKS]


@functools.lru_cache(32)
def _subclass(kind: type, names: tuple[str, ...]) -> type:
    def overriding(name: str) -> Callable[..., Any]:
        def method(self: Any, *args: Any, **kwargs: Any) -> Any:
            inherited = functools.partial(getattr(kind, name), self)
            return vars(self)[_HOOKS][name](inherited, *args, **kwargs)

        return method

    def get_params(self: Any, deep: bool = True) -> Any:  # XGBoost looks at the bases of its class
        plain: Any = object.__new__(kind)
        plain.__dict__ = vars(self)
        return plain.get_params(deep=deep)

    methods = {name: overriding(name) for name in names} | {"get_params": get_params}
    return type(kind)(kind.__name__, (kind,), methods)
