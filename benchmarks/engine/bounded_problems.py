"""Bound-constrained test problems.

`WANG` holds the small CUTEst problems of Table 1 in Wang's affine-scaling paper. `boxed` puts
classic functions in random boxes. Every objective in `WANG` accepts complex vectors, so
`derivatives` can differentiate it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import powell_problems as powell


class BoundedProblem(NamedTuple):
    """An objective, a feasible start and a box."""

    fun: Callable[[np.ndarray], float]
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The box, as SciPy takes it."""
        return list(zip(self.lower, self.upper, strict=True))


def _problem(fun, x0, lower=-np.inf, upper=np.inf) -> BoundedProblem:
    zero = np.zeros(len(x0))
    return BoundedProblem(fun, np.clip(x0 + zero, lower, upper), lower + zero, upper + zero)


def derivatives(fun):
    """Return the gradient, by a complex step, and the Hessian, by differences of that."""

    def jac(x):
        return np.array([fun(x + 1e-30j * axis).imag for axis in np.eye(len(x))]) * 1e30

    def hess(x):
        steps = np.diag(1e-5 * np.maximum(np.abs(x), 1e-3))
        rows = np.array([(jac(x + step) - jac(x - step)) / (2 * step.sum()) for step in steps])
        return (rows + rows.T) / 2

    return jac, hess


def _valley(a, b, steepness=100):
    return steepness * (b - a * a) ** 2 + (1 - a) ** 2


def _camel(x):
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def _hatflda(x):
    return (x[0] - 1) ** 2 + np.sum((x[:-1] - np.sqrt(x[1:])) ** 2)


def _hatfldc(x):
    return (x[0] - 1) ** 2 + np.sum((x[2:] - x[1:-1] ** 2) ** 2) + (x[-1] - 1) ** 2


def _hs5(x):
    return np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1


def _hs38(x):
    b, d = x[1] - 1, x[3] - 1
    return _valley(*x[:2]) + _valley(*x[2:], 90) + 10.1 * (b * b + d * d) + 19.8 * b * d


def _hs110(x):
    return np.sum(np.log(x - 2) ** 2 + np.log(10 - x) ** 2) - np.prod(x) ** 0.2


def _simbqp(x):
    return x[1] + (x[1] - x[0]) ** 2 + (2 * x[0] + x[1]) ** 2


INF = np.inf
WANG = {
    "BQP1VAR": _problem(lambda x: x[0] + x[0] ** 2, [0.25], 0, 0.5),
    "CAMEL6": _problem(_camel, [1.1, 1.1], [-3, -1.5], [3, 1.5]),
    "HATFLDA": _problem(_hatflda, [0.1] * 4, 1e-7),
    "HATFLDB": _problem(_hatflda, [0.1] * 4, 1e-7, [INF, 0.8, INF, INF]),
    "HATFLDC": _problem(_hatfldc, [0.9] * 25, [0] * 24 + [-INF], [10] * 24 + [INF]),
    "HS1": _problem(lambda x: _valley(*x), [-2, 1], [-INF, -1.5]),
    "HS2": _problem(lambda x: _valley(*x), [-2, 1], [-INF, 1.5]),
    "HS3": _problem(lambda x: x[1] + 1e-5 * (x[1] - x[0]) ** 2, [10, 1], [-INF, 0]),
    "HS3MOD": _problem(lambda x: x[1] + (x[1] - x[0]) ** 2, [10, 1], [-INF, 0]),
    "HS4": _problem(lambda x: (x[0] + 1) ** 3 / 3 + x[1], [1.125, 0.125], [1, 0]),
    "HS5": _problem(_hs5, [0, 0], [-1.5, -3], [4, 3]),
    "HS38": _problem(_hs38, [-3, -1, -3, -1], -10, 10),
    "HS45": _problem(lambda x: 2 - np.prod(x) / 120, [2] * 5, 0, [1, 2, 3, 4, 5]),
    "HS110": _problem(_hs110, [9] * 10, 2.001, 9.999),
    "LOGROS": _problem(lambda x: np.log(1 + _valley(*x, 1e4)), [-1.2, 1], 0),
    "MDHOLE": _problem(lambda x: 100 * (np.sin(x[0]) - x[1]) ** 2 + x[0], [10, 1], [0, -INF]),
    "SIMBQP": _problem(_simbqp, [10, 1], [-INF, 0], [INF, 0.5]),
}


def _families(n: int, rng: np.random.Generator):
    """Return objectives in n variables, each with a point at or near its free minimum."""
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    mild, steep = (rotation * np.logspace(0, top, n) for top in (0.5, 1.5))
    planes, ones, zeros = rng.normal(size=(3 * n, n)), np.ones(n), np.zeros(n)
    planes -= planes.mean(axis=0)
    trig = powell.trigssqs(n, int(rng.integers(2**31)))
    return {
        "quadratic": (lambda x: np.sum((x @ mild) ** 2), zeros),
        "ill-conditioned": (lambda x: np.sum((x @ steep) ** 2), zeros),
        "quartic": (lambda x: np.sum((x @ mild) ** 4) + x @ x, zeros),
        "softmax": (lambda x: np.logaddexp.reduce(planes @ x), zeros),
        "soft-l1": (lambda x: np.sum(np.sqrt(0.1 + (planes @ x) ** 2)), zeros),
        "rosenbrock": (lambda x: np.sum(_valley(x[:-1], x[1:])), ones),
        "arwhead": (powell.arwhead(n).fun, ones),
        "chrosen": (powell.chrosen(n).fun, ones),
        "penalty1": (powell.penalty1(n).fun, zeros),
        "penalty2": (powell.penalty2(n).fun, zeros),
        "vardim": (powell.vardim(n).fun, ones),
        "trigssqs": (trig.fun, trig.solution),
    }


def boxed(seed: int, sizes=(3, 6, 12)) -> dict[str, BoundedProblem]:
    """Put 12 functions in random boxes that cut off the free minimum in about half the variables.

    The starts are random too, and about a fifth of their entries lie on a bound.
    """
    rng, problems = np.random.default_rng(seed), {}
    for n in sizes:
        for name, (fun, minimum) in _families(n, rng).items():
            middle, half = minimum + rng.uniform(-1.5, 1.5, n), rng.uniform(0.5, 1.5, n)
            x0 = middle + half * rng.uniform(-1.25, 1.25, n)
            problems[f"{name}-{n}-{seed}"] = _problem(fun, x0, middle - half, middle + half)
    return problems
