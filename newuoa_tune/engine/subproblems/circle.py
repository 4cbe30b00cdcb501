"""The search around a circle that the trust-region and geometry steps share (Powell, 5 and 6)."""

import math

import numpy as np

from newuoa_tune.engine._types import Array

_SPACING = 2 * math.pi / 50
COS, SIN = np.cos(_SPACING * np.arange(50)), np.sin(_SPACING * np.arange(50))
_TERMS = np.array([COS, SIN, COS * COS / 2, COS * SIN, SIN * SIN / 2])


def tangent(step: Array, towards: Array, tolerance: float = 1e-8) -> Array | None:
    """Return the vector of (5.17): as long as `step`, normal to it, in its plane with `towards`.

    The result is None if the squared sine of the angle between the two is within the tolerance.
    """
    step_sq, towards_sq = float(step.dot(step)), float(towards.dot(towards))
    product = float(step.dot(towards))
    area_sq = step_sq * towards_sq - product * product
    if not area_sq > tolerance * step_sq * towards_sq:
        return None
    area = math.sqrt(area_sq)
    return step_sq / area * towards - product / area * step


def quadratic_on_circle(
    gradient: Array, step: Array, curved_step: Array, side: Array, curved_side: Array
) -> Array:
    """Sample (5.18) at ``COS * step + SIN * side``; "curved" means times the Hessian."""
    coefficients = (
        gradient.dot(step),
        gradient.dot(side),
        curved_step.dot(step),
        curved_step.dot(side),
        curved_side.dot(side),
    )
    return np.array(coefficients).dot(_TERMS)


def peak(samples: Array) -> tuple[float, float, float]:
    """Return the cosine, sine and height of the maximum, refined by a parabola."""
    index = int(samples.argmax())
    left, top, right = samples.item(index - 1), samples.item(index), samples.item(index - 49)
    bend = 2 * top - left - right
    offset = 0.5 * (right - left) / bend if bend > 0 else 0.0
    angle = _SPACING * (index + offset)
    return math.cos(angle), math.sin(angle), top + 0.25 * offset * (right - left)
