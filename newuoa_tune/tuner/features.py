"""Points as vectors on which a quadratic makes sense."""

from __future__ import annotations

import numpy as np

from .dimensions import Array
from .space import Space

_CHOICE_LENGTH = 0.4  # two choices lie as far apart as 0.57 of a range


class Features:
    """One column for each ordered axis, then one for each choice of each unordered axis.

    An absent parameter counts as the middle of its range, or as none of its choices.
    """

    def __init__(self, space: Space) -> None:
        self._numeric = space.numeric
        counts = space.sizes[space.nominal].astype(int)
        self._choice_axes = np.repeat(space.nominal, counts)
        self._choices = np.array([choice for count in counts for choice in range(count)])
        self._varying = space.sizes > 1
        self.n_numeric = len(space.numeric)
        self.axes = np.concatenate([space.numeric, self._choice_axes])
        """The axis that each column describes."""

    def __call__(self, points: Array) -> Array:
        numeric = points[..., self._numeric]
        numeric = np.where(np.isnan(numeric), 0.5, numeric).clip(-1.0, 2.0)
        chosen = points[..., self._choice_axes] == self._choices
        return np.concatenate([numeric, _CHOICE_LENGTH * chosen], axis=-1)

    def count_present(self, points: Array) -> int:
        """How many values of tuned parameters the points have in all."""
        return int(np.count_nonzero(~np.isnan(points) & self._varying))


def squared_distances(first: Array, second: Array) -> Array:
    """Between each row of one array and each row of another."""
    lengths = (first * first).sum(axis=1)[:, None] + (second * second).sum(axis=1)
    return np.maximum(lengths - 2 * first @ second.T, 0.0)
