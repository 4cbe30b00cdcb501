"""How much a point would add to the volume that a front dominates.

Losses are scaled so that the reference point is (1, ..., 1). Along a ray from there, a point
dominates a stretch whose length is a Chebyshev sum of its losses. The dominated volume is
proportional to the mean over all rays of the longest stretch to the power K (Golovin and Zhang,
"Random hypervolume scalarizations for provable multi-objective black box optimization"). So a front
of any size, shape and dimension is summed up by one length for each ray.
"""

from __future__ import annotations

import numpy as np

from ..dimensions import Array

_RAYS = 96


def random_rays(n_objectives: int, rng: np.random.Generator) -> Array:
    """Unit vectors, spread evenly over the directions in which no loss rises."""
    from scipy.special import ndtri
    if n_objectives == 2:
        a = (rng.permutation(_RAYS) + rng.random(_RAYS)) / _RAYS * np.pi / 2
        return np.c_[np.cos(a), np.sin(a)].clip(1e-6)
    rays = np.abs(rng.standard_normal((_RAYS, n_objectives))) + 1e-6
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def stretches(losses: Array, rays: Array) -> Array:
    """(..., rays): how far each point dominates each ray; negative beyond the reference point."""
    margins = (1 - losses)[..., None]
    lengths = margins[..., 0, :] / rays[:, 0]
    for column in range(1, rays.shape[1]):
        np.minimum(lengths, margins[..., column, :] / rays[:, column], out=lengths)
    return lengths
