"""The map between the user's variables and the engine's."""

import numpy as np

from newuoa_tune.engine._types import Array

_NARROW = 0.2  # a range under this is rescaled, and does not shrink the default radius
_VERY_UNEQUAL = 1e3
_LEAST_RELATIVE = 1e-8  # of a starting value, so that the first steps are not lost in rounding


def place(origin: Array, offset: Array, at_lower: Array, at_upper: Array, box: Array) -> Array:
    """Return ``origin + offset``, inside `box` (2, n) and exactly on the bounds it reaches."""
    point = np.minimum(np.maximum(origin + offset, box[0]), box[1])
    np.copyto(point, box[0], where=at_lower)
    np.copyto(point, box[1], where=at_upper)
    return point


def take_step(point: Array, step: Array, box: Array) -> Array:
    """Add a step that was limited to ``box - point``, undoing the rounding at the bounds."""
    room = box - point
    return place(point, step, step <= room[0], step >= room[1], box)


class Frame:
    """Coordinates in which fixed variables are absent and the first radius is 1.

    A variable whose range is under two radii gets a quarter of its range as its unit. If the radius
    is left open, it is chosen from the ranges, and `widen` may enlarge some units later.

    Attributes
    ----------
    rho_beg : float
        The first radius, in the user's units.
    box : ndarray of shape (2, n)
        The lower and upper bounds of the free variables, measured from the origin.
    """

    def __init__(self, x0: Array, lower: Array, upper: Array, rho_beg: float | None) -> None:
        with np.errstate(over="ignore"):
            width = upper - lower
        self._x0, self._free = x0, np.flatnonzero(width / 4 > 0)
        width = width[self._free]
        self.rho_beg = rho_beg or float(width[width >= _NARROW].min(initial=4.0) / 4)
        self._unit = np.where(width < 2 * self.rho_beg, width / 4, self.rho_beg)
        self._widest = self._unit
        if rho_beg is None:
            self._unit = np.clip(_LEAST_RELATIVE * np.abs(x0[self._free]), self._unit, width / 2)
            wide = np.isfinite(width) & (width / _VERY_UNEQUAL > width.min(initial=np.inf))
            self._widest = np.where(wide, width / 4, self._unit)
        self._user_box = np.array([lower, upper])[:, self._free]
        self.move_to(x0)
        self.bounded = bool(np.isfinite(self.box).any())

    def move_to(self, x: Array) -> None:
        """Put the origin at a point of the user's."""
        self._origin = x[self._free]
        with np.errstate(over="ignore"):
            self.box = (self._user_box - self._origin) / self._unit
        self.box[np.abs(self.box) > 1e100] *= np.inf  # out of reach, and safer to compute with

    def widen(self, effects: Array) -> bool:
        """Enlarge the units that are evidently too small, and tell whether there were any.

        `effects` is how much a step along each axis changed the value. A range far wider than
        another may be a variable's true scale or only a loose limit; a tiny effect tells which.
        """
        largest = effects[np.isfinite(effects)].max(initial=0.0)
        weak = (effects < 0.1 * largest) & (self._unit < self._widest)
        growth = np.sqrt(1 / np.maximum(effects[weak] / largest, 1e-12))
        self._unit[weak] = np.minimum(growth * self._unit[weak], self._widest[weak])
        return bool(weak.any())

    def shift(self, point: Array) -> None:
        """Put the origin at a point of the engine's."""
        self._origin = self.to_user(point)[self._free]
        self.box = self.box - point

    def to_user(self, point: Array) -> Array:
        """Return the user's full vector for a point of the engine's."""
        x, offset = self._x0.copy(), self._unit * point
        if self.bounded:
            reached = point <= self.box[0], point >= self.box[1]
            x[self._free] = place(self._origin, offset, *reached, self._user_box)
        else:
            x[self._free] = self._origin + offset
        return x

    def to_engine(self, xs: Array) -> Array:
        """Return the engine's coordinates of a stack of the user's vectors."""
        return (xs[:, self._free] - self._origin) / self._unit

    def scale_hessian(self, hessian: Array) -> Array:
        """Express the user's second derivatives in the engine's variables."""
        block = hessian[np.ix_(self._free, self._free)]
        return (block + block.T) / 2 * np.outer(self._unit, self._unit)
