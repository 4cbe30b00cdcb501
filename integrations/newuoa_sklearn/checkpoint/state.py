"""Start a checkpoint, or check that an existing one belongs to this search and restore it."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain, filterfalse
from pathlib import Path
from typing import Any

import numpy as np

from newuoa_tune.space.space import Params, Space
from newuoa_tune.space.warnings import warn

from ..candidates import Candidate, Predictions, Split, row_numbers
from . import records
from .auto_space import write_space
from .fingerprint import Fingerprint
from .journal import Journal, JournalLine

FORMAT = "newuoa-tune checkpoint"
VERSION = 3

_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
_TAG_OFFER = (
    " If the change leaves the scores as they are, name your code with checkpoint_tag='...', "
    "which is then compared in its place."
)
_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, zlib.error)


class SearchState:
    """What a search starts from. This one starts afresh, and keeps nothing."""

    def __init__(self, seed: int, splits: Sequence[Split]) -> None:
        self.seed, self.splits = seed, splits
        self.candidates: Sequence[Candidate] = ()
        self.baseline: Candidate | None = None
        self.version = VERSION
        """That of the format in which the search was begun."""
        self.was_killed = False
        """Whether the last run ended with its process."""

    def save(self, candidate: Candidate, predictions: Predictions) -> None:
        """Keep a finished candidate."""

    def save_baseline(self, baseline: Candidate) -> None:
        """Keep the untouched estimator's scores."""

    def save_predictions(self, number: int, predictions: Predictions) -> None:
        """Keep predictions that a candidate was saved without."""

    def predictions(self, number: int) -> Predictions | None:
        """Those that an earlier run kept, if it did."""
        return None


@dataclass(frozen=True)
class Identity:
    """What makes a checkpoint that of a search."""

    inputs: Params
    """All else that decides a candidate's scores. Those under ``folds`` say how the folds were
    made; they may differ if the folds themselves do not."""
    space: Space
    auto_space: Params | None
    """The space, if it is ready-made."""
    tag: str | None
    """Stands for the user's code."""


@contextmanager
def resume(path: Any, fresh: SearchState, identity: Identity) -> Iterator[SearchState]:
    """The state in the file, or the fresh one if there is no file or it is new."""
    if path is None:
        yield fresh
        return
    path = os.path.expanduser(os.fsdecode(path))
    with Journal.open(path) as journal:
        state = _Checkpoint(journal, fresh, identity)
        # Only the death of this process can leave the mark behind.
        mark = Path(f"{path}.running").absolute()
        state.was_killed = os.path.exists(mark)
        with suppress(OSError):
            mark.touch()
        try:
            yield state
        finally:
            with suppress(OSError):
                mark.unlink()


class _Checkpoint(SearchState):
    def __init__(self, journal: Journal, fresh: SearchState, identity: Identity) -> None:
        super().__init__(fresh.seed, fresh.splits)
        self._journal, self._identity, self._space = journal, identity, identity.space
        self._inputs = identity.inputs | records.outlines(self._space)
        self._inputs["space"] = len(self._space.branches())
        self._offsets: dict[int, int] = {}  # of the lines with predictions, which stay on the disk
        self._tag: str | None = None  # the file's
        lines = journal.read(_OPENING)
        if (first := next(lines, None)) is None:
            self._fingerprint = Fingerprint.of(self._inputs, VERSION)
            return
        unchecked = self._read_header(first)
        self._read_body(lines)
        if self._tag is not None and identity.tag not in (None, self._tag):
            journal.refuse(
                f"has checkpoint_tag={self._tag!r}, and not {identity.tag!r}",
                "Give that tag to resume, or use another path to start again.",
            )
        if unchecked and self.version > 1:
            warn(
                f"The checkpoint cannot tell whether {', '.join(unchecked[:5])} changed. If so, "
                "its scores are stale: use another path."
            )

    def save(self, candidate: Candidate, predictions: Predictions) -> None:
        self._append(records.write_candidate(candidate, self._space), predictions)

    def save_baseline(self, baseline: Candidate) -> None:
        self._append({"baseline": records.write_folds(baseline.folds)})

    def save_predictions(self, number: int, predictions: Predictions) -> None:
        self._append({"number": number, "predictions": records.write_predictions(predictions)})

    def predictions(self, number: int) -> Predictions | None:
        if number not in self._offsets:
            return None
        record = self._journal.read_at(self._offsets[number])
        return records.read_predictions(record.get("predictions", ()))

    def _append(self, record: dict[str, Any], predictions: Predictions | None = None) -> None:
        # Not sooner: a search that fails at once should not lay claim to the file.
        if self._journal.is_empty:
            self._journal.append(records.sealed(self._header()))
        if self._tag is None and (tag := self._identity.tag) is not None:
            self._journal.append(records.sealed({"tag": tag}))
            self._tag = tag
        more = {"predictions": records.write_predictions(predictions)} if predictions else {}
        self._journal.append(records.sealed(record | more))

    def _header(self) -> dict[str, Any]:
        objects = {p: self._inputs[p] for p in self._inputs if p.startswith(("est", "scoring"))}
        self._fingerprint.set_aside(Fingerprint.of(objects, VERSION))
        auto, self._tag = self._identity.auto_space, self._identity.tag
        return {
            "format": FORMAT,
            "version": VERSION,
            "seed": self.seed,
            "tag": self._tag,
            "auto_space": None if auto is None else write_space(auto),
            "fingerprint": asdict(self._fingerprint),
            "folds": [[records.write_rows(row_numbers(r)) for r in split] for split in self.splits],
        }

    def _read_header(self, line: JournalLine) -> list[str]:
        """Take the seed and the folds of this search's header. Returns what is unchecked."""
        header, refuse = line.value, self._journal.refuse
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            refuse("is not a checkpoint of NewuoaSearchCV", "Use another path.")
        with self._reading(line):
            self.version = int(header["version"])
        if not 1 <= self.version <= VERSION:
            refuse(
                f"has format version {self.version}, and this release reads up to {VERSION}",
                "Upgrade newuoa-tune.",
            )
        fingerprint = Fingerprint.of(self._inputs, self.version)
        with self._reading(line):
            self._check_seal(header)
            self.seed = int(header["seed"])
            folds = [(records.read_rows(a), records.read_rows(b)) for a, b in header["folds"]]
            recorded = Fingerprint(**header["fingerprint"])
            differences, self._tag = fingerprint.differences(recorded), header.get("tag")
            unchecked, is_code = (
                fingerprint.unchecked(recorded),
                partial(fingerprint.is_code, recorded),
            )
            if self._identity.tag is not None:
                differences, unchecked = (
                    [*filterfalse(is_code, p)] for p in (differences, unchecked)
                )
            is_reordered = all(fingerprint.is_reordered(recorded, path) for path in differences)
        if _same_folds(folds, self.splits):
            differences = [path for path in differences if not path.startswith("folds")]
        if differences:
            parts = dict.fromkeys(path.partition(".")[0] for path in differences)
            what, remedy = "it differs in", "Undo the change"
            if is_reordered:  # a list that is made from a set has another order in each process
                what, remedy = "only the order differs in", "Restore the order (a set has none)"
            offer = _TAG_OFFER if all(map(is_code, differences)) else ""
            if offer and self._tag is not None:
                offer = f" Or give checkpoint_tag={self._tag!r} again, if the scores still hold."
            refuse(
                f"is from a search with other {' and '.join(parts)} "
                f"({what} {', '.join(differences[:5])})",
                f"{remedy} to resume, or use another path to start again.{offer}",
            )
        self.splits = folds
        return unchecked

    def _read_body(self, lines: Iterator[JournalLine]) -> None:
        candidates: dict[int, Candidate] = {}
        for line in lines:
            with self._reading(line):
                self._check_seal(record := line.value)
                if "baseline" in record:
                    self.baseline = Candidate(-1, -1, {}, records.read_folds(record["baseline"]))
                    continue
                if "tag" in record:
                    self._tag = str(record["tag"])
                    continue
                # Version 2 wrote a bare number for a candidate that has no usable predictions.
                if "predictions" in record or record.keys() == {"number", "check"}:
                    self._offsets[record["number"]] = line.offset
                    if "folds" not in record:
                        continue
                candidate = records.read_candidate(record, self._space)
                if len(candidate.folds) != len(self.splits) or candidate.number in candidates:
                    raise ValueError("does not fit the other lines")
            candidates[candidate.number] = candidate
        known = max((candidate.batch for candidate in candidates.values()), default=0)
        leaders = (
            candidate.drop_record.leader
            for candidate in candidates.values()
            if candidate.drop_record
        )
        for number in chain(range(known), leaders):
            if number not in candidates:
                self._journal.refuse(
                    f"lacks the line of candidate {number}",
                    "Put it back, or delete the lines of all later candidates.",
                )
        self.candidates = [candidates[number] for number in sorted(candidates)]

    def _check_seal(self, record: Any) -> None:
        if self.version > 1 or "check" in record:
            records.check_seal(record)

    @contextmanager
    def _reading(self, line: JournalLine) -> Iterator[None]:
        try:
            yield
        except _MALFORMED:
            self._journal.refuse(
                f"is damaged in line {line.number}",
                "Restore it, or delete it and the lines that follow.",
            )


def _same_folds(first: Sequence[Split], second: Sequence[Split]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(row_numbers(mine), row_numbers(theirs))
        for pair in zip(first, second, strict=True)
        for mine, theirs in zip(*pair, strict=True)
    )
