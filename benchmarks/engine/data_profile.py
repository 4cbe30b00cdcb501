"""A data profile on bounded problems (More and Wild), beside NLopt's BOBYQA.

    OMP_NUM_THREADS=1 python benchmarks/engine/data_profile.py [--slow-peers] [--seeds 4]

A problem is solved once f <= f* + tolerance * (f(x0) - f*), where f* is the least value that any
entrant found. All start with a radius of 1, or a quarter of the narrowest range if that is less.
"""

import argparse
from collections import Counter
from functools import partial
from unittest import mock

import local_solvers as solvers
import numpy as np
from bounded_problems import WANG, BoundedProblem, boxed

from newuoa_tune.engine.subproblems import dogleg

TOLERANCES, BUDGETS = (1e-3, 1e-6), (10, 30, 100)
DOGLEG_STEPS = Counter()


def counted_dogleg(*arguments):
    """Run with the dogleg, and count where its steps really come from."""
    follow_path, exact_step = dogleg.follow_path, dogleg.exact_step

    def path(*problem):
        step, segments = follow_path(*problem)
        if step is not None:
            DOGLEG_STEPS["the path" if segments else "the Newton point"] += 1
        return step, segments

    def exact(*problem):
        DOGLEG_STEPS["the exact solver"] += 1
        return exact_step(*problem)

    with mock.patch.multiple(dogleg, follow_path=path, exact_step=exact):
        solvers.engine(*arguments, subproblem="dogleg")


ENTRANTS = {
    "engine": solvers.engine,
    "NLopt BOBYQA": solvers.nlopt_bobyqa,
    "engine, Powell's model": solvers.powells_model,
    "engine, cg": partial(solvers.engine, subproblem="cg"),
    "engine, dogleg": counted_dogleg,
    "engine, basic active set": partial(solvers.engine, active_set="basic"),
    "engine, warp": partial(solvers.engine, warp=True),
}
SLOW_PEERS = {"COBYQA": solvers.cobyqa, "Py-BOBYQA": solvers.py_bobyqa}


def history(solver, problem: BoundedProblem) -> np.ndarray:
    values = []

    def recorded(x):
        values.append(problem.fun(x))
        return values[-1]

    rho_beg = min(1.0, np.min(problem.upper - problem.lower) / 4)
    budget = max(BUDGETS) * (len(problem.x0) + 1)
    solver(recorded, problem.x0.copy(), problem.lower, problem.upper, rho_beg, budget)
    return np.array(values)


def costs(problem: BoundedProblem, entrants: dict) -> np.ndarray:
    """Return the evaluations to solve it, in units of n + 1, by entrant and tolerance."""
    histories = [history(solver, problem) for solver in entrants.values()]
    least = min(values.min() for values in histories)
    table = np.full((len(entrants), len(TOLERANCES)), np.inf)
    for row, column in np.ndindex(table.shape):
        solved = histories[row] <= least + TOLERANCES[column] * (problem.fun(problem.x0) - least)
        if solved.any():
            table[row, column] = (solved.argmax() + 1) / (len(problem.x0) + 1)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=4, help="sets of 36 random boxes")
    parser.add_argument("--slow-peers", action="store_true", help="COBYQA and Py-BOBYQA too")
    arguments = parser.parse_args()
    entrants = ENTRANTS
    if arguments.slow_peers:
        entrants = {name: ENTRANTS[name] for name in ("engine", "NLopt BOBYQA")} | SLOW_PEERS
    problems = dict(WANG)
    for seed in range(arguments.seeds):
        problems |= boxed(seed)
    table = np.array([costs(problem, entrants) for problem in problems.values()])
    print(f"{len(problems)} problems solved within {BUDGETS} times n + 1 evaluations, and the")
    print("geometric mean of evaluations relative to the engine where both succeed.")
    for row, name in enumerate(entrants):
        cells = []
        for column, tolerance in enumerate(TOLERANCES):
            own, default = table[:, row, column], table[:, 0, column]
            both = np.isfinite(own + default)
            relative = np.exp(np.log(own[both] / default[both]).mean())
            counts = " ".join(f"{np.sum(own <= budget):3}" for budget in BUDGETS)
            cells.append(f"{tolerance:g}: {counts}  x{relative:.2f}")
        print(f"{name:26}" + "    ".join(cells))
    for source, count in DOGLEG_STEPS.items():
        print(f"{count / DOGLEG_STEPS.total():.0%} of the dogleg's steps came from {source}.")


if __name__ == "__main__":
    main()
