"""The space that ``space="auto"`` stood for when a checkpoint was begun."""

from __future__ import annotations

from typing import Any

from newuoa_tune.space.dimensions import Categorical, Integer, Real
from newuoa_tune.space.parsing import parse_space
from newuoa_tune.space.space import Params

from ..spaces.located_model import LocatedModel
from ..spaces.ready import possible_ranges
from .fingerprint import Fingerprint
from .records import outlines

_RANGES = {"real": Real, "integer": Integer}


def read_space(record: Params | None) -> Params | None:
    return record and {name: _read(values) for name, values in record.items()}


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


def recognised_space(digests: dict[str, str], root: LocatedModel) -> Params | None:
    """Version 2 holds only a digest of each range, so the ranges that it might be are tried."""
    space, missing = {}, {path for path in digests if path.startswith("space.0.")}
    for name, values in possible_ranges(root):
        mine = Fingerprint.of(outlines(parse_space({name: values})), 2).given
        if mine.items() <= digests.items():
            space[name], missing = values, missing - mine.keys()
    return None if missing else space
