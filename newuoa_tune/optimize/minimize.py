"""`minimize`: the engine run to the end on a Python function."""

from collections import deque
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from newuoa_tune.engine import Newuoa, Stop
from newuoa_tune.engine.checks import check_limit
from newuoa_tune.optimize.conventions import (
    STOPPED_BY_CALLBACK,
    Reporter,
    as_args,
    check_leftovers,
    pop_alias,
    pop_limit,
    start_in_box,
)
from newuoa_tune.optimize.workers import MapLike, as_map, evaluate, value_at

_STATUS = {
    Stop.CONVERGED: 0,
    Stop.ALL_FIXED: 0,
    Stop.FLAT: 0,
    Stop.NO_FINITE_VALUE: 2,
    Stop.DIVERGED: 3,
    Stop.BREAKDOWN: 4,
    Stop.DROWNED: 4,
    Stop.BLOCKED: 5,
}


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    bounds: Any = None,
    rho_beg: float | None = None,
    rho_end: float = 1e-6,
    npt: int | None = None,
    max_evals: float | None = None,
    subproblem: str = "auto",
    warp: bool = False,
    callback: Callable[..., Any] | None = None,
    workers: int | MapLike | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a smooth function without derivatives, by Powell's NEWUOA kept inside bounds.

    It also works as ``scipy.optimize.minimize(fun, x0, method=minimize)``. For noisy values, use
    `Tuner`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float``. NaN and both infinities count as failures, which the search
        steers away from. It is never called outside the bounds.
    x0 : array_like of shape (n,)
        The start, which is evaluated first.
    args : tuple, default=()
        Extra arguments of `fun`.
    bounds : scipy.optimize.Bounds or sequence of (lower, upper), default=None
        None or an infinity means no bound. Equal bounds fix a variable.
    rho_beg : float, default=None
        The length of the first steps in every variable: about a tenth of the distance you expect x
        to move. By default each variable's follow the size of its start and of its range.
    rho_end : float, default=1e-06
        The accuracy wanted in x. It is finer in proportion for a variable with shorter first steps.
        0 means as accurate as rounding allows.
    npt : int, default=None
        The number of interpolation points, from n + 2 to (n + 1)(n + 2) / 2. Giving it selects
        Powell's own model. By default there are 2n + 1, and for up to 20 variables the model also
        learns its Hessian, and the variables' scales, from older points.
    max_evals : int or inf, default=None
        The most calls of `fun`. By default 1000 n.
    subproblem : {"auto", "cg", "exact", "dogleg"}, default="auto"
        The solver for the trust-region step: Powell's truncated conjugate gradients, More and
        Sorensen's method, or the implicit piecewise dogleg. "auto" is "cg" for Powell's model, and
        otherwise "exact".
    warp : bool, default=False
        Model a fitted, increasing function of the values. It saves evaluations where `fun` is a
        convex, increasing function of a quadratic, but is slow beyond about 30 variables.
    callback : callable, default=None
        Called after each evaluation with the best point so far, as ``callback(x)`` or
        ``callback(intermediate_result)``. It can raise StopIteration to end the run.
    workers : int or callable, default=None
        Evaluates the initial points in parallel: a number of processes, -1 for one per CPU, or a
        function like `map`, such as a pool's. The points visited are the same as without it.
    **options
        SciPy's spellings, which take precedence: ``tol``, ``xtol``, ``xatol``, ``rhoend`` and
        ``final_tr_radius`` for `rho_end`; ``rhobeg`` and ``initial_tr_radius`` for `rho_beg`;
        ``maxfev``, ``maxfun`` and ``maxiter`` for `max_evals`; and ``disp``. ``constraints`` are
        refused, and anything else is ignored with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best finite point, ``nfev`` and ``nit`` both count evaluations,
        and ``success``, ``status`` and ``message`` say why the run ended. The statuses are 0 for
        convergence, 1 for `max_evals`, 2 for no finite value, 3 if ``x`` has moved 1e15 times the
        first steps with no bound ahead, 4 if rounding has spoiled the model twice without progress
        or hides every change of a value over 1e15, 5 for failures, a jump or a kink beside ``x``,
        and 99 for the callback. If that stops a batch of `workers`, ``nit`` leaves out the unused
        values.

    Raises
    ------
    MemoryError
        Before any evaluation, if the model would not fit in memory.

    Examples
    --------
    >>> from newuoa_tune import minimize
    >>> result = minimize(lambda x: (x[0] - 3) ** 2 + x[1] ** 2, [0, 1], bounds=[(0, 2), (1, 5)])
    >>> result.x
    array([2., 1.])
    """
    start, box = start_in_box(x0, bounds)
    rho_beg = pop_alias(options, rho_beg, "rhobeg", "initial_tr_radius")
    rho_end = pop_alias(options, rho_end, "rhoend", "final_tr_radius", "xtol", "xatol", "tol")
    max_evals = pop_limit(options, max_evals, "maxfev", "maxfun", "maxiter")
    budget = 1000 * len(start) if max_evals is None else check_limit("max_evals", max_evals, 1)
    check_leftovers("newuoa_tune.minimize", options)
    reporter, args, mapper = Reporter(callback, options), as_args(args), as_map(workers)
    engine = Newuoa(
        start,
        lower=box[0],
        upper=box[1],
        rho_beg=rho_beg,
        rho_end=rho_end,
        npt=npt,
        subproblem=subproblem,
        warp=warp,
    )
    outcome, count = (1, f"Stopped after max_evals={budget} evaluations; raise it to go on."), 0
    ahead: deque[float] = deque()  # values that the workers gave, and the engine has yet to take
    while count < budget:
        if mapper is not None and not ahead and len(batch := engine.ask_batch()) > 1:
            ahead.extend(evaluate(fun, args, batch[: int(min(budget - count, len(batch)))], mapper))
        engine.tell(ahead.popleft() if ahead else value_at(fun, args, engine.ask()))
        count += 1
        if reporter.should_stop(engine.best_x, engine.best_value):
            outcome = STOPPED_BY_CALLBACK
            break
        if engine.stop:
            outcome = _STATUS[engine.stop], engine.stop.value
            break
    calls = count + len(ahead)
    return reporter.result(outcome, x=engine.best_x, fun=engine.best_value, nfev=calls, nit=count)
