"""Where shared steps and their output are kept: in memory, or in files that processes share.

A store keeps what it gets first, until its bound is reached. Candidates go through the folds in
turn, so evicting the oldest entry would always evict the next one that is needed.
"""

from __future__ import annotations

import hashlib
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from .. import host, parcels

if sys.platform != "win32":
    import fcntl


@dataclass(frozen=True)
class PreparedRows:
    """A fold's rows after some leading steps of a pipeline."""

    steps: tuple[Any, ...]
    """The fitted steps. Other fits may hold the same objects."""
    X: Any
    y: Any
    X_held: Any
    """The rows on which a booster stops early, or None."""
    X_test: Any
    """None if they are not wanted, or if a step fails on them."""
    seconds: float
    """What the steps took."""

    def private(self) -> PreparedRows:
        """With data that a later step may overwrite."""
        names = ("X", "y", "X_held", "X_test")
        return replace(self, **{name: host.private_copy(getattr(self, name)) for name in names})


class Store(Protocol):
    def fetch(self, key: str, make: Callable[[], PreparedRows]) -> PreparedRows:
        """The entry for a key, with data of the caller's own. Callers with one key take turns."""


class MemoryStore:
    """For the threads of one process. `bound` is in bytes."""

    def __init__(self, bound: float) -> None:
        self._room, self._entries = bound, dict[str, PreparedRows]()
        self._lock, self._turns = threading.Lock(), defaultdict[str, Any](threading.Lock)
        self._refused: set[str] = set()

    def fetch(self, key: str, make: Callable[[], PreparedRows]) -> PreparedRows:
        with self._lock:
            turn = self._turns[key]
        with turn:
            if key not in self._entries and key not in self._refused:
                made = make()
                if not self._takes(made):
                    self._refused.add(key)
                    return made
                self._entries[key] = made
        return self._entries[key].private() if key in self._entries else make()

    def _takes(self, made: PreparedRows) -> bool:
        """Not if the output is of a kind that cannot be copied, or of which the size is unknown."""
        if not all(map(host.can_copy, (made.X, made.y, made.X_held, made.X_test))):
            return False
        try:
            size = parcels.size_of(made)
        except Exception:
            return False
        with self._lock:
            is_taken = size <= self._room
            self._room -= size * is_taken
        return is_taken


class FolderStore:
    """For the processes of one machine, which map the same files. The folder is not its to make."""

    def __init__(self, folder: str, bound: float) -> None:
        self._folder, self._bound = Path(folder), bound

    def fetch(self, key: str, make: Callable[[], PreparedRows]) -> PreparedRows:
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.steps"
        refusal = path.with_suffix(".refused")
        with _turn(path.with_suffix(".lock")):
            if not (path.exists() or refusal.exists()):
                made = make()
                with suppress(Exception):  # a full disk, or a step that cannot be pickled
                    refusal.touch()
                    self._write(path, made)
                return made
        try:
            return parcels.read(path)
        except Exception:
            return make()

    def _write(self, path: Path, made: PreparedRows) -> None:
        pieces = parcels.pack(made)
        with _turn(self._folder / "size.lock"):
            used = sum(other.stat().st_size for other in self._folder.glob("*.steps"))
            if used + sum(piece.nbytes for piece in pieces) <= self._bound:
                parcels.write(path, pieces)


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Hold a lock that ends with the process. Where there is none, work may be done twice."""
    descriptor = None
    try:
        with suppress(OSError):
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
            if sys.platform != "win32":
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        if descriptor is not None:
            if sys.platform != "win32":  # a process that a step has forked holds it too
                with suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)
