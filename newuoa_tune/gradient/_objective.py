"""The user's function and derivatives, counted and checked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.optimize.conventions import as_args, as_value


class Objective:
    """Calls `fun`, `jac` and `hess` on copies of x, and counts the calls."""

    def __init__(self, fun: Callable[..., Any], args: Any, jac: Any, hess: Any = None) -> None:
        if not (jac is True or callable(jac)):
            raise ValueError(
                "jac must be a function that returns the gradient, or True if fun returns it too. "
                "Without derivatives, use newuoa_tune.minimize."
            )
        self._fun, self._args, self._jac, self._hess = fun, as_args(args), jac, hess
        self._returned_gradient: Any = None
        self.nfev = self.njev = self.nhev = 0

    def value(self, x: Array) -> float:
        """Return f(x), or inf if it is not finite."""
        self.nfev += 1
        returned = self._fun(x.copy(), *self._args)
        if self._jac is True:
            returned, self._returned_gradient = returned
        value = as_value(returned)
        return value if math.isfinite(value) else math.inf

    def gradient(self, x: Array) -> Array:
        """Return the gradient at x, which must be the point last given to `value`."""
        self.njev += 1
        given = self._returned_gradient if self._jac is True else self._jac(x.copy(), *self._args)
        return _shaped("jac", given, x.shape)

    def hessian(self, x: Array) -> Array:
        """Return the Hessian as a dense, symmetric matrix."""
        self.nhev += 1
        given = self._hess(x.copy(), *self._args)
        if hasattr(given, "toarray") or hasattr(given, "matvec"):
            given = given @ np.eye(len(x))
        matrix = _shaped("hess", given, (len(x), len(x)))
        return matrix / 2 + matrix.T / 2


def _shaped(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    array = np.array(given, dtype=float)
    if array.size != math.prod(shape):
        raise ValueError(f"{name} must return an array of shape {shape}, got shape {array.shape}.")
    return array.reshape(shape)
