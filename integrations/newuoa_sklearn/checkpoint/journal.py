"""A JSON Lines file that one process at a time appends to, and that survives being cut off."""

from __future__ import annotations

import codecs
import json
import os
import sys
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from typing import Any, NoReturn

_open_files: weakref.WeakSet[FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited_files() -> None:
        """A forked worker would otherwise keep the lock after the search has been killed."""
        for file in _open_files:
            file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)


class Journal:
    """An open checkpoint file. Nothing in it changes before the first `append`."""

    def __init__(self, file: FileIO, path: str) -> None:
        self._file = file
        self._path = path
        self._intact: int | None = None
        self._separator = b""
        self.is_empty = True

    @classmethod
    @contextmanager
    def open(cls, path: str) -> Iterator[Journal]:
        """Open or create the file, and lock it. The lock ends with the process, however it ends."""
        try:
            file = FileIO(path, "a+")
        except OSError as error:
            raise type(error)(
                f"checkpoint={path!r} cannot be opened: {error.strerror}. "
                "Name a file that you can write, in a folder that exists."
            ) from None
        with file:
            _open_files.add(file)
            journal = cls(file, path)
            try:
                _lock(file)
            except (BlockingIOError, PermissionError):
                journal.refuse("is in use by another search", "Wait for it, or use another path.")
            except OSError as error:
                warnings.warn(
                    f"checkpoint={path!r} cannot be locked here ({error.strerror}); "
                    "make sure that no other search uses it.",
                    stacklevel=2,
                )
            yield journal

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        raise ValueError(
            f"checkpoint={self._path!r} {problem}. {remedy} The file is unchanged."
        ) from None

    def read(self, opening: bytes) -> list[tuple[int, Any]]:
        """Each line's number and its value, which is None if the line is not JSON.

        A last line that was cut off is left out, and goes with the next `append`. A first line
        counts as cut off only if it starts like `opening`: other files must not be overwritten.
        """
        self._file.seek(0)
        content = self._file.readall()
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in content[:2]:
            self.refuse("is not UTF-8 text", "If it is a checkpoint, save it as UTF-8.")
        text = content.removeprefix(codecs.BOM_UTF8)
        lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
        records = [(number, _parse(line)) for number, line in lines]
        if records and records[-1][1] is None:
            last = lines[-1][1]
            if len(records) > 1 or opening.startswith(last[: len(opening)]):
                records.pop()
                content = content[: content.rindex(last)]
                self._intact = len(content)
        self._separator = b"\n" if records and not content.endswith(b"\n") else b""
        self.is_empty = not records
        return records

    def append(self, record: Any) -> None:
        """Add a line, and return when it is on the disk."""
        line = self._separator + json.dumps(record, allow_nan=False).encode() + b"\n"
        if self._intact is not None:
            self._file.truncate(self._intact)
        self._intact, self._separator, self.is_empty = None, b"", False
        while line:
            line = line[self._file.write(line) :]
        os.fsync(self._file.fileno())


def _parse(line: bytes) -> Any:
    try:
        return json.loads(line.decode())
    except ValueError:
        return None
