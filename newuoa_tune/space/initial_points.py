"""A user's initial points: checked, completed, and each kept once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .dimensions import Array, Categorical, Integer
from .feasibility import FeasibilityRule
from .space import Params, Space


def complete_all(
    space: Space, settings: Any, rule: FeasibilityRule | None
) -> list[tuple[Array, Params]]:
    """The distinct initial points, as coordinates and as settings."""
    if settings is not None and not isinstance(settings, list | tuple):
        raise ValueError(f"initial_points must be a list of dicts; got {settings!r}.")
    completed: dict[bytes, tuple[Array, Params]] = {}
    for given in settings or ():
        if (params := complete(space, given, rule)) is None:
            raise ValueError(
                f"initial_points: feasible forbids {dict(given)}; change the point or the rule."
            )
        point = space.encode(params)
        completed.setdefault(point.tobytes(), (point, params))
    return list(completed.values())


def complete(space: Space, given: Mapping[str, Any], rule: FeasibilityRule | None) -> Params | None:
    """The setting with its gaps filled from the middle, or as the rule allows; None if it won't."""
    fixed = space.locate(given, "initial_points", partial=True)
    params = _filled(space, given, space.pin(space.middle, fixed))
    if rule is None or rule.accepts(params):
        return params
    branch = space.branch_at(fixed)
    has_gaps = np.isnan(fixed[list(space.branches()[branch].values())]).any()
    if not has_gaps or (point := rule.complete(fixed)) is None:
        return None
    params = _filled(space, given, point)
    return params if rule.accepts(params) else None


def _filled(space: Space, given: Mapping[str, Any], point: Array) -> Params:
    """The setting at a point, but with the user's own numbers, which decoding may have rounded."""
    branch = space.branch_at(point)
    flat = space.flatten(space.decode(point), branch)
    for name, value in space.flatten(given, branch).items():
        dimension = space.axes[space.branches()[branch][name]].dimension
        if not isinstance(dimension, Categorical):
            flat[name] = round(value) if isinstance(dimension, Integer) else float(value)
    return space.nest(flat)
