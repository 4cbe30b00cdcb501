"""The points that are tried before there is a model: the centre, then Latin hypercubes."""

from __future__ import annotations

import zlib
from functools import lru_cache

import numpy as np

from ..space.dimensions import Array, Dimension, Indices
from ..space.space import Space

_STRATA = 7  # with the centre, a first wave of eight
_TRIES = 100  # hypercubes from which the best spread is taken
_LARGEST = 64  # points in a hypercube, whose cost grows with their square


def design_size(space: Space) -> int:
    """The centre and a few more points: the model needs no full simplex to take a useful step."""
    n_branches = len(space.branches())
    return 3 + (len(space.numeric) + len(space.nominal)) // 6 + 2 * (n_branches - 1)


def design_point(space: Space, seed: int, number: int) -> Array:
    """The design's point `number`, not yet snapped."""
    point = space.middle
    for i in space.nominal:
        point[i] = design_coordinate(
            space.axes[i].dimension, space.axes[i].name or "", seed, number
        )
    if number > 0 and len(space.numeric):
        first = min(design_size(space) - 1, _LARGEST)
        block, place = divmod(number - 1, max(first, _STRATA))
        point[space.numeric] = _hypercube(seed, len(space.numeric), first, block)[place]
    return point


def design_coordinate(dimension: Dimension, name: str, seed: int, number: int) -> float:
    """One coordinate of point `number`, chosen without knowing the other parameters."""
    key = zlib.crc32(name.encode(errors="replace"))
    if not dimension.ordered:
        block, place = divmod(number, int(dimension.size))
        return float(_order(seed, key, block, int(dimension.size))[place])
    if number == 0:
        return 0.5
    block, place = divmod(number - 1, _STRATA)
    return float(_stratified(np.random.default_rng([seed, key, block]), (_STRATA, 1))[place, 0])


@lru_cache(maxsize=16)
def _order(seed: int, key: int, block: int, size: int) -> Indices:
    return np.random.default_rng([seed, key, block]).permutation(size)


def _stratified(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Latin hypercubes whose points run along the last axis but one."""
    return (rng.random(shape).argsort(axis=-2) + rng.random(shape)) / shape[-2]


@lru_cache(maxsize=16)
def _hypercube(seed: int, n: int, first: int, block: int) -> Array:
    """The hypercube whose points, the `first` above all, lie in different directions."""
    tries = _stratified(np.random.default_rng([seed, n, block]), (_TRIES, max(first, _STRATA), n))
    directions = (tries - 0.5) / np.linalg.norm(tries - 0.5, axis=-1, keepdims=True)
    crowding = np.exp(4 * directions @ directions.transpose(0, 2, 1)) * (1 - np.eye(tries.shape[1]))
    overall, early = crowding.mean(axis=(1, 2)), crowding[:, :first, :first].mean(axis=(1, 2))
    return tries[(overall + early).argmin()]
