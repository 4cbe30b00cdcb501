"""Candidate points: the engine's affine-scaling steps on perturbed copies of the model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from newuoa_tune.engine.subproblems.affine import box_steps

from ..space.dimensions import Array
from ..space.feasibility import FeasibilityRule
from ..space.space import Space
from .model.features import Features
from .model.regression import Quadratics
from .model.surrogate import LocalModels

_AMPLITUDES = np.linspace(0.0, 1.5, 10)  # of the perturbations, in posterior deviations
_FRACTIONS = np.array([1.0, 0.5])  # of each step
_CAUTIOUS_FRACTIONS = np.array([1.0, 0.7, 0.5, 0.25, 0.1])  # where some trials were unusable
_FROZEN_SHARE = 0.3  # a step leaves up to this share of the parameters alone
_STEP_ITERATIONS = 2
_SHAKES = (0.3, 0.1, 0.03, 0.01)  # radii, in the rounds of a search along a rule's edge
_PARENTS, _CHILDREN = 2, 24


def candidates(
    space: Space,
    features: Features,
    surrogate: LocalModels,
    radius: Array | float,
    fixed: Array,
    rng: np.random.Generator,
    iterations: int = _STEP_ITERATIONS,
) -> Array:
    """Legal points within `radius` of the centre along each ordered axis."""
    gradients, hessians = _perturbed(surrogate, rng)
    starts = np.tile(_start(space, surrogate, rng), (len(gradients), 1))
    for axis in space.nominal.tolist():
        favourites = features.favourites(
            gradients, axis, surrogate.history.points[surrogate.rows, axis]
        )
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
    steps = box_steps(slopes, hessians[..., :n], lower, upper, iterations)

    fractions = _CAUTIOUS_FRACTIONS if surrogate.limits else _FRACTIONS
    points = np.tile(starts, (len(fractions), 1))
    moved = (position + fractions[:, None, None] * steps).reshape(-1, n)
    points[:, space.numeric] = moved.clip(0.0, 1.0)
    return space.snap(points)


def along_edge(
    space: Space,
    rule: FeasibilityRule,
    points: Array,
    surrogate: LocalModels,
    rank: Callable[[Array], Array],
    radius: float,
    fixed: Array,
    rng: np.random.Generator,
) -> Array:
    """Allowed points in the order of their merit, in place of steps that cross a rule's edge.

    The steps are pulled back to the edge. Then the best are shaken, by less and less, and pulled
    back again. They are pulled towards the midst of the trials, since the centre may lie on the
    edge itself, and nothing would then slide along it.
    """
    known = surrogate.history.points[surrogate.rows]
    centre = surrogate.history.points[surrogate.centre]
    midst = np.where(np.isnan(known), 0.5, known).mean(axis=0)
    anchors = np.where(np.isnan(fixed), [midst, centre], fixed)
    moves = np.isin(np.arange(len(space)), space.numeric) & np.isnan(fixed)

    def pulled(points: Array) -> Array:
        found = [edge for point in points if (edge := rule.pull(point, anchors)) is not None]
        return space.snap(np.nan_to_num(np.reshape(found, (-1, len(space)))))

    pool = pulled(points)
    if not len(pool):
        return pool
    for shake in _SHAKES if moves.any() else ():
        parents = np.repeat(rank(pool)[:_PARENTS], _CHILDREN // _PARENTS, axis=0)
        reach = np.maximum(shake * radius, 1 / np.maximum(space.sizes, 2))
        children = (parents + reach * rng.standard_normal(parents.shape)).clip(0.0, 1.0)
        pool = np.vstack([pool, pulled(np.where(moves, children, parents))])
    return rank(pool)


def _perturbed(surrogate: LocalModels, rng: np.random.Generator) -> Quadratics:
    """Perturbed copies of the model. Limits tilt some of them."""
    gradients, hessians = surrogate.quadratics(_AMPLITUDES, rng)
    for model, _ in surrogate.limits:
        slope, curvature = model.tangents(np.zeros(1), rng)
        multipliers = np.maximum(rng.uniform(-0.5, 1.5, len(gradients)), 0.0)
        multipliers *= np.linalg.norm(gradients, axis=1) / (np.linalg.norm(slope) + 1e-9)
        gradients += multipliers[:, None] * slope
        hessians += multipliers[:, None, None] * curvature
    return Quadratics(gradients, hessians)


def _start(space: Space, surrogate: LocalModels, rng: np.random.Generator) -> Array:
    """The centre, with each parameter that it lacks taken from the best trial that has it."""
    history = surrogate.history
    start = history.points[surrogate.centre].copy()
    for axis in np.flatnonzero(np.isnan(start) & (space.sizes > 1)):
        rows = np.flatnonzero(history.succeeded & ~np.isnan(history.points[:, axis]))
        if rows.size:
            start[axis] = history.points[rows[surrogate.ranks[rows].argmin()], axis]
        else:
            start[axis] = rng.integers(int(space.sizes[axis])) if axis in space.nominal else 0.5
    start[space.numeric] = start[space.numeric].clip(0.0, 1.0)
    return start
