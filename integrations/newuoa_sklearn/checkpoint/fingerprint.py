"""Recognise a search's inputs in another process, under other versions of the libraries."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .reading import Reader
from .strict import StrictReader


@dataclass
class Fingerprint:
    """A digest for each input, and for each parameter of the objects in it, by dotted path."""

    given: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    """Parameters left at their defaults, which libraries add, change and drop."""
    code: dict[str, str] = field(default_factory=dict)
    """The bodies of the user's functions, which compare only under one version of Python."""
    python: str = field(default_factory=platform.python_version)
    unordered: dict[str, str] = field(default_factory=dict)
    """Lists of plain values, whatever their order."""
    unread: list[str] = field(default_factory=list)
    """What could not be read, or changes as the search runs. It is not compared."""

    @classmethod
    def of(cls, inputs: Mapping[str, Any], version: int) -> Fingerprint:
        """As a version of the checkpoint takes it."""
        reader = Reader() if version == 1 else StrictReader()
        for path, value in inputs.items():
            reader.record(value, path, reader.given)
        fingerprint = cls(reader.given, reader.defaults, reader.code)
        if isinstance(reader, StrictReader):
            fingerprint.unordered, fingerprint.unread = reader.unordered, reader.unread
        return fingerprint

    def set_aside(self, later: Fingerprint) -> None:
        """Mark what has moved by the time of a later look, as a scorer's count of its calls has."""
        self.unread += [path for path in later.given if later.given[path] != self.given.get(path)]

    def differences(self, other: Fingerprint) -> list[str]:
        """The paths whose values differ, unless both sides left the value at its default."""
        mine, theirs = self.defaults | self.given, other.defaults | other.given
        paths = {p for p in self.given | other.given if mine.get(p) != theirs.get(p)}
        if self.python == other.python:
            paths |= {p for p, body in self.code.items() if other.code.get(p, body) != body}
        unread = tuple(f"{path}." for path in other.unread)
        return sorted(path for path in paths if not f"{path}.".startswith(unread))

    def is_reordered(self, other: Fingerprint, path: str) -> bool:
        return path in self.unordered and self.unordered[path] == other.unordered.get(path)

    def unchecked(self, other: Fingerprint) -> list[str]:
        """The paths at which a change would go unnoticed."""
        bodies = [] if self.python == other.python else list(self.code)
        return sorted({*self.unread, *other.unread, *bodies})
