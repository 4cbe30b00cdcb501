"""The map between the user's variables and the engine's."""

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.units import FirstUnits

_ROUNDING = float(np.finfo(float).eps)
_HORIZON = 1e15  # in first steps
_LEAST_RADIUS = 1e-30  # in the engine's units; H would overflow below it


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

    Attributes
    ----------
    unit : ndarray of shape (n,)
        The length, in the user's units, of a step of 1 in each free variable.
    box : ndarray of shape (2, n)
        The lower and upper bounds of the free variables, measured from the origin.
    """

    box: Array

    def __init__(self, x0: Array, box: Array, rho_beg: float | None, rho_end: float) -> None:
        with np.errstate(over="ignore"):
            width = box[1] - box[0]
        self._x0, self._free = x0, np.flatnonzero(width / 4 > 0)
        self._user_box, self._rho_end = box[:, self._free], rho_end
        self._first = FirstUnits(x0[self._free], width[self._free], rho_beg)
        self._take_first_units()
        longest = self.unit.max(initial=self._first.rho_beg)
        if rho_end > longest:
            raise ValueError(
                f"rho_end={rho_end} exceeds the length of the first steps, rho_beg={longest:g}; "
                "lower rho_end (which SciPy calls tol), or raise rho_beg."
            )
        if rho_beg is not None and (lost := np.abs(x0) * _ROUNDING > rho_beg)[self._free].any():
            raise ValueError(
                f"Steps of rho_beg={rho_beg} are lost in rounding at {x0[lost][0]:g} in x0; "
                "raise rho_beg, or leave it out."
            )
        self.move_to(x0)

    def _take_first_units(self) -> None:
        self.unit = self._first.lengths
        with np.errstate(over="ignore"):
            self._horizon = _HORIZON * np.maximum(self.unit, self._first.rho_beg)
        self._accuracy = self._rho_end * np.minimum(self.unit / self._first.rho_beg, 1.0)

    def revise_units(self, changes: Array, value: float) -> bool:
        """Apply `FirstUnits.revise`. If the units are new, `move_to` must follow."""
        is_revised = self._first.revise(changes, value)
        self._take_first_units()
        return is_revised

    def stretch(self, factors: Array) -> None:
        """Multiply the units, keeping the origin."""
        self.unit, self.box = self.unit * factors, self.box / factors

    def is_outgrown(self, x: Array) -> bool:
        """Tell whether x is so far off that the first steps would be lost in rounding there."""
        return bool((np.abs(x - self._x0)[self._free] > self._horizon).any())

    def catch_up(self, x: Array) -> bool:
        """Give the variables that ran far to reach x units to match, if a bound lies ahead.

        The result tells whether there is such a bound; then `move_to` must follow.
        """
        travel = (x - self._x0)[self._free]
        leader = np.abs(travel / self._horizon).argmax()
        self.unit = np.maximum(self._first.lengths, np.abs(travel) / 4)
        self._horizon = np.maximum(self._horizon, _HORIZON * self.unit)
        return bool(np.isfinite(self._user_box[int(travel[leader] > 0), leader]))

    def move_to(self, x: Array) -> None:
        """Put the origin at a point of the user's."""
        self._origin = x[self._free]
        with np.errstate(over="ignore"):
            self.box = (self._user_box - self._origin) / self.unit
        self.box[np.abs(self.box) > 1e100] *= np.inf  # out of reach, and safer to compute with
        self.bounded = bool(np.isfinite(self.box).any())

    def finest(self, point: Array) -> float:
        """Return the radius at which each variable is as accurate as wanted, or as it can be."""
        rounding = _ROUNDING * np.abs(self._origin + self.unit * point)
        return max(float((np.maximum(self._accuracy, rounding) / self.unit).min()), _LEAST_RADIUS)

    def shift(self, point: Array) -> None:
        """Put the origin at a point of the engine's."""
        self._origin = self.to_user(point)[self._free]
        self.box = self.box - point

    def to_user(self, point: Array) -> Array:
        """Return the user's full vector for a point of the engine's."""
        x, offset = self._x0.copy(), self.unit * point
        if self.bounded:
            reached = point <= self.box[0], point >= self.box[1]
            x[self._free] = place(self._origin, offset, *reached, self._user_box)
        else:
            x[self._free] = self._origin + offset
        return x

    def to_engine(self, xs: Array) -> Array:
        """Return the engine's coordinates of one of the user's vectors, or of a stack."""
        return (xs.take(self._free, -1) - self._origin) / self.unit

    def scale_hessian(self, hessian: Array) -> Array:
        """Express the user's second derivatives in the engine's variables."""
        block = hessian[np.ix_(self._free, self._free)]
        return (block + block.T) / 2 * np.outer(self.unit, self.unit)
