"""Recognise a search's inputs in another process, under other versions of the libraries."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..digests.version1 import Version1Reader
from ..digests.version2 import Version2Reader
from ..digests.version3 import Version3Reader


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
    attributes: dict[str, str] = field(default_factory=dict)
    """What can be seen of the unread objects. It is compared where both sides have it."""

    def __post_init__(self) -> None:
        self._functions, self._stored = set[str](), set[str]()

    @classmethod
    def of(cls, inputs: Mapping[str, Any], version: int) -> Fingerprint:
        """As a version of the checkpoint takes it. Those after version 3 have kept its digests."""
        reader = (Version1Reader, Version2Reader, Version3Reader)[min(version, 3) - 1]()
        for path, value in inputs.items():
            reader.record(value, path, reader.given)
        fingerprint = cls(reader.given, reader.defaults, reader.code)
        fingerprint._functions = reader.functions
        if isinstance(reader, Version2Reader):
            fingerprint.unordered, fingerprint.unread = reader.unordered, reader.unread
            fingerprint._stored = reader.stored
        if isinstance(reader, Version3Reader):
            fingerprint.attributes = reader.attributes
        return fingerprint

    def set_aside(self, later: Fingerprint) -> None:
        """Mark what has moved by the time of a later look, as a scorer's count of its calls has."""
        self.unread += [path for path in later.given if later.given[path] != self.given.get(path)]
        self.attributes = dict(self.attributes.items() & later.attributes.items())

    def differences(self, other: Fingerprint) -> list[str]:
        """The paths whose values differ, unless both sides left the value at its default."""
        mine, theirs = self.defaults | self.given, other.defaults | other.given
        paths = {p for p in self.given | other.given if mine.get(p) != theirs.get(p)}
        paths |= {p for p, text in self.attributes.items() if other.attributes.get(p, text) != text}
        if self.python == other.python:
            paths |= {p for p, body in self.code.items() if other.code.get(p, body) != body}
        unread = tuple(f"{path}." for path in other.unread)
        return sorted(path for path in paths if not f"{path}.".startswith(unread))

    def is_code(self, other: Fingerprint, path: str) -> bool:
        """Whether a path is one that a `checkpoint_tag` stands for."""
        below = tuple(f"{owner}." for owner in self._functions | self._stored)
        is_body = path in self.code and path in other.code
        return is_body or path in self._stored or path.startswith(below)

    def is_reordered(self, other: Fingerprint, path: str) -> bool:
        return path in self.unordered and self.unordered[path] == other.unordered.get(path)

    def unchecked(self, other: Fingerprint) -> list[str]:
        """The paths at which a change would go unnoticed."""
        bodies = [] if self.python == other.python else list(self.code)
        return sorted({*self.unread, *other.unread, *bodies})
