"""What it takes to be a method of `scipy.optimize.minimize`, shared by the three solvers."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.checks import check_box, check_start

Outcome = tuple[int, str]
"""A result's status and message. Status 0 is success."""

STOPPED_BY_CALLBACK: Outcome = (99, "The callback raised StopIteration.")


def as_args(args: Any) -> tuple[Any, ...]:
    """Treat a lone extra argument as SciPy does."""
    return args if isinstance(args, tuple) else (args,)


def as_value(returned: Any) -> float:
    """Return what the objective gave as a float, accepting an array of one element."""
    if isinstance(returned, float):
        return float(returned)
    array = np.asarray(returned)
    if returned is None or array.size != 1 or array.dtype.kind in "cSU":
        raise ValueError(f"fun must return one real number, got {returned!r}.")
    return float(array.item())


def start_in_box(x0: ArrayLike, bounds: Any) -> tuple[Array, Array]:
    """Return a feasible start and the box, from a `Bounds` or from (lower, upper) pairs."""
    start = check_start(x0)
    if bounds is None:
        lower = upper = None
    elif isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        lower, upper = _split_pairs(bounds, len(start))
    box = check_box(lower, upper, len(start))
    inside = start.clip(*box)
    if (inside != start).any():
        message = "x0 is outside the bounds; starting from the nearest point inside."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return inside, box


def _split_pairs(bounds: Any, n: int) -> tuple[Any, Any]:
    problem = f"bounds must be a scipy Bounds or one (lower, upper) pair per variable, {n} in all."
    try:
        pairs = [(low, high) for low, high in bounds]
    except (TypeError, ValueError) as error:
        raise ValueError(problem) from error
    if len(pairs) not in (1, n):
        raise ValueError(f"{problem} Got {len(pairs)}.")
    return (
        [-np.inf if low is None else low for low, _ in pairs],
        [np.inf if high is None else high for _, high in pairs],
    )


def pop_alias(options: dict[str, Any], default: Any, *names: str) -> Any:
    """Remove SciPy's spellings of an option, and return the first that was set."""
    given = [options.pop(name, None) for name in names]
    return next((value for value in given if value is not None), default)


def pop_limit(options: dict[str, Any], default: Any, *names: str) -> Any:
    """Do as `pop_alias`, but an infinite limit gives way to any other that was set."""
    given = [value for name in names if (value := options.pop(name, None)) is not None]
    given += [] if default is None else [default]
    return min(given, key=lambda value: isinstance(value, float) and value == np.inf, default=None)


def check_leftovers(solver: str, options: dict[str, Any]) -> None:
    """Refuse constraints, and warn about whatever else was given and has no effect."""
    constraints = options.get("constraints")
    if constraints is not None and not (isinstance(constraints, list | tuple) and not constraints):
        raise ValueError(
            f"{solver} does not take constraints. Use SciPy's COBYQA or SLSQP method for those."
        )
    known = ("constraints", "disp")
    unused = [name for name, value in options.items() if name not in known and value is not None]
    if unused:
        message = f"{solver} does not use these arguments: {', '.join(unused)}."
        warnings.warn(message, OptimizeWarning, stacklevel=3)


class Reporter:
    """Calls a callback of either of SciPy's conventions, and builds the result."""

    def __init__(self, callback: Callable[..., Any] | None, options: dict[str, Any]) -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be callable, got {callback!r}.")
        self._callback, self._display = callback, bool(options.get("disp"))
        self._wants_result = callback is not None and _wants_result(callback)

    def should_stop(self, x: Array, value: float) -> bool:
        """Report progress, and tell whether the callback raised StopIteration."""
        if self._callback is None:
            return False
        try:
            if self._wants_result:
                self._callback(intermediate_result=OptimizeResult(x=x.copy(), fun=value))
            else:
                self._callback(x.copy())
        except StopIteration:
            return True
        return False

    def result(self, outcome: Outcome, **fields: Any) -> OptimizeResult:
        """Return the final result, printing it if `disp` was set."""
        status, message = outcome
        result = OptimizeResult(success=status == 0, status=status, message=message, **fields)
        if self._display:
            print(result)
        return result


def _wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-in callables have no signature
        return False
