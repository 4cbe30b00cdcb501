"""Algorithm 2.1 of Wang's affine-scaling paper, on the step code that the engine uses."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.checks import check_limit, check_positive, check_tolerance
from newuoa_tune.engine.frame import take_step
from newuoa_tune.engine.steps import StepMethod
from newuoa_tune.engine.subproblems.affine import BoxQuadratic
from newuoa_tune.gradient._descent import DIVERGED, FAR, NOT_FINITE, STALLED, Descent
from newuoa_tune.gradient._objective import Objective
from newuoa_tune.optimize.conventions import (
    Outcome,
    Reporter,
    check_leftovers,
    pop_alias,
    start_in_box,
)

_ACCEPT, _POOR, _GOOD = 1e-8, 0.2, 0.8  # eta, eta_1 and eta_2 of section 4


def affine_trust_region(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool,
    hess: Callable[..., Any],
    bounds: Any = None,
    gtol: float = 1e-5,
    maxiter: int = 1000,
    initial_trust_radius: float = 1.0,
    subproblem: str = "exact",
    active_set: str = "modified",
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise within bounds by Wang's affine-scaling active-set trust-region method.

    Parameters
    ----------
    fun, x0, args, bounds
        As for `newuoa_tune.minimize`.
    jac : callable or True
        ``jac(x, *args)`` returns the gradient; True means that `fun` returns it after the value.
    hess : callable
        ``hess(x, *args)`` returns the Hessian, which is used as a dense matrix.
    gtol : float, default=1e-05
        Stop when the projected gradient's norm is below this.
    maxiter : int, default=1000
        The most trial steps.
    initial_trust_radius : float, default=1.0
        The first radius.
    subproblem : {"exact", "cg", "dogleg"}, default="exact"
        The solver for the ellipsoid.
    active_set : {"modified", "basic"}, default="modified"
        "basic" holds the variables on a bound; "modified" also those near one and pushed to it.
    callback : callable, default=None
        Called after each iteration, as ``callback(x)`` or ``callback(intermediate_result)``. It
        can raise StopIteration to end the run.
    **options
        SciPy's ``tol``, which replaces `gtol`, and ``disp``. ``constraints`` are refused.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``jac``, ``nit``, ``nfev``, ``njev``, ``nhev``, ``success``, ``status``
        and ``message``.

    Examples
    --------
    >>> from scipy.optimize import rosen, rosen_der, rosen_hess
    >>> box = [(None, 0.5), (0, 2)]
    >>> affine_trust_region(rosen, [-1.2, 1], jac=rosen_der, hess=rosen_hess, bounds=box).x.round(3)
    array([0.5 , 0.25])
    """
    x, box = start_in_box(x0, bounds)
    objective = Objective(fun, args, jac, hess)
    if not callable(hess):
        raise ValueError(f"hess must be a function that returns the Hessian, got {hess!r}.")
    gtol = check_tolerance("gtol", pop_alias(options, gtol, "tol"))
    limit = check_limit("maxiter", maxiter, 0)
    radius = check_positive("initial_trust_radius", initial_trust_radius)
    method = StepMethod.named(subproblem, active_set, auto="exact")
    check_leftovers("affine_trust_region", options)
    reporter = Reporter(callback, options)
    return _Affine(objective, x, box, radius, method).run(gtol, limit, reporter)


class _Affine(Descent):
    """The iterate, its Hessian and the radius."""

    def __init__(
        self, objective: Objective, x: Array, box: Array, radius: float, method: StepMethod
    ) -> None:
        super().__init__(objective, x)
        self._box, self._radius, self._method = box, radius, method
        self._hessian: Array | None = None

    def slope(self) -> float:
        return math.hypot(*(-self.gradient).clip(*(self._box - self.x)))

    def iterate(self) -> Outcome | None:
        """Steps 3 to 5: try one step, and revise the radius."""
        if self._hessian is None:
            self._hessian = self.objective.hessian(self.x)
        if not np.isfinite(self._hessian).all():
            return NOT_FINITE
        size = self._radius * np.abs(self.gradient).max()
        problem = BoxQuadratic(self.gradient / size, self._hessian / size, *(self._box - self.x))
        first, step = self._method.two_stages(problem, np.zeros(len(self.x)), self._radius)
        trial = take_step(self.x, step, self._box)
        predicted = -step.dot(self.gradient + 0.5 * self._hessian.dot(step))
        if not predicted > 0 or (trial == self.x).all() or self._radius < 1 / FAR:
            return STALLED
        value = self.objective.value(trial)
        ratio = (self.value - value) / predicted  # (2.13)
        length = max(math.hypot(*first), math.hypot(*(step - first)))
        if ratio < _POOR:
            self._radius = min(self._radius / 2, length)
        elif ratio > _GOOD:
            self._radius = max(self._radius, 4 * length)
        if ratio >= _ACCEPT:
            self.x, self.value, self._hessian = trial, value, None
            self.gradient = self.objective.gradient(trial)
        return DIVERGED if self._radius > FAR else None
