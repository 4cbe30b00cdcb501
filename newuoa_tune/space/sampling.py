"""Random points of a space."""

from __future__ import annotations

import numpy as np

from .dimensions import Array
from .space import Space

SCATTERED = 64


def scatter(space: Space, rng: np.random.Generator) -> Array:
    """`SCATTERED` random points, not yet snapped."""
    points = rng.random((SCATTERED, len(space)))
    points[:, space.nominal] = np.floor(points[:, space.nominal] * space.sizes[space.nominal])
    return points
