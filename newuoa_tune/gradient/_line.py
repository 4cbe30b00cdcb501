"""A line search that is exact to rounding, and keeps the samples that it takes."""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.gradient._descent import FAR
from newuoa_tune.gradient._objective import Objective
from newuoa_tune.gradient._scaling import LineSample

_MAX_SAMPLES = 100
_FLAT = 1e-14  # the share of the first slope that counts as zero
_ROUNDING = 1e-13  # values closer than this, relatively, are not told apart


class LineFunction:
    """The objective along ``x + step * direction``, where the direction has length 1."""

    def __init__(
        self, objective: Objective, x: Array, value: float, gradient: Array, direction: Array
    ) -> None:
        self._objective, self._x, self._direction = objective, x, direction
        self.samples = [LineSample(0.0, value, float(gradient.dot(direction)))]
        self._gradients = {0.0: gradient}

    def at(self, sample: LineSample) -> tuple[Array, Array]:
        """Return the point and the gradient of a sample."""
        return self._x + sample.step * self._direction, self._gradients[sample.step]

    def sample(self, step: float) -> LineSample:
        """Evaluate at a step; a failure has an infinite value."""
        point = self._x + step * self._direction
        value, slope = self._objective.value(point), math.nan
        if value < math.inf:
            gradient = self._gradients[step] = self._objective.gradient(point)
            slope = float(gradient.dot(self._direction)) if np.isfinite(gradient).all() else slope
        self.samples.append(LineSample(step, math.inf if math.isnan(slope) else value, slope))
        return self.samples[-1]

    def minimum(self, step: float) -> LineSample:
        """Bracket a minimum, starting with this step, and close in on it."""
        start = low = self.samples[0]
        high: LineSample | None = None
        resolution = 1e-16 * math.hypot(*(self._x * self._direction))
        for _ in range(_MAX_SAMPLES):
            previous, latest = self.samples[-1], self.sample(step)
            rose = latest.value > low.value + _ROUNDING * abs(low.value)
            if not rose and (abs(latest.slope) <= _FLAT * -start.slope or step > FAR):
                return latest
            if rose or latest.slope > 0:
                high = latest
            else:
                low = latest
            step = _next_step(low, high, previous, latest)
            if not rose and abs(step - latest.step) <= _FLAT * step + resolution:
                return latest
            if high and high.step - low.step <= _FLAT * high.step + resolution:
                break
        return low


def _next_step(
    low: LineSample, high: LineSample | None, previous: LineSample, latest: LineSample
) -> float:
    """Interpolate the two latest samples if that stays in the bracket, or else cut the bracket."""
    guess = _interpolate(previous, latest)
    if high is None:
        return min(guess, 10 * low.step) if guess >= low.step else 10 * low.step
    if low.step <= guess <= high.step:
        return guess
    return (low.step + high.step) / 2 if low.step > 0 else high.step / 10


def _interpolate(a: LineSample, b: LineSample) -> float:
    """Return the minimiser of the cubic through two samples, or NaN if it has none.

    Close to the minimum the values differ only by rounding, so the slopes alone are used.
    """
    width, rise = b.step - a.step, b.value - a.value
    if not (width and math.isfinite(rise)):
        return math.nan
    size = max(abs(a.slope), abs(b.slope), 1e-300)
    left, right = a.slope / size, b.slope / size
    reliable = abs(rise) > 1e-8 * abs(a.value)
    mixed = left + right - 3 * (rise / width / size if reliable else (left + right) / 2)
    square = mixed * mixed - left * right
    root = math.copysign(math.sqrt(square), width) if square >= 0 else math.nan
    divisor = right - left + 2 * root
    return b.step - width * (right + root - mixed) / divisor if divisor else math.nan
