"""The test problems of section 8 of Powell's NEWUOA paper, with its misprints corrected."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class PowellProblem(NamedTuple):
    """An objective with Powell's start and radii, and its minimiser if that is known."""

    fun: Callable[[np.ndarray], float]
    x0: np.ndarray
    rho_beg: float
    solution: np.ndarray | None = None
    rho_end: float = 1e-6

    def permuted(self, seed: int) -> "PowellProblem":
        """Reorder the variables, which changes only the rounding errors; seed 0 does not."""
        if seed == 0:
            return self
        order = np.random.default_rng(seed).permutation(len(self.x0))
        back = np.argsort(order)
        solution = None if self.solution is None else self.solution[order]
        return self._replace(fun=lambda x: self.fun(x[back]), x0=self.x0[order], solution=solution)


def arwhead(n: int) -> PowellProblem:
    def fun(x):
        return np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3)

    return PowellProblem(fun, np.ones(n), 0.5, np.append(np.ones(n - 1), 0.0))


def chrosen(n: int) -> PowellProblem:
    def fun(x):
        return np.sum(4 * (x[:-1] - x[1:] ** 2) ** 2 + (1 - x[1:]) ** 2)

    return PowellProblem(fun, -np.ones(n), 0.5, np.ones(n))


def penalty1(n: int) -> PowellProblem:
    def fun(x):
        return 1e-5 * (x - 1) @ (x - 1) + (0.25 - x @ x) ** 2

    root = np.roots([2 * n, 0, 1e-5 - 0.5, -1e-5]).real.max()
    return PowellProblem(fun, np.arange(1.0, n + 1), 1.0, np.full(n, root))


def penalty2(n: int) -> PowellProblem:
    index = np.arange(1, n + 1)
    target = np.exp(index / 10)

    def fun(x):
        e = np.exp(x / 10)
        pairs, singles = e[:-1] + e[1:] - target[:-1] - target[1:], e[1:] - np.exp(-0.1)
        return pairs @ pairs + singles @ singles + (1 - index[::-1] @ x**2) ** 2 + (x[0] - 0.2) ** 2

    return PowellProblem(fun, np.full(n, 0.5), 1.0)


def penalty3(n: int) -> PowellProblem:
    def fun(x):
        r = np.sum((x[:-2] + 2 * x[1:-1] + 10 * x[2:] - 1) ** 2)
        s = np.sum((2 * x[:-2] + x[1:-1] - 3) ** 2)
        small = 1 + r * np.exp(x[-1]) + s * np.exp(x[-2]) + r * s
        return 1e-3 * small + (x @ x - n * n) ** 2 + np.sum((x[: n // 2] - 1) ** 2)

    return PowellProblem(fun, np.zeros(n), 1.0)


def vardim(n: int) -> PowellProblem:
    index = np.arange(1, n + 1)

    def fun(x):
        weighted = index @ (x - 1)
        return (x - 1) @ (x - 1) + weighted**2 + weighted**4

    return PowellProblem(fun, 1 - index / n, 0.5 / n, np.ones(n))


def sphrpts(n: int) -> PowellProblem:
    pairs = np.triu_indices(n // 2, 1)

    def fun(x):
        cos, sin = np.cos(x), np.sin(x)
        points = np.array([cos[::2] * cos[1::2], sin[::2] * cos[1::2], sin[1::2]])
        return np.sum(1 / np.sum((points[:, pairs[0]] - points[:, pairs[1]]) ** 2, axis=0))

    x0 = np.zeros(n)
    x0[::2] = 4 * np.pi * np.arange(1, n // 2 + 1) / n
    return PowellProblem(fun, x0, 1 / n)


def _trigonometric(n: int, seed: int, scaled: bool):
    """Return the residual function of (8.5), a start and the minimiser."""
    rng = np.random.default_rng(seed)
    sines, cosines = rng.integers(-100, 101, (2, 2 * n, n)).astype(float)
    theta = 10 ** rng.uniform(-1, 0, n) if scaled else np.ones(n)
    solution, offset = rng.uniform(-np.pi, np.pi, (2, n)) / theta

    def sums(x):
        return sines @ np.sin(theta * x) + cosines @ np.cos(theta * x)

    target = sums(solution)
    return lambda x: target - sums(x), solution + 0.1 * offset, solution


def trigssqs(n: int, seed: int = 0) -> PowellProblem:
    residuals, x0, solution = _trigonometric(n, seed, scaled=True)
    return PowellProblem(lambda x: np.sum(residuals(x) ** 2), x0, 0.1, solution)


def trigsabs(n: int, seed: int = 0) -> PowellProblem:
    residuals, x0, solution = _trigonometric(n, seed, scaled=False)
    return PowellProblem(lambda x: np.sum(np.abs(residuals(x))), x0, 0.1, solution, 1e-8)
