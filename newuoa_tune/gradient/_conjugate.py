"""Deng and Chen's two modified Polak-Ribiere-Polyak algorithms."""

import math
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.checks import check_choice, check_limit, check_start, check_tolerance
from newuoa_tune.gradient._descent import DIVERGED, FAR, STALLED, Descent
from newuoa_tune.gradient._line import LineFunction
from newuoa_tune.gradient._objective import Objective
from newuoa_tune.gradient._scaling import LineSample, piecewise_ratio, polynomial_ratio
from newuoa_tune.optimize.conventions import Outcome, Reporter, check_leftovers, pop_alias

_GAP = 0.2  # least difference between samples' distances from the minimum, in steps
# Theorem 1 holds for any degree, given enough samples. This departs from it by adding at most one
# sample to the search's own. Two with their slopes determine an F of degree 4, and three of 6.
_MOST_SAMPLES = 3


def invariant_cg(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool,
    scaling: str = "polynomial",
    gtol: float = 1e-5,
    maxiter: int | None = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise by conjugate gradients that are invariant to polynomial scaling of the values.

    If ``fun = F(q)``, with q a convex quadratic and F an increasing polynomial, the iterates are
    those for q itself, so n steps reach the minimum. There are no bounds.

    Parameters
    ----------
    fun, x0, args
        As for `newuoa_tune.minimize`.
    jac : callable or True
        ``jac(x, *args)`` returns the gradient; True means that `fun` returns it after the value.
    scaling : {"polynomial", "piecewise", "none"}, default="polynomial"
        How F is recovered from each line search: as one polynomial, which is exact up to degree 4
        at least, or as quadratic pieces, which is exact for degree 2. "none" is the plain method.
    gtol : float, default=1e-05
        Stop when the gradient's norm is below this.
    maxiter : int, default=None
        The most line searches. By default 200 n.
    callback : callable, default=None
        Called after each line search, as ``callback(x)`` or ``callback(intermediate_result)``. It
        can raise StopIteration to end the run.
    **options
        SciPy's ``tol``, which replaces `gtol`, and ``disp``. ``bounds`` and ``constraints`` are
        refused.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``jac``, ``nit``, ``nfev``, ``njev``, ``success``, ``status`` and
        ``message``.

    Examples
    --------
    >>> from scipy.optimize import rosen, rosen_der
    >>> invariant_cg(rosen, [-1.2, 1], jac=rosen_der).x.round(3)
    array([1., 1.])
    """
    x, objective = check_start(x0), Objective(fun, args, jac)
    check_choice("scaling", scaling, ["polynomial", "piecewise", "none"])
    gtol = check_tolerance("gtol", pop_alias(options, gtol, "tol"))
    limit = 200 * len(x) if maxiter is None else check_limit("maxiter", maxiter, 0)
    if options.pop("bounds", None) is not None:
        raise ValueError("invariant_cg does not take bounds. Use affine_trust_region for those.")
    check_leftovers("invariant_cg", options)
    reporter = Reporter(callback, options)
    return _Conjugate(objective, x, scaling).run(gtol, limit, reporter)


class _Conjugate(Descent):
    """The iterate and the next search direction."""

    def __init__(self, objective: Objective, x: Array, scaling: str) -> None:
        super().__init__(objective, x)
        self._scaling, self._direction, self._step = scaling, -self.gradient, 1.0

    def slope(self) -> float:
        return math.hypot(*self.gradient)

    def iterate(self) -> Outcome | None:
        """Search along the direction, and find the next by steps 4 and 5 of Algorithm I."""
        old, old_norm = self.gradient, self.slope()
        unit = self._direction / math.hypot(*self._direction)
        line = LineFunction(self.objective, self.x, self.value, old, unit)
        minimum = line.minimum(self._step)
        x, gradient = line.at(minimum)
        # Where rounding hides the fall in value, a flatter slope is the sign of progress.
        is_flatter = abs(minimum.slope) < -0.5 * line.samples[0].slope
        if not (minimum.value < self.value or is_flatter):
            was_steepest, self._direction = (self._direction == -old).all(), -old
            return STALLED if was_steepest else None
        self.x, self.value, self.gradient, self._step = x, minimum.value, gradient, minimum.step
        if minimum.step > FAR:
            return DIVERGED
        ratio = _scaling_ratio(line, minimum, self._scaling)
        beta = (gradient / old_norm).dot((ratio * gradient - old) / old_norm)
        self._direction = beta * self._direction - gradient
        if not self._direction.dot(gradient / old_norm) < 0:
            self._direction = -gradient
        return None


def _scaling_ratio(line: LineFunction, minimum: LineSample, scaling: str) -> float:
    """Return rho_k, or 1 if the line does not look like an increasing function of a parabola."""
    start = line.samples[0]
    if scaling == "none" or start.value - minimum.value <= 1e-10 * abs(start.value):
        return 1.0  # a fall this small is mostly rounding
    chosen = _well_spread(line.samples, minimum, either_side=scaling == "polynomial")
    if len(chosen) < 2:
        chosen = _well_spread([start, line.sample(minimum.step / 2)], minimum, either_side=False)
    if len(chosen) < 2:
        return 1.0
    if scaling == "polynomial":
        ratio = polynomial_ratio(chosen, minimum)
    else:
        ratio = piecewise_ratio([*sorted(chosen), minimum])
    return ratio if 0 < ratio < math.inf else 1.0


def _well_spread(
    samples: list[LineSample], minimum: LineSample, either_side: bool
) -> list[LineSample]:
    """Choose samples, the start first, that meet (7) by a margin that keeps rounding small."""
    chosen, distances = samples[:1], [0.0, 1.0]
    for sample in samples[1:]:
        offset = sample.step / minimum.step - 1
        usable = sample.slope * offset > 0 and offset < (1 if either_side else 0)
        if usable and all(abs(abs(offset) - distance) >= _GAP for distance in distances):
            chosen.append(sample)
            distances.append(abs(offset))
    return chosen[:_MOST_SAMPLES]
