"""Prepare a pipeline's rows with fitted leading steps that candidates share.

The steps and their output are kept as snapshots, so every fit has copies of its own. What a copy
cannot make safe is seen as it happens: a `transform` that changes its step, a copy that does not
transform as its original, and a later step that overwrites rows which an earlier one has kept.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import joblib
from sklearn.utils.validation import check_memory

from newuoa_tune.space.space import Space

from .. import budget, estimators, host
from ..boosters.trainer import Rows
from ..candidates import Candidate
from ..copies import Snapshot
from ..estimators import Path, Step
from .model import Train, train_plainly
from .rows import FitRows
from .stores import SharedRows, Store

MOST_SETTINGS = 32  # of the leading steps; with more, a setting seldom comes twice


class TunedValue(NamedTuple):
    """A candidate's value of a parameter."""

    identity: str
    """Equal for equal values, in every process."""
    choices: float
    """How many values the parameter takes in its sub-space."""
    is_alternative: bool = False
    """Whether it is a step for which other sub-spaces have other models."""


def tuned_values(space: Space, candidate: Candidate) -> dict[Path, TunedValue]:
    """By the paths of the candidate's parameters."""
    point, found = space.encode(candidate.params), {}
    branch = space.branch_at(point)
    for name, value in candidate.params.items():
        axes = [space.branches()[branch][flat] for flat in space.flatten({name: value}, branch)]
        identity = repr([(i, float(point[i])) for i in axes])
        if candidate.is_untouched and not estimators.is_estimator(value):
            identity = "own"
        is_alternative = estimators.is_estimator(value) and len(space.branches()) > 1
        choices = math.prod(space.sizes[axes].tolist())
        found[estimators.path_of(name)] = TunedValue(identity, choices, is_alternative)
    for name, value in candidate.overrides.items():
        found[estimators.path_of(name)] = TunedValue(repr(value), 1)
    return found


class _Declined(Exception):
    """The pipeline's own `fit` may give another result, or will say better what is wrong."""


class SharedFit:
    """Fits one pipeline on the rows called `name`.

    `X_test` makes the test rows, or any on which to try the steps. With `needs_steps` the pipeline
    gets its fitted steps even if `last_rows` makes them needless for scoring.
    """

    def __init__(
        self,
        store: Store,
        tuned: Mapping[Path, TunedValue],
        name: str,
        X_test: Callable[[], Any],
        needs_steps: bool,
    ) -> None:
        self._store, self._tuned, self._name = store, tuned, name
        self._X_test, self._needs_steps = X_test, needs_steps
        self.last_rows: tuple[Any, Callable[[], Any]] | None = None
        """After the fit: the last step, and what makes the test rows as they reach it."""
        self.saved_time = self.shared_time = 0.0

    def __call__(self, model: Any, rows: FitRows, train: Train) -> bool:
        if any(host.has_callbacks(part) for _, part in estimators.walk(model)):
            return False
        try:
            *self._leading, last = estimators.steps_of(model, rows.training_arguments)
        except Exception:  # the pipeline's own fit will say what is wrong
            return False
        self._rows, self._keys = rows, self._find_keys(last, rows)
        hides_booster = train is not train_plainly and estimators.is_pipeline(last.estimator)
        if not self._keys or last.is_skipped or hides_booster:
            return False
        try:
            self._fit(last, train)
        except _Declined:
            vars(model).update(vars(estimators.unfitted_copy(model)))
            return False
        return True

    def _find_keys(self, last: Step, rows: FitRows) -> dict[int, str]:
        """For each number of leading steps that is worth keeping, what identifies their result.

        Those are all the steps, and the steps before each one that is tuned.
        """
        steps, tuned, keys = [*self._leading, last], self._tuned, {}
        first = {p: next((i for i, s in enumerate(steps) if s.is_set_by(p)), 0) for p in tuned}
        held = None if rows.held is None else zlib.crc32(rows.held.tobytes())
        varied = (path for path, v in tuned.items() if v.choices > 1 or v.is_alternative)
        for count in {len(self._leading), *(first[path] for path in varied)}:
            values = {path: value for path, value in sorted(tuned.items()) if first[path] < count}
            is_idle = all(step.is_skipped for step in steps[:count])
            if not is_idle and math.prod(v.choices for v in values.values()) <= MOST_SETTINGS:
                keys[count] = repr((self._name, held, count, values))
        return keys

    def _fit(self, last: Step, train: Train) -> None:
        start, count = budget.now(), max(self._keys)
        shared = self._fetch(count)
        # A wait for another worker that was fitting the steps saves nothing.
        self.saved_time = max(shared.seconds - (budget.now() - start), 0.0)
        self.shared_time, rest = shared.seconds, self._leading[count:]
        with shared.opened(_Declined) as data:
            own, (X, y, X_held) = _fit_steps(rest, *data)
            train(last.estimator, Rows(X, y, dict(last.arguments["fit"])), X_held)
        if self._needs_steps or shared.changes:
            with _declining():
                taken = [step for snapshot in shared.steps for step in snapshot.copy().load()]
            for step, fitted in zip(self._leading, taken + own, strict=True):
                if not step.is_skipped:
                    estimators.replace_part(step.owner, step.path[-1], fitted)
        if not shared.changes:
            X_test = shared.X_test
            self.last_rows = last.estimator, lambda: _transformed(rest, own, X_test.copy().load())

    def _fetch(self, count: int) -> SharedRows:
        if (shared := self._store.fetch(self._keys[count], partial(self._make, count))) is None:
            raise _Declined
        return shared

    def _make(self, count: int) -> SharedRows | None:
        """Fit the steps after the last result that is kept. None spares later fits the attempt."""
        done = max((other for other in self._keys if other < count), default=0)
        with suppress(_Declined):
            before, steps = self._fetch(done) if done else None, self._leading[done:count]
            start = budget.now()
            with before.opened(_Declined) if before else nullcontext(self._rows.cut()) as data:
                fitted, data = _fit_steps(steps, *data)
            with _declining():
                state, output = Snapshot.of(fitted), Snapshot.of(data)
                is_kept = state.overlaps(output) or bool(before and before.is_kept_by_steps)
                state, output = state.copy(), output.copy()
                output.load()
            X_test, changes = self._test_rows(before, steps, fitted, state)
            seconds = budget.now() - start + (before.seconds if before else 0.0)
            states = *(before.steps if before else ()), state
            return SharedRows(states, output, X_test, changes, is_kept, seconds)
        return None

    def _test_rows(
        self, before: SharedRows | None, steps: list[Step], fitted: list[Any], state: Snapshot
    ) -> tuple[Snapshot, bool]:
        """The prepared test rows, and whether preparing them changes a step."""

        def prepared(estimators: list[Any]) -> Any:
            X = before.X_test.copy().load() if before else self._X_test()
            return _transformed(steps, estimators, X)

        with _declining():
            X_test = Snapshot.of(prepared(fitted)).copy()
            changes = bool(before and before.changes) or not Snapshot.of(fitted).equals(state)
            if changes or self._needs_steps:  # then the fits get copies, which must do the same
                copied = Snapshot.of(prepared(state.copy().load())).load()
                if joblib.hash(copied) != joblib.hash(X_test.load()):
                    raise _Declined
            return X_test, changes


@contextmanager
def _declining() -> Iterator[None]:
    """Pickling can fail in any way, and the pipeline's own methods will say what else has."""
    try:
        yield
    except Exception as error:
        raise _Declined from error


def _fit_steps(steps: Sequence[Step], X: Any, y: Any, X_held: Any) -> tuple[list[Any], Any]:
    """Fit steps in turn, as their pipeline would. Returns them, and the rows after them."""
    fitted = []
    for step in steps:
        estimator = step.estimator
        if not step.is_skipped:
            fit = check_memory(step.owner.memory).cache(_fit_step)
            X, y, estimator = fit(estimator, X, y, step.arguments, step.resamples)
        fitted.append(estimator)
    try:
        return fitted, (X, y, None if X_held is None else _transformed(steps, fitted, X_held))
    except ValueError as error:  # some of these rows may have to go back into training
        raise _Declined from error


def _fit_step(step: Any, X: Any, y: Any, arguments: Any, resamples: bool) -> tuple[Any, Any, Any]:
    if resamples:
        return *step.fit_resample(X, y, **arguments.get("fit_resample", {})), step
    X, fitted = host.fit_transform_step(step, X, y, arguments)
    return X, y, fitted


def _transformed(steps: Sequence[Step], fitted: Sequence[Any], X: Any) -> Any:
    for step, estimator in zip(steps, fitted, strict=True):
        X = X if step.is_skipped or step.resamples else estimator.transform(X)
    return X
