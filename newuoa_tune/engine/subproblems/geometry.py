"""Geometry steps: Powell's BIGLAG and BIGDEN (section 6), and their counterpart in a box.

Each finds a step from x_opt whose end can replace point `index` with a large denominator sigma.
"""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.hessian import ImplicitHessian
from newuoa_tune.engine.quadratic.interpolation import InterpolationSet
from newuoa_tune.engine.subproblems.circle import COS, SIN, peak, quadratic_on_circle, tangent

_ENOUGH_GROWTH = 1.1  # (6.13) and (6.19)


def geometry_step(
    nodes: InterpolationSet, centre: int, index: int, radius: float, room: Array | None = None
) -> Array:
    """Return a step within the radius and, if given, between the two rows of `room`."""
    step = biglag(nodes, centre, index, radius)
    sigma, tau = _denominator(nodes, centre, index, step)
    if abs(sigma) <= 0.8 * tau * tau:  # (6.17)
        step = bigden(nodes, centre, index, step)
    if room is None or ((room[0] <= step) & (step <= room[1])).all():
        return step
    candidates = _steps_in_box(nodes, centre, index, radius, room, step)
    return candidates[np.abs(_denominator(nodes, centre, index, candidates)[0]).argmax()]


def _denominator(
    nodes: InterpolationSet, centre: int, index: int, steps: Array
) -> tuple[Array, Array]:
    """Return sigma and tau of (4.12), for one step or a stack."""
    trial, row = nodes.trial(centre, steps), nodes.z[index]
    tau = trial.lagrange.T[index]
    return row.dot(nodes.signs * row) * trial.beta + tau * tau, tau


def biglag(nodes: InterpolationSet, centre: int, index: int, radius: float) -> Array:
    """Approximately maximise the modulus of a Lagrange function on a sphere: (6.6)."""
    gradient, hessian = nodes.lagrange_function(index, centre)
    step = nodes.points[index] - nodes.points[centre]
    step *= radius / math.sqrt(step.dot(step))
    curved = hessian.dot(step)
    slope, bend = float(gradient.dot(step)), 0.5 * float(curved.dot(step))
    if slope * bend < 0:  # (6.9)
        step, curved = -step, -curved
    height, reach_sq = abs(slope) + abs(bend), radius * radius * gradient.dot(gradient)
    useful = slope * slope <= 0.99 * reach_sq and reach_sq >= 0.01 * height * height  # (6.10)
    towards = gradient if useful else gradient + curved
    for _ in range(len(step)):
        side = tangent(step, towards)
        if side is None:
            break
        curved_side = hessian.dot(side)
        samples = quadratic_on_circle(gradient, step, curved, side, curved_side)
        cos, sin, reached = peak(np.abs(samples))
        step = cos * step + sin * side
        if reached <= _ENOUGH_GROWTH * height:
            break
        curved = cos * curved + sin * curved_side
        towards, height = gradient + curved, reached
    return step


def bigden(nodes: InterpolationSet, centre: int, index: int, step: Array) -> Array:
    """Turn a step on its sphere to approximately maximise the modulus of sigma: (6.18).

    It is rarely called, so it samples sigma directly, and not through Powell's Fourier series.
    """
    offsets = nodes.points - nodes.points[centre]
    lengths_sq = (offsets * offsets).sum(axis=1) * step.dot(step)
    lengths_sq[centre] = 1.0
    alignment = offsets.dot(step) ** 2 / lengths_sq  # (6.21)
    alignment[centre] = np.inf
    towards = offsets[index if alignment[index] <= 0.99 else alignment.argmin()]
    height = 0.0
    for _ in range(len(step)):
        side = tangent(step, towards)
        if side is None:
            break
        circle = np.outer(COS, step) + np.outer(SIN, side)
        cos, sin, reached = peak(np.abs(_denominator(nodes, centre, index, circle)[0]))
        step = cos * step + sin * side
        if reached <= _ENOUGH_GROWTH * height:
            break
        towards, height = denominator_gradient(nodes, centre, index, step), reached
    return step


def denominator_gradient(nodes: InterpolationSet, centre: int, index: int, step: Array) -> Array:
    """Return the gradient of sigma at the end of the step: (6.31) to (6.34)."""
    trial, column, base = nodes.trial(centre, step), nodes.omega_column(index), nodes.points[centre]
    alpha, tau, point = column[index], trial.lagrange[index], base + step
    trial.lagrange[centre] -= 1  # leaves H (w - v)
    quartic = alpha * (point.dot(point) * step + step.dot(point) * base)
    curved = ImplicitHessian(nodes.points, tau * column - alpha * trial.lagrange).dot(point)
    return 2 * (quartic + curved + tau * nodes.xi[:, index] - alpha * trial.tail)


def _steps_in_box(
    nodes: InterpolationSet, centre: int, index: int, radius: float, room: Array, step: Array
) -> Array:
    """Return feasible replacements for a step that leaves the box.

    They follow, both ways, that step, the Lagrange function's gradient, and the line to the point
    that goes. The last is feasible one way by convexity, so even a corner has a good candidate.
    The half steps serve where a full one would land on a point of the set.
    """
    gradient, _ = nodes.lagrange_function(index, centre)
    rays = np.array((step, gradient, nodes.points[index] - nodes.points[centre]))
    rays = np.concatenate((rays, -rays))
    rays *= np.where(rays > 0, room[1], room[0]) != 0
    rays *= radius / np.sqrt(np.einsum("ki,ki->k", rays, rays) + 1e-200)[:, None]
    ends = np.minimum(np.maximum(rays, room[0]), room[1])
    return np.concatenate((ends, ends / 2))
