"""What the sampler meant a trial to evaluate, as it is stored with the trial.

Other workers see the whole point in it before the objective has asked for each parameter, and a
trial that fails half way keeps its place. What the trial really evaluated always comes first.

The record is a JSON object in the system attribute ``newuoa:plan``:

version
    2. It also promises that a failure gets a record of its own; see `failures`.
number
    The trial's number. A retry inherits the attributes of the trial that died, but not its plan.
values
    For each name its value. A choice that JSON cannot hold is ``{"choice": index}``.
    Version 1 has the bare index for every choice.
positions
    For each name whose range depends on other parameters, its place in that range, from 0 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from .. import host

_KEY = "newuoa:plan"
VERSION = 2


@dataclass(frozen=True)
class PlannedPoint:
    values: dict[str, Any] = field(default_factory=dict)
    positions: dict[str, float] = field(default_factory=dict)
    version: int = VERSION

    def __bool__(self) -> bool:
        return bool(self.values or self.positions)

    @classmethod
    def read(cls, trial: FrozenTrial) -> PlannedPoint:
        """The trial's plan. A search can do without one, so a later version reads as empty."""
        record = trial.system_attrs.get(_KEY)
        if record is None or record["version"] > VERSION or record["number"] != trial.number:
            return cls()
        return cls(record["values"], record["positions"], record["version"])

    def write(self, study: Study, trial: FrozenTrial) -> None:
        record = {
            "version": self.version,
            "number": trial.number,
            "values": self.values,
            "positions": self.positions,
        }
        host.set_system_attr(study, trial, _KEY, record)


def version_in(trial: FrozenTrial) -> int:
    """The version of the trial's plan, its own or inherited; 0 if it has none."""
    return trial.system_attrs.get(_KEY, {}).get("version", 0)
