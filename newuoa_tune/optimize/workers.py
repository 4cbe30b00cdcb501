"""SciPy's `workers` argument: who evaluates a batch of points."""

import numbers
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from newuoa_tune.engine._types import Array
from newuoa_tune.optimize.conventions import as_value

MapLike = Callable[[Callable[[Array], float], Iterable[Array]], Iterable[float]]


def as_map(workers: Any) -> MapLike | None:
    """Return a function like `map`, or None for one evaluation at a time."""
    if workers is None or callable(workers):
        return workers
    if not isinstance(workers, numbers.Integral) or not (int(workers) >= 1 or workers == -1):
        raise ValueError(
            "workers must be a number of processes, -1 for one per CPU, or a function like map, "
            f"such as a pool's map method; got {workers!r}."
        )
    return None if workers == 1 else partial(_in_processes, int(workers))


def evaluate(
    fun: Callable[..., Any], args: tuple[Any, ...], points: Array, mapper: MapLike
) -> list[float]:
    """Return the value at each row of `points`."""
    values = list(mapper(partial(value_at, fun, args), list(points)))
    if len(values) != len(points):
        raise ValueError(
            f"workers returned {len(values)} values for {len(points)} points; like map, it must "
            "return one for each, in order."
        )
    return values


def value_at(fun: Callable[..., Any], args: tuple[Any, ...], x: Any) -> float:
    """Call the objective, and return its value as a float."""
    return as_value(fun(x, *args))


def _in_processes(
    count: int, fun: Callable[[Array], float], points: Iterable[Array]
) -> Iterable[float]:
    from joblib import Parallel, delayed  # slow to import, and rarely needed here

    return Parallel(n_jobs=count, max_nbytes=None)(delayed(fun)(x) for x in points)
