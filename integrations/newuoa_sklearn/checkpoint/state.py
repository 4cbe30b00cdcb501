"""What a search starts from, and how a checkpoint restores and extends that."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from newuoa_tune.space.space import Params
from newuoa_tune.space.warnings import warn

from ..candidates import Candidate, Predictions, Split, row_numbers
from ..spaces.located_model import LocatedModel
from ..spaces.starts import StoredStarts
from . import records
from .auto_space import read_space, recognised_space, write_space
from .fingerprint import Fingerprint
from .identity import Identity, same_folds
from .journal import Journal, JournalLine
from .widening import RecordedSpace, ends_of, layout_of

FORMAT = "newuoa-tune checkpoint"
VERSION = 5

_OPENING = json.dumps({"format": FORMAT}).encode()[:-1]
_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, zlib.error)


class SearchState:
    """This one starts afresh, and keeps nothing.

    The seed, the folds and `auto_space` are known at once, and a search is planned from those.
    The rest is known after `restore`.
    """

    def __init__(self, seed: int, splits: Sequence[Split]) -> None:
        self.seed, self.splits = seed, splits
        self.version = VERSION
        """That of the format in which the search was begun."""
        self.was_killed = False
        """Whether the last run ended with its process."""
        self.candidates: Sequence[Candidate] = ()
        self.baseline: Candidate | None = None
        self.starts: StoredStarts | None = None
        """Those that an earlier run began with."""
        self.stale: str | None = None
        """Why the earlier scores do not compare with the later ones, if a run has found that."""
        self.plan: Params | None = None
        """How a search within a time budget has chosen to score its candidates."""

    def auto_space(self, root: LocatedModel) -> Params | None:
        """What ``space="auto"`` stood for, whatever ranges a later release would choose."""
        return None

    def restore(self, identity: Identity) -> None:
        """Read the finished candidates, or refuse those of another search."""

    def begin(self, starts: StoredStarts) -> None:
        """Note that the plan is made, and that fits follow."""

    def save(self, candidate: Candidate, predictions: Predictions) -> None:
        """Keep a finished candidate."""

    def save_baseline(self, baseline: Candidate) -> None:
        """Keep the untouched estimator's scores."""

    def save_predictions(self, number: int, predictions: Predictions) -> None:
        """Keep predictions that a candidate was saved without."""

    def predictions(self, number: int) -> Predictions | None:
        """Those that an earlier run kept, if it did."""
        return None


@contextmanager
def open_state(path: Any, seed: int, splits: Sequence[Split]) -> Iterator[SearchState]:
    """The state in the file. Without a file, or with a new one, it has this seed and folds."""
    if path is None:
        yield SearchState(seed, splits)
        return
    path = os.path.expanduser(os.fsdecode(path))
    is_new, file = not os.path.lexists(path), Path(path).absolute()
    with Journal.open(path) as journal:
        state = _Checkpoint(journal, Path(f"{file}.running"), seed, splits)
        try:
            yield state
        finally:
            with suppress(OSError):
                if state.has_begun:
                    state.mark.unlink()
                elif is_new and journal.is_empty:  # bad input leaves nothing behind
                    file.unlink()


class _Checkpoint(SearchState):
    """Only the death of the process can leave the `mark` behind."""

    def __init__(self, journal: Journal, mark: Path, seed: int, splits: Sequence[Split]) -> None:
        super().__init__(seed, splits)
        self._journal, self._fresh_splits, self.mark = journal, splits, mark
        self.was_killed, self.has_begun = os.path.exists(mark), False
        self._offsets: dict[int, int] = {}  # of the lines with predictions, which stay on the disk
        self._notes: Params = {"tag": None, "stale": None}  # as the file has them
        # Each space with the candidates' lines that were written in it, which only it can decode.
        self._parts: list[tuple[RecordedSpace, list[JournalLine]]] = []
        self._auto_space: Params | None = None
        self._is_widened = False  # since the last of those spaces
        lines = journal.read(_OPENING)
        self._header = next(lines, None)
        if self._header is not None:
            self._read_header(self._header)
        for line in lines:
            with self._reading(line):
                self._read_line(line)
        self.stale = self._notes["stale"]

    def _read_header(self, line: JournalLine) -> None:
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
        with self._reading(line):
            self._check_seal(header)
            self.seed, self._notes["tag"] = int(header["seed"]), header.get("tag")
            self.plan = header.get("plan")
            self.splits = [(records.read_rows(a), records.read_rows(b)) for a, b in header["folds"]]
            self._add_space(header)
            self._recorded = self._parts[0][0].fingerprint

    def _add_space(self, record: Params) -> None:
        space = RecordedSpace(Fingerprint(**record["fingerprint"]), record.get("ends"))
        self._parts.append((space, []))
        self._auto_space = read_space(record.get("auto_space")) or self._auto_space

    def _read_line(self, line: JournalLine) -> None:
        self._check_seal(record := line.value)
        lines = self._parts[-1][1]
        if "fingerprint" in record and "format" not in record:
            self._add_space(record)
        elif "baseline" in record:
            self.baseline = Candidate(-1, -1, {}, records.read_folds(record["baseline"]))
        elif notes := {name: str(record[name]) for name in self._notes if name in record}:
            self._notes |= notes
        # Version 2 wrote a bare number for a candidate that has no usable predictions.
        elif record.pop("predictions", None) is not None or record.keys() == {"number", "check"}:
            self._offsets[record["number"]] = line.offset
            lines += [line] if "folds" in record else []
        else:
            lines.append(line)

    def auto_space(self, root: LocatedModel) -> Params | None:
        if self._header is None or self.version > 2 or self._auto_space:
            return self._auto_space
        is_auto = any(line.value.get("untouched") for line in self._parts[0][1])
        return recognised_space(self._recorded.given, root) if is_auto else None

    def restore(self, identity: Identity) -> None:
        self._identity, self._fingerprint = identity, identity.fingerprint(self.version)
        if self._header is None:
            return
        if identity.is_timed != (self.plan is not None):
            self._journal.refuse(
                f"is from a {'NewuoaBudgetSearchCV' if self.plan else 'NewuoaSearchCV'}, whose "
                "scores do not compare with those of this search",
                "Use another path. To start from its best settings, pass that search's "
                "cv_results_ as initial_points.",
            )
        with self._reading(self._header):
            layouts = [self._layout(space) for space, _ in self._parts]
            settled = ["folds"] * same_folds(self.splits, self._fresh_splits)
            settled += ["space"] * (layouts[0] is not None)
            refusal, unchecked = identity.compare(
                self._fingerprint, self._recorded, self._notes["tag"], settled
            )
        if refusal:
            self._journal.refuse(*refusal)
        if not all(layouts):
            self._journal.refuse(
                "is from a search with other space, since an earlier run has widened it",
                "Give that wider space to resume, or use another path to start again.",
            )
        self._read_candidates(found := list(filter(None, layouts)))
        with self._reading(self._header):
            own, learnt = (
                [
                    p
                    for s in self._header.value.get(key, ())
                    if (p := self._held(s, found[0])) is not None
                ]
                for key in ("starts", "learnt_starts")
            )
        self.starts = StoredStarts(
            own or [c.params for c in self.candidates if c.is_untouched], learnt
        )
        if unchecked and self.version > 1:
            warn(
                f"The checkpoint cannot tell whether {', '.join(unchecked[:5])} changed. If so, "
                "its scores are stale: use another path."
            )

    def _layout(self, recorded: RecordedSpace) -> records.Layout | None:
        """This also notes whether the space is another today."""
        identity = self._identity
        differences = identity.differences(self._fingerprint, recorded.fingerprint)
        self._is_widened = any(path.split(".")[0] == "space" for path in differences)
        if self._is_widened:
            return layout_of(recorded, identity, self.version)
        return list(enumerate(identity.space.leaves()))

    def _held(self, start: Any, layout: records.Layout) -> Params | None:
        with suppress(records.NotInSpace):
            return records.read_setting(start, self._identity.space, layout)
        return None

    def _read_candidates(self, layouts: list[records.Layout]) -> None:
        candidates: dict[int, Candidate] = {}
        for (_, lines), layout in zip(self._parts, layouts, strict=True):
            for line in lines:
                with self._reading(line):
                    candidate = records.read_candidate(line.value, self._identity.space, layout)
                    if len(candidate.folds) != len(self.splits) or candidate.number in candidates:
                        raise ValueError("does not fit the other lines")
                candidates[candidate.number] = candidate
        known = max((c.n_known_results for c in candidates.values()), default=0)
        leaders = (c.drop_record.leader for c in candidates.values() if c.drop_record)
        for number in chain(range(known), leaders):
            if number not in candidates:
                self._journal.refuse(
                    f"lacks the line of candidate {number}",
                    "Put it back, or delete the lines of all later candidates.",
                )
        self.candidates = [candidates[number] for number in sorted(candidates)]

    def begin(self, starts: StoredStarts) -> None:
        self.starts, self.has_begun = starts, True
        with suppress(OSError):
            self.mark.touch()

    def save(self, candidate: Candidate, predictions: Predictions) -> None:
        more = {"predictions": records.write_predictions(predictions)} if predictions else {}
        self._append(records.write_candidate(candidate, self._identity.space) | more)

    def save_baseline(self, baseline: Candidate) -> None:
        self._append({"baseline": records.write_folds(baseline.folds)})

    def save_predictions(self, number: int, predictions: Predictions) -> None:
        self._append({"number": number, "predictions": records.write_predictions(predictions)})

    def predictions(self, number: int) -> Predictions | None:
        if number not in self._offsets:
            return None
        record = self._journal.read_at(self._offsets[number])
        return records.read_predictions(record.get("predictions", ()))

    def _append(self, record: dict[str, Any]) -> None:
        # Not sooner: a search that fails at once should not lay claim to the file.
        if self._journal.is_empty:
            self._journal.append(records.sealed(self._new_header()))
        if self._is_widened:
            space = Fingerprint.of(self._identity.space_inputs, self.version)
            space.unread += [path for path in self._recorded.unread if path.startswith("space.")]
            self._journal.append(records.sealed(self._space_record(space)))
            self._is_widened = False
        for name, note in {"tag": self._identity.tag, "stale": self.stale}.items():
            if self._notes[name] is None and note is not None:
                self._journal.append(records.sealed({name: note}))
                self._notes[name] = note
        self._journal.append(records.sealed(record))

    def _new_header(self) -> dict[str, Any]:
        identity, self._notes["tag"] = self._identity, self._identity.tag
        objects = {p: v for p, v in identity.inputs.items() if p.startswith(("est", "scoring"))}
        self._fingerprint.set_aside(Fingerprint.of(objects, VERSION))
        own, learnt = self.starts or StoredStarts()
        return {
            "format": FORMAT,
            "version": VERSION,
            "seed": self.seed,
            "tag": identity.tag,
            "plan": self.plan,
            "starts": [records.write_setting(params, identity.space) for params in own],
            "learnt_starts": [records.write_setting(params, identity.space) for params in learnt],
            **self._space_record(self._fingerprint),
            "folds": [[records.write_rows(row_numbers(r)) for r in split] for split in self.splits],
        }

    def _space_record(self, fingerprint: Fingerprint) -> dict[str, Any]:
        auto_space = self._identity.auto_space
        return {
            "auto_space": auto_space and write_space(auto_space),
            "ends": ends_of(self._identity.space),
            "fingerprint": asdict(fingerprint),
        }

    def _check_seal(self, record: Any) -> None:
        if self.version > 1 or "check" in record:
            records.check_seal(record)

    @contextmanager
    def _reading(self, line: JournalLine) -> Iterator[None]:
        try:
            yield
        except _MALFORMED as error:
            if isinstance(error, records.NotInSpace) and self._is_widened:
                self._journal.refuse(
                    f"is from a search with other space, and holds {error}, which this one lacks",
                    "Widen the space to resume, or use another path to start again.",
                )
            self._journal.refuse(
                f"is damaged in line {line.number}",
                "Restore it, or delete it and the lines that follow.",
            )
