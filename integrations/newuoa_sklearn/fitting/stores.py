"""Where shared steps and their output are kept: in memory, or in files that processes share.

A store keeps what it gets first, until its bound is reached. Candidates go through the folds in
turn, so evicting the oldest entry would always evict the next one that is needed.
"""

from __future__ import annotations

import hashlib
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from .. import locks, parcels
from ..copies import Snapshot


@dataclass(frozen=True)
class SharedRows:
    """A fold's rows after some leading steps of a pipeline."""

    steps: tuple[Snapshot, ...]
    """Lists of the fitted steps, before they saw the test rows."""
    rows: Snapshot
    """X and y of the training rows, and X of those on which a booster stops early."""
    X_test: Snapshot
    changes: bool
    """Whether `transform` changes a step, so that each fit must prepare the test rows itself."""
    is_kept_by_steps: bool
    """Whether a step holds on to the memory of `rows`."""
    seconds: float
    """What the steps took."""

    @property
    def size(self) -> int:
        return sum(part.size for part in (*self.steps, self.rows, self.X_test))

    @contextmanager
    def opened(self, error: type[Exception]) -> Iterator[Any]:
        """The rows. Raises if they are overwritten, and the steps should have changed with them."""
        before = self.rows.copy() if self.is_kept_by_steps else None
        yield self.rows.load()
        if before and not before.equals(self.rows):
            raise error


Make = Callable[[], SharedRows | None]
"""None stands for steps that cannot be shared, and is kept like any entry."""


class Store(Protocol):
    def fetch(self, key: str, make: Make) -> SharedRows | None:
        """The entry for a key, with `rows` of the caller's own. Callers with one key take turns."""


class MemoryStore:
    """For the threads of one process. `bound` is in bytes."""

    def __init__(self, bound: float) -> None:
        self._room, self._entries = bound, dict[str, SharedRows | None]()
        self._lock, self._turns = threading.Lock(), defaultdict[str, Any](threading.Lock)
        self._refused: set[str] = set()

    def fetch(self, key: str, make: Make) -> SharedRows | None:
        with self._lock:
            turn = self._turns[key]
        with turn:
            if key not in self._entries and key not in self._refused:
                made = make()
                if made and not self._takes(made.size):
                    self._refused.add(key)
                    return made
                self._entries[key] = made
        if key not in self._entries:
            return make()
        return (entry := self._entries[key]) and replace(entry, rows=entry.rows.copy())

    def _takes(self, size: int) -> bool:
        with self._lock:
            is_taken = size <= self._room
            self._room -= size * is_taken
        return is_taken


class FolderStore:
    """For the processes of one machine, which map the same files. The folder is not its to make."""

    def __init__(self, folder: str, bound: float) -> None:
        self._folder, self._bound = Path(folder), bound

    def fetch(self, key: str, make: Make) -> SharedRows | None:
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

    def _write(self, path: Path, made: SharedRows | None) -> None:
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
            locks.lock(descriptor, waits=True)
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                locks.unlock(descriptor)
            os.close(descriptor)
