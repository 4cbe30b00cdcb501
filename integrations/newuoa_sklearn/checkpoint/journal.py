"""A JSON Lines file that one process at a time appends to, and that survives being cut off."""

from __future__ import annotations

import codecs
import json
import os
import re
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from typing import Any, NamedTuple, NoReturn, TextIO

from ..locks import lock

# No record that was cut off has a whole one in it. Those of version 1 have no checksum.
_SEVERAL_RECORDS = re.compile(rb'"check": ?\d+}.*{|}.{0,4}{"number": ?\d+, ?"batch"')
_open_files: weakref.WeakSet[FileIO] = weakref.WeakSet()


def _close_inherited_files() -> None:
    """A forked worker would otherwise keep the lock after the search has been killed."""
    for file in _open_files:
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_files)


class JournalLine(NamedTuple):
    number: int
    offset: int
    value: Any
    """None if the line is not JSON."""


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
                file.seek(0)
                lock(file.fileno(), waits=False)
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

    def read(self, opening: bytes) -> Iterator[JournalLine]:
        """The lines that are not blank, one at a time. Read them all before an `append`.

        A last line that was cut off is left out, and goes with the next `append`. A first line
        counts as cut off only if it starts like `opening`: other files must not be overwritten.
        """
        self._file.seek(0)
        start = self._file.read(3)
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start[:2]:
            self.refuse("is not UTF-8 text", "If it is a checkpoint, save it as UTF-8.")
        offset, text, held = 3 * (start == codecs.BOM_UTF8), b"", None
        with self._reader(offset) as reader:
            for number, raw in enumerate(reader, 1):
                if (stripped := raw.encode("latin-1").strip()) and held is not None:
                    self.is_empty = False
                    yield held
                if stripped:
                    held, text = JournalLine(number, offset, _parse(stripped)), stripped
                offset += len(raw)
                self._separator = b"" if held is None or raw.endswith("\n") else b"\n"
        if held is None:
            return
        if held.value is None and (not self.is_empty or opening.startswith(text[: len(opening)])):
            if _SEVERAL_RECORDS.search(text):
                self.refuse(
                    f"has several records in line {held.number}",
                    "Restore its line ends, which follow each record's checksum.",
                )
            self._intact, self._separator = held.offset, b""
        else:
            self.is_empty = False
            yield held

    def read_at(self, offset: int) -> Any:
        """The value of the line that starts at an offset."""
        with self._reader(offset) as reader:
            return _parse(reader.readline().encode("latin-1").strip())

    def _reader(self, offset: int) -> TextIO:
        """Latin-1 makes each byte one character, and any kind of line end counts."""
        self._file.seek(offset)
        return open(self._file.fileno(), encoding="latin-1", newline="", closefd=False)

    def append(self, record: Any) -> None:
        """Add a line, and return when it is on the disk."""
        line = memoryview(self._separator + json.dumps(record, allow_nan=False).encode() + b"\n")
        try:
            if self._intact is not None:
                self._file.truncate(self._intact)
            self._intact, self._separator, self.is_empty = None, b"", False
            while line:
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise OSError(
                error.errno,
                f"checkpoint={self._path!r} cannot be written: {error.strerror}. Make room on its "
                "disk, or move the file; the search resumes from the candidates that it holds.",
            ) from None


def _parse(line: bytes) -> Any:
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None
