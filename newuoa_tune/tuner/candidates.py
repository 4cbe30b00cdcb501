"""Candidate points: the engine's affine-scaling steps on perturbed copies of the model."""

from __future__ import annotations

import numpy as np

from newuoa_tune.engine.affine import box_steps

from .dimensions import Array
from .features import Features
from .history import History
from .model import Quadratics
from .space import Space
from .surrogate import Surrogate

_AMPLITUDES = np.linspace(0.0, 1.5, 10)  # of the perturbations, in posterior deviations
_FRACTIONS = np.array([1.0, 0.5])  # of each step
_CAUTIOUS_FRACTIONS = np.array([1.0, 0.7, 0.5, 0.25, 0.1])  # where some trials were unusable
_FROZEN_SHARE = 0.3  # a step leaves up to this share of the parameters alone
_STEP_ITERATIONS = 2


def candidates(
    space: Space,
    features: Features,
    surrogate: Surrogate,
    radius: float,
    fixed: Array,
    rng: np.random.Generator,
) -> Array:
    """Legal points within `radius` of the centre along each ordered axis."""
    gradients, hessians = _perturbed(surrogate, rng)
    starts = np.tile(_start(space, surrogate.history, surrogate.centre, rng), (len(gradients), 1))
    for axis in space.nominal:
        favourites = gradients[:, features.axes == axis].argmin(axis=1)
        starts[:, axis] = np.where(rng.random(len(starts)) < 0.5, favourites, starts[:, axis])
        # The gradient sees no interactions, so a few copies take any choice.
        starts[4::5, axis] = rng.integers(int(space.sizes[axis]), size=len(starts) // 5)
    starts = np.where(np.isnan(fixed), starts, fixed)
    if not (n := len(space.numeric)):
        return space.snap(starts)

    shifts = surrogate.offsets(starts)
    slopes = gradients[:, :n] + (hessians @ shifts[..., None])[..., 0]
    position = starts[:, space.numeric]
    moves = rng.random(position.shape) > _FROZEN_SHARE * rng.random((len(starts), 1))
    # The region always reaches the next value of a coarse axis.
    reach = np.maximum(radius, 1 / (space.sizes[space.numeric] - 1))
    reach = reach * (moves & np.isnan(fixed[space.numeric]))
    lower, upper = (-position).clip(-reach, 0.0), (1 - position).clip(0.0, reach)
    steps = box_steps(slopes, hessians[..., :n], lower, upper, _STEP_ITERATIONS)

    fractions = _CAUTIOUS_FRACTIONS if surrogate.limits else _FRACTIONS
    points = np.tile(starts, (len(fractions), 1))
    moved = (position + fractions[:, None, None] * steps).reshape(-1, n)
    points[:, space.numeric] = moved.clip(0.0, 1.0)
    return space.snap(points)


def _perturbed(surrogate: Surrogate, rng: np.random.Generator) -> Quadratics:
    """Trends see across the box, and tangents see the neighbourhood. Limits tilt some of each."""
    loss = surrogate.loss
    both = zip(loss.trends(_AMPLITUDES, rng), loss.tangents(_AMPLITUDES, rng), strict=True)
    gradients, hessians = map(np.concatenate, both)
    for model, _ in surrogate.limits:
        slope, curvature = model.tangents(np.zeros(1), rng)
        multipliers = np.maximum(rng.uniform(-0.5, 1.5, len(gradients)), 0.0)
        multipliers *= np.linalg.norm(gradients, axis=1) / (np.linalg.norm(slope) + 1e-9)
        gradients += multipliers[:, None] * slope
        hessians += multipliers[:, None, None] * curvature
    return Quadratics(gradients, hessians)


def _start(space: Space, history: History, centre: int, rng: np.random.Generator) -> Array:
    """The centre, with each parameter that it lacks taken from the best trial that has it."""
    start = history.points[centre].copy()
    for axis in np.flatnonzero(np.isnan(start)):
        rows = np.flatnonzero(history.succeeded & ~np.isnan(history.points[:, axis]))
        if rows.size:
            start[axis] = history.points[rows[history.values[rows].argmin()], axis]
        else:
            start[axis] = rng.integers(int(space.sizes[axis])) if axis in space.nominal else 0.5
    start[space.numeric] = start[space.numeric].clip(0.0, 1.0)
    return start
