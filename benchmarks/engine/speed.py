"""Time per evaluation spent in each solver itself, in microseconds of CPU.

    OMP_NUM_THREADS=1 python benchmarks/engine/speed.py

The problem is CHROSEN with a budget of 15n evaluations. Its box holds every third variable at a
bound. Each figure is the best of a few runs, after subtracting the objective's time.
"""

import time
from functools import partial

import local_solvers as solvers
import numpy as np
from powell_problems import chrosen

SIZES = (5, 20, 40, 80, 160)
SLOW_UP_TO = 20  # the largest n for the solvers that take milliseconds


def own_time(solver, n: int, bounded: bool) -> float:
    problem, spent, count = chrosen(n), 0.0, 0
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    if bounded:
        lower, upper = np.full(n, -2.0), np.where(np.arange(n) % 3, 2.0, 0.5)

    def timed(x):
        nonlocal spent, count
        start = time.process_time()
        value = problem.fun(x)
        spent, count = spent + time.process_time() - start, count + 1
        return value

    start = time.process_time()
    solver(timed, problem.x0, lower, upper, problem.rho_beg, 15 * n)
    return (time.process_time() - start - spent) / count * 1e6


def measure(n: int, bounded: bool) -> dict[str, float]:
    """Time the solvers in turns, so that a busy moment does not fall on one of them alone."""
    entrants = {"engine": solvers.engine}
    entrants["NLopt"] = solvers.nlopt_bobyqa if bounded else solvers.nlopt_newuoa
    if n <= SLOW_UP_TO:
        entrants |= {"COBYQA": solvers.cobyqa, "Py-BOBYQA": solvers.py_bobyqa}
        for name in ("cg", "dogleg"):
            entrants[name] = partial(solvers.engine, subproblem=name)
        entrants["warp"] = partial(solvers.engine, warp=True)
    rounds = [
        {name: own_time(solver, n, bounded) for name, solver in entrants.items()}
        for _ in range(5 if n <= SLOW_UP_TO else 2)
    ]
    return {name: min(times[name] for times in rounds) for name in entrants}


def main() -> None:
    for bounded in (False, True):
        print("With bounds" if bounded else "Without bounds")
        own = {}
        for n in SIZES:
            times = measure(n, bounded)
            own[n] = times["engine"]
            ratios = [
                f"engine/{peer} {own[n] / times[peer]:.2f}"
                for peer in ("COBYQA", "NLopt")
                if peer in times
            ]
            cells = [f"{name} {value:.0f}" for name, value in times.items()]
            print(f"  n={n}: " + ", ".join(cells + ratios), flush=True)
        print(f"  growth from 20 to 160: n^{np.log(own[160] / own[20]) / np.log(8):.2f}")


if __name__ == "__main__":
    main()
