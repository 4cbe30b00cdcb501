"""The engine and its peers behind one signature, for the engine's benchmarks.

Each takes (fun, x0, lower, upper, rho_beg, max_evals) and runs down to a radius of 1e-8. With
rho_beg=None, the engine and NLopt choose their own first steps.
"""

from contextlib import suppress
from functools import partial

import numpy as np
import scipy.optimize

from newuoa_tune.engine import Newuoa

RHO_END = 1e-8


def engine(fun, x0, lower, upper, rho_beg, max_evals, **options):
    solver = Newuoa(x0, lower=lower, upper=upper, rho_beg=rho_beg, rho_end=RHO_END, **options)
    for _ in range(max_evals):
        if (x := solver.ask()) is None:
            break
        solver.tell(fun(x))


def powells_model(fun, x0, *arguments, **options):
    engine(fun, x0, *arguments, npt=2 * len(x0) + 1, **options)


def cobyqa(fun, x0, lower, upper, rho_beg, max_evals):
    options = {"initial_tr_radius": rho_beg, "final_tr_radius": RHO_END, "maxfev": max_evals}
    bounds = scipy.optimize.Bounds(lower, upper)
    scipy.optimize.minimize(fun, x0, method="COBYQA", bounds=bounds, options=options)


def py_bobyqa(fun, x0, lower, upper, rho_beg, max_evals):
    import pybobyqa

    bounds = np.maximum(lower, -1e20), np.minimum(upper, 1e20)
    options = {"rhobeg": rho_beg, "rhoend": RHO_END, "maxfun": max_evals, "do_logging": False}
    pybobyqa.solve(fun, x0, bounds=bounds, **options)


def _nlopt(algorithm, fun, x0, lower, upper, rho_beg, max_evals):
    import nlopt

    solver = nlopt.opt(getattr(nlopt, algorithm), len(x0))
    solver.set_min_objective(lambda x, _: float(fun(x)))
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    solver.set_maxeval(max_evals)
    solver.set_xtol_abs(RHO_END)
    if rho_beg is not None:
        solver.set_initial_step(rho_beg)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(x0)


nlopt_newuoa = partial(_nlopt, "LN_NEWUOA")
nlopt_bobyqa = partial(_nlopt, "LN_BOBYQA")
