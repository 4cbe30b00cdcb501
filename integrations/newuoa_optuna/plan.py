"""The one record that the sampler stores with a trial: what it meant the trial to evaluate.

Other workers see the whole point in it before the objective has asked for each parameter, and a
trial that fails half way keeps its place. What the trial really evaluated always comes first.

Version 1 is a JSON object in the system attribute ``newuoa:plan``:

version
    1.
number
    The trial's number. A retry inherits the attributes of the trial that died, but not its plan.
values
    For each name its value, or the index of its choice.
positions
    For each name whose range depends on other parameters, its place in that range, from 0 to 1.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from optuna import Study
from optuna.trial import FrozenTrial

from . import host

_KEY = "newuoa:plan"
_VERSION = 1


@dataclass(frozen=True)
class Plan:
    values: dict[str, float] = field(default_factory=dict)
    positions: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, trial: FrozenTrial) -> Plan:
        """The trial's plan. A search can do without one, so a later version reads as empty."""
        record = trial.system_attrs.get(_KEY)
        if record is None or record["version"] != _VERSION or record["number"] != trial.number:
            return cls()
        return cls(record["values"], record["positions"])

    def write(self, study: Study, trial: FrozenTrial) -> None:
        record = {
            "version": _VERSION,
            "number": trial.number,
            "values": self.values,
            "positions": self.positions,
        }
        host.set_system_attr(study, trial, _KEY, record)
