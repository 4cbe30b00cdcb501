"""What invariance to scaling gains on f = F(q), for a convex quadratic q.

    OMP_NUM_THREADS=1 python benchmarks/engine/scaled_values.py

Each figure is the median, over 9 random quadratics of condition 10, of the evaluations needed to
cut q by a factor of a million.
"""

from contextlib import suppress
from functools import partial

import numpy as np

from newuoa_tune import minimize
from newuoa_tune.gradient import invariant_cg

SCALINGS = {  # F and its derivative
    "q": (lambda q: q, lambda q: 1.0),
    "q + q^2": (lambda q: q + q**2, lambda q: 1 + 2 * q),
    "q + q^3": (lambda q: q + q**3, lambda q: 1 + 3 * q**2),
    "log(1 + q)": (np.log1p, lambda q: 1 / (1 + q)),
}


class Solved(Exception):
    """Ends a run that has cut q enough."""


def without_gradient(fun, x0, jac, warp, powell=False):
    options = {"rho_beg": 1.0, "npt": 2 * len(x0) + 1} if powell else {}
    minimize(fun, x0, warp=warp, rho_end=1e-9, **options)


SOLVERS = {
    "minimize": partial(without_gradient, warp=False),
    "warp": partial(without_gradient, warp=True),
    "Powell's": partial(without_gradient, warp=False, powell=True),
    "Powell's, warp": partial(without_gradient, warp=True, powell=True),
    **{
        f"cg {scaling}": partial(invariant_cg, scaling=scaling, gtol=1e-12)
        for scaling in ("none", "polynomial", "piecewise")
    },
}


def evaluations(solver, scaling: str, n: int, seed: int) -> float:
    rng, (outer, slope), seen = np.random.default_rng(seed), SCALINGS[scaling], []
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian = rotation * np.logspace(0, 1, n) @ rotation.T

    def fun(x):
        seen.append(x @ hessian @ x / 2)
        if seen[-1] <= 1e-6 * seen[0]:
            raise Solved
        return outer(seen[-1])

    with suppress(Solved):
        solver(fun, 2 * rng.normal(size=n), jac=lambda x: slope(seen[-1]) * hessian @ x)
        return np.inf
    return len(seen)


def main() -> None:
    print(f"{'F':12}{'n':>3}" + "".join(f"{name:>15}" for name in SOLVERS))
    for scaling in SCALINGS:
        for n in (2, 5, 10):
            medians = [
                np.median([evaluations(solver, scaling, n, seed) for seed in range(9)])
                for solver in SOLVERS.values()
            ]
            print(f"{scaling:12}{n:3}" + "".join(f"{median:15.0f}" for median in medians))


if __name__ == "__main__":
    main()
