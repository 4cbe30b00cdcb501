"""The points that are tried before there is a model: the centre, then Latin hypercubes."""

from __future__ import annotations

import zlib
from functools import lru_cache

import numpy as np

from .dimensions import Array, Dimension
from .space import Space

_BLIND_STRATA = 8
_TRIES = 30  # hypercubes from which the best spread is taken
_LINKED_BLOCKS = 4  # the first hypercubes also keep away from each other


def design_size(space: Space) -> int:
    """The centre and a few more points: the model needs no full simplex to take a useful step."""
    n_branches = len(space.branches())
    return 3 + (len(space.numeric) + len(space.nominal)) // 6 + 2 * (n_branches - 1)


def design_point(space: Space, seed: int, number: int) -> Array:
    """The design's point `number`, not yet snapped."""
    point = np.zeros(len(space))
    for i in space.nominal:
        point[i] = design_coordinate(
            space.axes[i].dimension, space.axes[i].name or "", seed, number
        )
    point[space.numeric] = 0.5
    if number > 0 and len(space.numeric):
        strata = design_size(space) - 1
        block, place = divmod(number - 1, strata)
        point[space.numeric] = _hypercube(seed, len(space.numeric), strata, block)[place]
    return point


def design_coordinate(dimension: Dimension, name: str, seed: int, number: int) -> float:
    """One coordinate of point `number`, chosen without knowing the other parameters."""
    key = zlib.crc32(name.encode(errors="replace"))
    if not dimension.ordered:
        block, place = divmod(number, int(dimension.size))
        order = np.random.default_rng([seed, key, block]).permutation(int(dimension.size))
        return float(order[place])
    if number == 0:
        return 0.5
    block, place = divmod(number - 1, _BLIND_STRATA)
    return float(
        _stratified(np.random.default_rng([seed, key, block]), (_BLIND_STRATA, 1))[place, 0]
    )


def _stratified(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Latin hypercubes whose points run along the last axis but one."""
    return (rng.random(shape).argsort(axis=-2) + rng.random(shape)) / shape[-2]


@lru_cache(maxsize=16)
def _hypercube(seed: int, n: int, strata: int, block: int) -> Array:
    """The hypercube whose points leave the centre in the most different directions."""
    tries = _stratified(np.random.default_rng([seed, n, block]), (_TRIES, strata, n))
    earlier = [_hypercube(seed, n, strata, b) for b in range(block * (block < _LINKED_BLOCKS))]
    shape = (_TRIES, strata, n)
    directions = (
        np.concatenate([tries, *(np.broadcast_to(e, shape) for e in earlier)], axis=1) - 0.5
    )
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    cosines = directions @ directions.transpose(0, 2, 1)
    return tries[np.exp(4 * cosines).sum(axis=(1, 2)).argmin()]
