"""Why a trial failed, and so whether its setting is to blame.

Optuna stores no reason, so the sampler adds a JSON object in the system attribute
``newuoa:failure``:

version
    1.
cause
    "setting", "unclear" or "interrupt"; see `Cause`.
kind, message
    The exception's class and the start of its text. Both are empty if none was seen.
"""

from __future__ import annotations

import contextlib
import copy
from collections import deque
from dataclasses import asdict, dataclass
from typing import Any, Literal

from optuna.trial import FrozenTrial, TrialState

from .. import host
from . import plan

KEY = "newuoa:failure"
_VERSION = 1
_MESSAGE_LENGTH = 300
_PASSING = (MemoryError, OSError)  # faults of the machine as often as of the setting
_RECENT, _RASH = 6, 2  # so many evictions among so many trials may not be chance

Cause = Literal["setting", "unclear", "interrupt", "eviction"]
"""An unclear failure steers the search as any other does, but may not happen a second time. An
interrupt says nothing. Nor does an eviction, where the worker never got to end the trial."""


@dataclass(frozen=True)
class TrialFailure:
    cause: Cause
    kind: str = ""
    message: str = ""

    @classmethod
    def current(cls) -> TrialFailure:
        """The failure of the trial that is being told."""
        error, is_expected = host.ending()
        if error is None:
            return cls("setting" if is_expected else "unclear")
        message = ""
        with contextlib.suppress(Exception):
            message = str(error)[:_MESSAGE_LENGTH]
        if not isinstance(error, Exception):
            return cls("interrupt", type(error).__name__, message)
        is_final = is_expected and not isinstance(error, _PASSING)
        return cls("setting" if is_final else "unclear", type(error).__name__, message)

    @classmethod
    def of(cls, trial: FrozenTrial) -> TrialFailure | None:
        """None unless the trial's state is FAIL."""
        if trial.state != TrialState.FAIL:
            return None
        record = trial.system_attrs.get(KEY)
        if record is None:
            return cls("eviction" if plan.version_in(trial) >= 2 else "unclear")
        if record["version"] > _VERSION:
            return cls("unclear")
        return cls(record["cause"], record["kind"], record["message"])

    def record(self) -> dict[str, Any]:
        return {"version": _VERSION, **asdict(self)}

    def on_copy_of(self, trial: FrozenTrial) -> FrozenTrial:
        """A copy of the trial that has failed in this way."""
        failed = copy.copy(trial)
        failed.state, failed.system_attrs = (
            TrialState.FAIL,
            {**trial.system_attrs, KEY: self.record()},
        )
        return failed


class LostTrialFilter:
    """Passes over interrupted and evicted trials, unless the search seems to be killing workers."""

    def __init__(self) -> None:
        self._settings: set[str] = set()
        self._recent: deque[FrozenTrial] = deque(maxlen=_RECENT)

    def sift(self, trial: FrozenTrial) -> FrozenTrial | None:
        """The next trial to have ended, as the search should see it; None if it says nothing."""
        cause, earlier = cause_of(trial), list(self._recent)
        self._recent.append(trial)
        if cause != "eviction":
            return None if cause == "interrupt" else trial
        if (setting := repr(sorted(trial.params.items()))) in self._settings:
            return TrialFailure("setting", "lost", "its setting had been lost before").on_copy_of(
                trial
            )
        self._settings.add(setting)
        # Trials that ran side by side are lost together when a machine is.
        before = [t for t in earlier if cause_of(t) == "eviction" and _precedes(t, trial)]
        if len(before) >= _RASH:
            return TrialFailure("unclear", "lost", "so were several trials just before").on_copy_of(
                trial
            )
        return None


def _precedes(first: FrozenTrial, second: FrozenTrial) -> bool:
    end, start = first.datetime_complete, second.datetime_start
    return end is not None and start is not None and end <= start


def cause_of(trial: FrozenTrial) -> Cause | None:
    failure = TrialFailure.of(trial)
    return None if failure is None else failure.cause
