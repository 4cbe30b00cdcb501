"""The space that ``space="auto"`` stood for when a checkpoint was begun.

A search goes on with that one, whatever ranges a later release would choose.
"""

from __future__ import annotations

import json
import os
from contextlib import suppress
from typing import Any

from newuoa_tune.space.dimensions import Categorical, Integer, Real
from newuoa_tune.space.parsing import parse_space
from newuoa_tune.space.space import Params

from ..spaces.located_model import LocatedModel
from ..spaces.ready import possible_ranges
from .fingerprint import Fingerprint
from .records import check_seal, outlines

_RANGES = {"real": Real, "integer": Integer}
_PREFIX = "space.0."


def write_space(space: Params) -> Params:
    return {name: _write(values) for name, values in space.items()}


def _write(values: Any) -> list[Any]:
    if isinstance(values, tuple):
        return ["tuple", *map(_write, values)]
    if isinstance(values, Categorical):
        return ["choices", *values.choices]
    kind, number = ("integer", int) if isinstance(values, Integer) else ("real", float)
    return [kind, number(values.low), number(values.high), bool(values.log)]


def _read(record: list[Any]) -> Any:
    kind, *rest = record
    if kind == "tuple":
        return tuple(map(_read, rest))
    return Categorical(rest) if kind == "choices" else _RANGES[kind](*rest[:2], log=rest[2])


def recorded_space(path: Any, root: LocatedModel) -> Params | None:
    """None if the file records none. What is wrong with a file is said when it is resumed."""
    with (
        suppress(OSError, ValueError, LookupError, TypeError, AttributeError),
        open(os.path.expanduser(os.fsdecode(path)), encoding="utf-8-sig") as file,
    ):
        lines = (line for line in file if line.strip())
        check_seal(header := json.loads(next(lines, "")))
        if header["version"] > 2:
            return {name: _read(record) for name, record in header["auto_space"].items()}
        if any('"untouched": true' in line for line in lines):  # only "auto" fits that
            return _recognised(header["fingerprint"]["given"], root)
    return None


def _recognised(digests: dict[str, str], root: LocatedModel) -> Params | None:
    """Version 2 holds only a digest of each range, so the ranges that it might be are tried."""
    space = {}
    for name, values in possible_ranges(root):
        mine = Fingerprint.of(outlines(parse_space({name: values})), 2).given
        if mine.items() <= digests.items():
            space[name] = values
    names = {
        path.removeprefix(_PREFIX).split("[")[0] for path in digests if path.startswith(_PREFIX)
    }
    return space if space.keys() == names else None
