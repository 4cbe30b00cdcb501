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
from dataclasses import asdict, dataclass
from typing import Any, Literal

from optuna.trial import FrozenTrial, TrialState

from . import host, plan

KEY = "newuoa:failure"
_VERSION = 1
_MESSAGE_LENGTH = 300
_PASSING = (MemoryError, OSError)  # faults of the machine as often as of the setting

Cause = Literal["setting", "unclear", "interrupt", "eviction"]
"""An unclear failure steers the search as any other does, but may not happen a second time. An
interrupt says nothing. Nor does an eviction, where the worker never got to end the trial."""


@dataclass(frozen=True)
class Failure:
    cause: Cause
    kind: str = ""
    message: str = ""

    @classmethod
    def current(cls) -> Failure:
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
    def of(cls, trial: FrozenTrial) -> Failure | None:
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


def cause_of(trial: FrozenTrial) -> Cause | None:
    failure = Failure.of(trial)
    return None if failure is None else failure.cause
