"""Powell's TRSAPP: truncated conjugate gradients, then a search along the boundary (section 5)."""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.hessian import Hessian
from newuoa_tune.engine.subproblems.circle import peak, quadratic_on_circle, tangent

_SMALL_GAIN = 0.01  # both tests of (5.13)


def cg_step(gradient: Array, hessian: Hessian, radius: float) -> Array:
    """Approximately minimise g.d + d.H.d/2 over |d| <= radius."""
    step, residual, decrease, curvature = _conjugate_gradients(gradient, hessian, radius)
    if curvature > 0:
        return step
    return _along_boundary(gradient, hessian, step, residual, decrease)


def least_curvature(gradient: Array, hessian: Hessian, radius: float) -> float:
    """Return CRVMIN of (5.14), which is zero if the path reaches the boundary."""
    return _conjugate_gradients(gradient, hessian, radius)[3]


def _conjugate_gradients(
    gradient: Array, hessian: Hessian, radius: float
) -> tuple[Array, Array, float, float]:
    """Follow (5.4); return its end, the gradient and the decrease there, and CRVMIN."""
    step, residual, direction = np.zeros(len(gradient)), gradient, -gradient
    size = first_size = direction_sq = float(gradient.dot(gradient))
    room, overlap, decrease, least = radius * radius, 0.0, 0.0, math.inf
    for _ in range(len(gradient)):
        divisor = overlap + math.sqrt(overlap * overlap + direction_sq * room)
        if not divisor > 0:
            return step, residual, decrease, 0.0
        product = hessian.dot(direction)
        curvature, longest = float(direction.dot(product)), room / divisor
        inside = longest * curvature > size  # (5.9)
        length = size / curvature if inside else longest
        gain = length * (size - 0.5 * length * curvature)
        decrease += gain
        step += length * direction
        residual = residual + length * product
        room -= length * (2 * overlap + length * direction_sq)
        if not inside or room <= 0:
            return step, residual, decrease, 0.0
        least = min(least, curvature / direction_sq)
        previous, size = size, float(residual.dot(residual))
        if size <= _SMALL_GAIN**2 * first_size or gain <= _SMALL_GAIN * decrease:
            break
        direction = size / previous * direction - residual
        direction_sq, overlap = float(direction.dot(direction)), float(step.dot(direction))
    return step, residual, decrease, least


def _along_boundary(
    gradient: Array, hessian: Hessian, step: Array, residual: Array, decrease: float
) -> Array:
    """Turn the step on the sphere while that lowers the quadratic: (5.15) to (5.19)."""
    negligible, step_sq = _SMALL_GAIN**2 * gradient.dot(gradient), step.dot(step)
    for _ in range(len(gradient)):
        size = residual.dot(residual)
        if size <= negligible or step.dot(residual) <= -0.99 * math.sqrt(step_sq * size):
            break
        side = tangent(step, residual)
        if side is None:
            break
        curved_step, curved_side = residual - gradient, hessian.dot(side)
        samples = quadratic_on_circle(gradient, step, curved_step, side, curved_side)
        cos, sin, reached = peak(-samples)
        step = cos * step + sin * side
        if reached - decrease <= _SMALL_GAIN * reached:
            break
        residual, decrease = gradient + cos * curved_step + sin * curved_side, reached
    return step
