"""Starts that were learnt on public tables, fitted to a model, its data and its space.

benchmarks/starts/learn.py writes learnt_starts.json. Each family has one or more lists there, for
a kind of task and from a number of training rows on.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import zip_longest
from typing import Any

from newuoa_tune.space.dimensions import Categorical, Dimension, is_number
from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from .cost_formulas import ModelSettings
from .family import Family
from .located_model import LocatedModel
from .nearest import Subspace, is_other_kind, nearest
from .ready import known_models

_RATE, _ROUNDS = "learning_rate", ("n_estimators", "max_iter", "iterations")


def learnt_starts(root: LocatedModel, subspace: Subspace) -> list[Params]:
    """Values by flat name. There are none unless they cover half of the parameters left to them."""
    fittings = [_Fitting(located, family, subspace) for located, family in known_models(root)]
    lists = [fitting.starts() for fitting in fittings]
    starts = [
        {name: value for part in parts for name, value in part.items()}
        for parts in zip_longest(*lists, fillvalue=Params())
    ]
    varied = {name for name, dimension in subspace.items() if dimension.size > 1}
    varied = varied.difference(*(fitting.set_by_the_user() for fitting in fittings))
    return [start for start in starts if len(varied & start.keys()) >= max(len(varied) / 2, 2)]


@cache
def _lists() -> dict[str, list[dict[str, Any]]]:
    return json.loads(files(__package__).joinpath("learnt_starts.json").read_text("utf-8"))


class _Fitting:
    """Fits a family's starts to one model. What the user has set on the model stays as it is."""

    def __init__(self, located: LocatedModel, family: Family, subspace: Subspace) -> None:
        self._located, self._family, self._subspace = located, family, subspace

    def starts(self) -> Iterator[Params]:
        located = self._located
        task = "classification" if located.is_classifier else "regression"
        lists = [
            entry
            for entry in _lists().get(self._family.starts(located) or "", ())
            if entry["task"] in ("any", task) and entry["min_rows"] <= located.rows
        ]
        for start in max(lists, key=lambda entry: entry["min_rows"])["starts"] if lists else ():
            values, n_moved = Params(), 0
            for name, value in self._balanced(start).items():
                for key in self._keys(name):
                    wanted = self._scaled(name, value)
                    if found := self._allowed(wanted, key, name):
                        values[key] = found[0]
                        n_moved += found[0] != wanted and _is_beyond(wanted, self._subspace[key])
            # With ranges so far from these, the starts would crowd into one corner.
            yield values if n_moved <= len(values) / 2 else {}

    def set_by_the_user(self) -> list[str]:
        names = (ready.name for ready in self._family.ranges)
        return [key for name in names if self._is_set(name) for key in self._tuned_as(name)]

    def _is_set(self, name: str) -> bool:
        return self._located.has_set(name, self._family.library)

    def _keys(self, name: str) -> list[str]:
        """The flat names under which a parameter is tuned, if a start may set it."""
        return [] if self._is_set(name) else self._tuned_as(name)

    def _tuned_as(self, name: str) -> list[str]:
        located, adapter = self._located, adapter_of(self._located.model)
        names = {
            located.prefix + alias for alias in (adapter.names_of(name) if adapter else [name])
        }
        return [key for key in self._subspace if key in names or key.rpartition("[")[0] in names]

    def _scaled(self, name: str, value: Any) -> Any:
        unit = next((r.unit for r in self._family.ranges if r.name == name and r.unit), None)
        return float(f"{value * unit(self._located):.3g}") if unit else value

    def _allowed(self, value: Any, key: str, name: str) -> list[Any]:
        """The nearest value that is tuned, if there is one of its kind."""
        dimension = self._subspace[key]
        if is_other_kind(value, dimension, self._located.model, name):
            return []
        if isinstance(dimension, Categorical) and value in dimension:
            return [dimension._decode(dimension._encode(value))]
        has_numbers = not isinstance(dimension, Categorical) or any(
            map(is_number, dimension.choices)
        )
        return [nearest(value, dimension)] if is_number(value) and has_numbers else []

    def _balanced(self, start: Params) -> Params:
        """If a booster cannot have its rounds or its learning rate, it keeps their product."""
        if (rounds := next((name for name in _ROUNDS if name in start), None)) is None:
            return start
        product, count = start[_RATE] * start[rounds], self._value(rounds, start[rounds])
        if ModelSettings(self._located.model, (0, 0), self._located.fit_params).stops_early:
            count = min(count, start[rounds])  # they are only a limit
        wanted = float(f"{product / count:.2g}")
        rate = self._value(_RATE, wanted)
        return start | {_RATE: rate, rounds: count if rate == wanted else math.ceil(product / rate)}

    def _value(self, name: str, wanted: float) -> float:
        """What a start would come to: the nearest value that is tuned, or else the model's own."""
        located, adapter = self._located, adapter_of(self._located.model)
        found = [v for key in self._keys(name) for v in self._allowed(wanted, key, name)]
        found.append(located[name])
        found.append(adapter and adapter.default(located.model, name, None, located.rows))
        return next((value for value in found if is_number(value) and value > 0), wanted)


def _is_beyond(value: Any, dimension: Dimension) -> bool:
    return not (isinstance(dimension, Categorical) or 0 <= dimension._encode(value) <= 1)
