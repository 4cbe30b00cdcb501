"""The implicit piecewise dogleg step.

Equation numbers are those of Wang Xi-yun, Li Liang and Yu Hai-bo, "An implicit piecewise dogleg
algorithm for solving trust-region subproblems" (2014).
"""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.subproblems.exact import eigen, exact_step

_LONGEST = 0.3  # the paper's epsilon
_MAX_SEGMENTS = 200


def dogleg_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """Approximately minimise g.d + d.H.d/2 over |d| <= radius.

    The path's segments have the units of H, so the problem is first divided by its least
    eigenvalue. The exact step stands in if that is not positive, or if the path is too long.
    """
    values, vectors = eigen(hessian)
    if values[0] > 1e-12 * values[-1]:
        values, slopes = values / values[0], gradient.dot(vectors) / values[0]
        least_shift = (np.abs(slopes) / radius - values).max()
        if least_shift < _LONGEST * _MAX_SEGMENTS:
            step, _ = follow_path(slopes, values, radius)
            if step is not None:
                return vectors.dot(step)
    return exact_step(gradient, hessian, radius)


def follow_path(gradient: Array, diagonal: Array, radius: float) -> tuple[Array | None, int]:
    """Walk in from the Newton point of a positive diagonal Hessian, by (8) to (13).

    Returns the point where the path enters the ball, or None if it has not by the last segment
    allowed, and the number of segments.
    """
    newton = point = -gradient / diagonal
    if newton.dot(newton) <= radius * radius:
        return newton, 0
    shift = 0.0
    for segment in range(1, _MAX_SEGMENTS + 1):
        slack = (newton - point).dot(point) if segment > 1 else math.inf
        slope = point / (diagonal + shift)
        advance = point.dot(point / (diagonal + segment * _LONGEST)) / slope.dot(slope)
        advance = min(advance, _LONGEST, _limit(slack, newton.dot(slope)))  # (10), (11)
        shift += advance
        slope = (point - advance * slope) / (diagonal + shift)  # (9)
        overlap, slope_sq = point.dot(slope), slope.dot(slope)
        nearest = overlap / slope_sq * (0.5 if segment == 1 else 1.0)
        length = min(advance, nearest, _limit(slack, newton.dot(slope)))  # (12), (13)
        following = point - length * slope  # (8)
        if following.dot(following) <= radius * radius:
            excess = point.dot(point) - radius * radius
            root = math.sqrt(max(overlap * overlap - slope_sq * excess, 0.0))
            return point - excess / (overlap + root) * slope, segment
        point = following
    return None, _MAX_SEGMENTS


def _limit(slack: float, rate: float) -> float:
    return slack / rate if rate > 0 else math.inf
