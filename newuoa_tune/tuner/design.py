"""The points that are tried before there is a model."""

from __future__ import annotations

import zlib

import numpy as np

from .dimensions import Dimension

_STRATA = 8
_MARGIN = 0.1


def design_coordinate(dimension: Dimension, name: str, seed: int, number: int) -> float:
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
    block, place = divmod(number - 1, _STRATA)
    rng = np.random.default_rng([seed, key, block])
    position = (rng.permutation(_STRATA) + rng.random(_STRATA))[place] / _STRATA
    return float(_MARGIN + (1 - 2 * _MARGIN) * position)
