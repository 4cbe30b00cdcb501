"""Start a checkpoint, or check that an existing one belongs to this search and restore it."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from newuoa_tune.tuner.space import Params, Space

from ..candidates import Candidate, Split, row_numbers
from ..spaces.starts import subspaces
from .fingerprint import Fingerprint
from .journal import Journal
from .records import outline, read_candidate, read_rows, write_candidate, write_rows

FORMAT = "newuoa-tune checkpoint"
VERSION = 1

_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, zlib.error)


@dataclass(frozen=True)
class State:
    """What a search starts from, and how it keeps each candidate that it finishes."""

    seed: int
    splits: Sequence[Split]
    candidates: Sequence[Candidate] = ()
    save: Callable[[Candidate], None] = lambda candidate: None


@contextmanager
def resume(path: Any, fresh: State, space: Space, inputs: Params) -> Iterator[State]:
    """The state in the file, or the fresh one if the file is new.

    `inputs` holds all that decides a candidate's scores, apart from the space. Those under
    ``folds`` say how the folds were made; they may differ if the folds themselves do not.
    """
    outlines = {
        f"space.{index}.{name}": outline(dimension)
        for index, subspace in enumerate(subspaces(space))
        for name, dimension in subspace.items()
    }
    fingerprint = Fingerprint.of(inputs | outlines | {"space": len(subspaces(space))})
    with Journal.open(os.path.expanduser(os.fsdecode(path))) as journal:

        def save(candidate: Candidate) -> None:
            # Not sooner: a search that fails at once should not lay claim to the file.
            if journal.is_empty:
                journal.append(_header(fresh, fingerprint))
            journal.append(write_candidate(candidate, space))

        if lines := journal.read(_OPENING):
            seed, splits = _read_header(journal, *lines[0], fingerprint, fresh.splits)
            yield State(seed, splits, _read_body(journal, lines[1:], space, len(splits)), save)
        else:
            yield State(fresh.seed, fresh.splits, (), save)


def _header(state: State, fingerprint: Fingerprint) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "seed": state.seed,
        "fingerprint": asdict(fingerprint),
        "folds": [[write_rows(row_numbers(rows)) for rows in split] for split in state.splits],
    }


def _read_header(
    journal: Journal, line: int, header: Any, fingerprint: Fingerprint, splits: Sequence[Split]
) -> tuple[int, list[Split]]:
    """The recorded seed and folds, if the header is that of this search."""
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        journal.refuse("is not a checkpoint of NewuoaSearchCV", "Use another path.")
    with _reading(journal, line):
        version = int(header["version"])
    if version != VERSION:
        journal.refuse(
            f"has format version {version}, and this release reads version {VERSION}",
            "Upgrade newuoa-tune.",
        )
    with _reading(journal, line):
        seed = int(header["seed"])
        recorded = [(read_rows(train), read_rows(test)) for train, test in header["folds"]]
        differences = fingerprint.differences(Fingerprint(**header["fingerprint"]))
    if _same_folds(recorded, splits):
        differences = [path for path in differences if not path.startswith("folds")]
    if differences:
        parts = dict.fromkeys(path.partition(".")[0] for path in differences)
        journal.refuse(
            f"is from a search with other {' and '.join(parts)} "
            f"(it differs in {', '.join(differences[:5])})",
            "Undo the change to resume, or use another path to start again.",
        )
    return seed, recorded


def _read_body(
    journal: Journal, lines: Sequence[tuple[int, Any]], space: Space, folds: int
) -> list[Candidate]:
    candidates: dict[int, Candidate] = {}
    for line, record in lines:
        with _reading(journal, line):
            candidate = read_candidate(record, space)
            if len(candidate.folds) != folds or candidate.number in candidates:
                raise ValueError("does not fit the other lines")
        candidates[candidate.number] = candidate
    last_batch = max((candidate.batch for candidate in candidates.values()), default=0)
    for number in range(last_batch):
        if number not in candidates:
            journal.refuse(
                f"lacks the line of candidate {number}",
                "Put it back, or delete the lines of all later candidates.",
            )
    return [candidates[number] for number in sorted(candidates)]


@contextmanager
def _reading(journal: Journal, line: int) -> Iterator[None]:
    try:
        yield
    except _MALFORMED:
        journal.refuse(
            f"is damaged in line {line}", "Mend it, or delete it and the lines that follow."
        )


def _same_folds(first: Sequence[Split], second: Sequence[Split]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(row_numbers(mine), row_numbers(theirs))
        for pair in zip(first, second, strict=True)
        for mine, theirs in zip(*pair, strict=True)
    )
