"""The share of CUTEst's small problems that the engine and its peers solve.

    OMP_NUM_THREADS=1 python benchmarks/engine/cutest_profile.py [--parts] [--cache DIR]

A problem is solved once f <= f* + 1e-6 * (f(x0) - f*), where f* is the least value that any entrant
found in 100(n + 1) evaluations. Tune on the tuning half only, and confirm on the other.
"""

import argparse
import math
import time
from contextlib import suppress
from functools import partial
from unittest import mock

import cutest_problems as cutest
import joblib
import local_solvers as solvers
import numpy as np
from local_solvers import powells_model

from newuoa_tune.engine import learning
from newuoa_tune.engine.quadratic import warp

TOLERANCE, BUDGETS = 1e-6, (25, 100)


def plain_step(solver):
    """Give a solver the same first step in all variables: 1, or less in a narrow box."""

    def run(fun, x0, lower, upper, _, max_evals):
        solver(fun, x0, lower, upper, min(1.0, np.min(upper - lower) / 4), max_evals)

    return run


def without(owner, name, solver):
    """Run a solver while one of the engine's functions returns None."""
    return mock.patch.object(owner, name, lambda *_: None)(lambda *given: solver(*given))


def nlopt_newuoa(fun, x0, lower, upper, *arguments):
    """Run NEWUOA where it applies, and BOBYQA with bounds or a single variable."""
    is_free = len(x0) > 1 and np.isinf([lower, upper]).all()
    (solvers.nlopt_newuoa if is_free else solvers.nlopt_bobyqa)(fun, x0, lower, upper, *arguments)


PEERS = {
    "NLopt NEWUOA, plain step": plain_step(nlopt_newuoa),
    "NLopt NEWUOA, its own step": nlopt_newuoa,
    "NLopt BOBYQA, plain step": plain_step(solvers.nlopt_bobyqa),
    "NLopt BOBYQA, its own step": solvers.nlopt_bobyqa,
    "COBYQA": plain_step(solvers.cobyqa),
}
_warped = plain_step(partial(powells_model, warp=True))
PARTS = {
    "default, warp": partial(solvers.engine, warp=True),
    "default, no rescaling": without(learning, "even_factors", solvers.engine),
    "Powell's": plain_step(powells_model),
    "Powell's, scaled first steps": powells_model,
    "Powell's, warp": _warped,
    "Powell's, warp's bend alone": without(warp._QuadraticFit, "hessian", _warped),
    "Powell's, fitted Hessian alone": without(learning, "even_factors", plain_step(solvers.engine)),
}


def history(solver, problem) -> tuple[np.ndarray, float]:
    """Return the values that a solver met, and the CPU time that it spent itself."""
    values, in_fun, budget = [], 0.0, max(BUDGETS) * (len(problem.x0) + 1)

    def recorded(x):
        nonlocal in_fun
        start, value = time.process_time(), math.nan
        with suppress(ArithmeticError):
            value = problem.fun(x)
        values.append(value if math.isfinite(value) else math.inf)
        in_fun += time.process_time() - start
        return value

    start = time.process_time()
    with np.errstate(all="ignore"):
        solver(recorded, problem.x0.copy(), problem.lower, problem.upper, None, budget)
    return np.array(values[:budget]), time.process_time() - start - in_fun


def peer_history(peer: str, name: str) -> tuple[np.ndarray, float]:
    return history(PEERS[peer], cutest.load(name))


def report(half: str, entrants: dict, run_peer) -> None:
    labels, costs, seconds, counts = [*entrants, *PEERS], [], 0.0, 0
    for name in cutest.names():
        if cutest.half_of(name) != half or (problem := cutest.load(name)) is None:
            continue
        runs = [history(solver, problem) for solver in entrants.values()]
        runs += [run_peer(peer, name) for peer in PEERS]
        least = min(values.min() for values, _ in runs)
        goal = least + TOLERANCE * (problem.fun(problem.x0) - least)
        needed = [min(np.flatnonzero(values <= goal) + 1, default=np.inf) for values, _ in runs]
        costs.append(np.divide(needed, len(problem.x0) + 1))
        seconds += np.array([spent for _, spent in runs])
        counts += np.array([len(values) for values, _ in runs])
    print(f"{half}: % of {len(costs)} problems solved in {BUDGETS} times n + 1 evaluations,")
    print("and the solver's own microseconds per evaluation.")
    for label, cost, each in zip(labels, np.transpose(costs), seconds / counts, strict=True):
        shares = "".join(f"{100 * np.mean(cost <= budget):7.1f}" for budget in BUDGETS)
        print(f"  {label:32}{shares}{1e6 * each:7.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--half", choices=cutest.HALVES, help="by default both")
    parser.add_argument("--parts", action="store_true", help="the engine's parts, one by one")
    parser.add_argument("--cache", help="a folder that keeps the peers' runs")
    arguments = parser.parse_args()
    entrants = {"default": solvers.engine} | (PARTS if arguments.parts else {})
    run_peer = joblib.Memory(arguments.cache, verbose=0).cache(peer_history)
    for half in [arguments.half] if arguments.half else cutest.HALVES:
        report(half, entrants, run_peer)


if __name__ == "__main__":
    main()
