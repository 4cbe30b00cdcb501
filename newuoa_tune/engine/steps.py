"""The engine's trust-region step, with and without bounds."""

import math
from typing import NamedTuple

import numpy as np

from newuoa_tune.engine._types import Array, BallSolver
from newuoa_tune.engine.checks import check_choice
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.subproblems.affine import (
    NEAR_BOUND,
    BoxQuadratic,
    ellipsoid_stage,
    gradient_stage,
)
from newuoa_tune.engine.subproblems.cg import cg_step, least_curvature
from newuoa_tune.engine.subproblems.dogleg import dogleg_step
from newuoa_tune.engine.subproblems.exact import exact_step

BALL_SOLVERS: dict[str, BallSolver] = {"cg": cg_step, "exact": exact_step, "dogleg": dogleg_step}
_MAX_REPEATS = 4


class StepMethod(NamedTuple):
    """A solver for the ball or ellipsoid, and whether the active set is the modified one."""

    solve_ball: BallSolver
    modified: bool

    @classmethod
    def named(cls, subproblem: str, active_set: str, auto: str) -> "StepMethod":
        """Look up the user's choices; `auto` is the solver that "auto" stands for."""
        check_choice("subproblem", subproblem, ["auto", *BALL_SOLVERS])
        check_choice("active_set", active_set, ["modified", "basic"])
        solver = BALL_SOLVERS[auto if subproblem == "auto" else subproblem]
        return cls(solver, active_set == "modified")

    def two_stages(self, problem: BoxQuadratic, start: Array, radius: float) -> tuple[Array, Array]:
        """Return the points that the two stages of the affine-scaling step reach."""
        first = gradient_stage(problem, start, radius)
        return first, ellipsoid_stage(
            problem, first, radius, self.solve_ball, modified=self.modified
        )


def trust_region_step(
    model: InterpolationModel, radius: float, room: Array | None, method: StepMethod
) -> Array:
    """Approximately minimise the model within the radius and between the rows of `room`.

    All but Powell's own step scale or factorise the Hessian, and so form it in O(mn^2) work.
    """
    if room is None and method.solve_ball is cg_step:
        return cg_step(model.gradient, model.hessian, radius)
    gradient, hessian = model.gradient, model.hessian.dense()
    if not math.isfinite(hessian.sum()):
        return gradient * math.nan
    if room is None:
        return method.solve_ball(gradient, hessian, radius)
    if method.solve_ball is exact_step:
        step = _step_clear_of_bounds(gradient, hessian, radius, room)
        if step is not None:
            return step
    size = radius * math.sqrt(gradient.dot(gradient)) or 1.0
    problem = BoxQuadratic(gradient / size, hessian / size, room[0], room[1])
    return bounded_step(problem, radius, method)


def _step_clear_of_bounds(
    gradient: Array, hessian: Array, radius: float, room: Array
) -> Array | None:
    """Return the ball's exact step for the variables that no bound holds, if the box allows it.

    It must stay inside, and leave the held variables pushing on their bounds. It then meets the
    optimality conditions of the problem in the box, and saves the two stages.
    """
    ahead = np.where(gradient > 0, -room[0], room[1])
    free, step = ahead.nonzero()[0], np.zeros(len(gradient))
    if not len(free) or ahead[free].min() < radius:  # not worth the try
        return None
    step[free] = exact_step(gradient[free], hessian.take(free, 0).take(free, 1), radius)
    is_let_go = ((gradient + hessian.dot(step)) * gradient <= 0) & (ahead == 0)
    return None if ((step < room[0]) | (step > room[1]) | is_let_go).any() else step


def bounded_step(problem: BoxQuadratic, radius: float, method: StepMethod) -> Array:
    """Take the two-stage affine-scaling step on the model, and repeat it if bounds cut it short.

    NEWUOA reads a short step as a sign of convergence, which a narrow ellipsoid must not fake.
    Each stage has the whole radius, as in Wang's paper. The step can thus be two radii long, which
    departs from Powell's limit of one.
    """
    step, left = np.zeros(len(problem.gradient)), radius
    negligible = 0.01 * _free_slope(problem, step, problem.gradient)
    for _ in range(_MAX_REPEATS):
        _, step = method.two_stages(problem, step, left)
        gradient = problem.gradient_at(step)
        # The method freezes a variable just short of a bound; the optimum is on it.
        ahead = problem.bounds_ahead(gradient)
        np.copyto(step, ahead, where=np.abs(ahead - step) <= NEAR_BOUND * left)
        left = radius - math.sqrt(step.dot(step))
        if left < 0.5 * radius or _free_slope(problem, step, gradient) <= negligible:
            break
    return step


def _free_slope(problem: BoxQuadratic, step: Array, gradient: Array) -> float:
    """Return the norm of the gradient without the entries that push against a bound reached."""
    free = gradient * (step != problem.bounds_ahead(gradient))
    return math.sqrt(free.dot(free))


def tolerable_error(
    model: InterpolationModel, step: Array, rho: float, room: Array | None
) -> float:
    """Return the model error below which a short step ends the work at this rho: (7.7).

    Powell's test has no bounds. In this departure from it, CRVMIN is that of the free variables,
    and a variable held at a bound is judged by how much the model rises one rho inside the box.
    """
    if room is None:
        return 0.125 * rho * rho * least_curvature(model.gradient, model.hessian, rho)
    hessian = model.hessian.dense()
    held = (step <= room[0]) | (step >= room[1])
    slopes = np.where(step <= room[0], 1, -1) * (model.gradient + hessian.dot(step))
    rises = rho * slopes + 0.5 * rho * rho * np.maximum(hessian.diagonal(), 0)
    tolerance = float(rises[held].min(initial=np.inf))
    if held.all():
        return tolerance
    curvature = least_curvature(model.gradient[~held], hessian[~held][:, ~held], rho)
    return min(tolerance, 0.125 * rho * rho * curvature)
