"""The points that are tried before there is a model."""

from __future__ import annotations

import zlib

import numpy as np

from .dimensions import Array, Dimension
from .space import Space

_MARGIN = 0.0


def design_coordinate(
    dimension: Dimension, name: str, seed: int, number: int, strata: int = 8
) -> float:
    """One coordinate of the design's point `number`: the centre, then Latin hypercubes.

    It depends on no other parameter, so it serves where the space is not yet known.
    """
    key = zlib.crc32(name.encode(errors="replace"))
    if not dimension.ordered:
        block, place = divmod(number, int(dimension.size))
        return float(
            np.random.default_rng([seed, key, block]).permutation(int(dimension.size))[place]
        )
    if number == 0:
        return 0.5
    block, place = divmod(number - 1, strata)
    rng = np.random.default_rng([seed, key, block])
    position = (rng.permutation(strata) + rng.random(strata))[place] / strata
    return float(_MARGIN + (1 - 2 * _MARGIN) * position)


def design_size(space: Space) -> int:
    """The centre and a few more points: the model needs no full simplex to take a useful step."""
    n_branches = len(space.branches())
    return 3 + (len(space.numeric) + len(space.nominal)) // 6 + (n_branches - 1)


def design_point(space: Space, seed: int, number: int) -> Array:
    """All the coordinates of the design's point `number`, not yet snapped."""
    strata = design_size(space) - 1
    return np.array(
        [design_coordinate(a.dimension, a.name or "", seed, number, strata) for a in space.axes]
    )
