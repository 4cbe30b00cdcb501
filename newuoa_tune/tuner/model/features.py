"""Points as vectors on which a quadratic makes sense."""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Space

_CHOICE_LENGTH = 0.4  # two choices lie as far apart as 0.57 of a range
_MOST_COLUMNS = 128  # of one axis; a multiple of 64


class Features:
    """One column for each ordered axis, then one for each choice of each unordered axis.

    An absent parameter counts as the middle of its range, or as none of its choices. An axis with
    too many choices for that gives each a fixed pattern of signs. Such patterns are nearly
    orthogonal, so the choices lie about as far apart as if each had its own column.
    """

    def __init__(self, space: Space) -> None:
        self._numeric, self._sizes = space.numeric, space.sizes
        is_wide = space.sizes[space.nominal] > _MOST_COLUMNS
        narrow, self._wide = space.nominal[~is_wide], space.nominal[is_wide]
        counts = space.sizes[narrow].astype(int)
        self._choice_axes = np.repeat(narrow, counts)
        self._choices = np.array([choice for count in counts for choice in range(count)])
        self.n_numeric = len(space.numeric)
        self.axes = np.concatenate(
            [space.numeric, self._choice_axes, np.repeat(self._wide, _MOST_COLUMNS)]
        )
        """The axis that each column describes."""

    def __call__(self, points: Array) -> Array:
        numeric = points[..., self._numeric]
        numeric = np.where(np.isnan(numeric), 0.5, numeric).clip(-1.0, 2.0)
        chosen = points[..., self._choice_axes] == self._choices
        patterns = [_patterns(points[..., axis]) for axis in self._wide]
        return np.concatenate([numeric, _CHOICE_LENGTH * chosen, *patterns], axis=-1)

    def favourites(self, gradients: Array, axis: int, tried: Array) -> Array:
        """The choice that each gradient likes best; among those `tried`, if there are too many."""
        slopes = gradients[:, self.axes == axis]
        if axis not in self._wide:
            return slopes.argmin(axis=1).astype(float)
        tried = np.nan_to_num(tried)
        return tried[(slopes @ _patterns(tried).T).argmin(axis=1)]

    def count_present(self, points: Array) -> int:
        """How many values of tuned parameters the points have in all."""
        return int(np.count_nonzero(~np.isnan(points) & (self._sizes > 1)))


def _patterns(choices: Array) -> Array:
    """The signs are the bits of SplitMix64's hash of a choice's position."""
    words = _MOST_COLUMNS // 64
    x = (np.nan_to_num(choices)[..., None] * words + np.arange(1, words + 1)).astype(np.uint64)
    for factor, shift in (
        (0x9E3779B97F4A7C15, 30),
        (0xBF58476D1CE4E5B9, 27),
        (0x94D049BB133111EB, 31),
    ):
        x *= np.uint64(factor)
        x ^= x >> np.uint64(shift)
    signs = 2.0 * np.unpackbits(x.astype("<u8", order="C").view(np.uint8), axis=-1) - 1
    return signs * ~np.isnan(choices)[..., None] * (_CHOICE_LENGTH / _MOST_COLUMNS**0.5)


def squared_distances(first: Array, second: Array) -> Array:
    """Between each row of one array and each row of another."""
    lengths = (first * first).sum(axis=1)[:, None] + (second * second).sum(axis=1)
    return np.maximum(lengths - 2 * first @ second.T, 0.0)
