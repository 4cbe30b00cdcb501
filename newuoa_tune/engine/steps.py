"""The engine's trust-region step, with and without bounds."""

import math

import numpy as np

from newuoa_tune.engine._types import Array, BallSolver
from newuoa_tune.engine.affine import BoxQuadratic, ellipsoid_stage, gradient_stage
from newuoa_tune.engine.cg import cg_step, least_curvature
from newuoa_tune.engine.exact import exact_step
from newuoa_tune.engine.model import Model

BALL_SOLVERS: dict[str, BallSolver] = {"cg": cg_step, "exact": exact_step}


def trust_region_step(model: Model, radius: float, room: Array | None, subproblem: str) -> Array:
    """Approximately minimise the model within the radius and between the rows of `room`."""
    if room is None and subproblem == "cg":
        return cg_step(model.gradient, model.hessian, radius)
    gradient, hessian = model.gradient, model.hessian.dense()
    if room is None:
        return BALL_SOLVERS[subproblem](gradient, hessian, radius)
    size = radius * math.sqrt(gradient.dot(gradient)) or 1.0
    problem = BoxQuadratic(gradient / size, hessian / size, room[0], room[1])
    return bounded_step(problem, radius, BALL_SOLVERS[subproblem])


def bounded_step(
    problem: BoxQuadratic, radius: float, solve_ball: BallSolver, modified: bool = True
) -> Array:
    """Iterate the two-stage affine-scaling step on the model."""
    step = np.zeros(len(problem.gradient))
    left = radius
    for _ in range(3):
        step = gradient_stage(problem, step, left)
        step = ellipsoid_stage(problem, step, left, solve_ball, modified=modified)
        left = radius - math.sqrt(step.dot(step))
        if left < 0.1 * radius:
            break
    return step


def tolerable_error(model: Model, step: Array, rho: float, room: Array | None) -> float:
    """Return the model error below which a short step ends the work at this rho: (7.7).

    A variable held at a bound is judged by how much the model rises one rho inside the box.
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
