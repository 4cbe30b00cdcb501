"""NEWUOA's iteration, as Algorithm 0.2 of Zaikun Zhang's "Notes on NEWUOA" (2021) lays it out.

Box and equation numbers are Powell's. Everything here is in the engine's coordinates.
"""

import math
from enum import Enum, auto

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.frame import Frame, take_step
from newuoa_tune.engine.quadratic.interpolation import NewPointTerms
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.radii import Radii
from newuoa_tune.engine.steps import StepMethod, tolerable_error, trust_region_step
from newuoa_tune.engine.subproblems.geometry import geometry_step
from newuoa_tune.engine.values import failed_rise


class Phase(Enum):
    """Where the iteration stands. From TRUST_VALUE on, it needs the caller."""

    TRUST_REGION = auto()
    GEOMETRY = auto()
    RESOLUTION = auto()
    TRUST_VALUE = auto()
    GEOMETRY_VALUE = auto()
    LAST_VALUE = auto()
    CONVERGED = auto()
    BROKEN = auto()


class Iteration:
    """The state of the loop between two evaluations; `point` is the one to evaluate."""

    def __init__(
        self, model: InterpolationModel, frame: Frame, radii: Radii, method: StepMethod
    ) -> None:
        self.model, self.frame, self.radii, self.method = model, frame, radii, method
        self.phase = Phase.TRUST_REGION
        self.point = self._step = np.zeros(len(model.gradient))
        self._length = self._ratio = 0.0  # of the latest trust-region step
        self._predicted = 0.0  # the model's change along the latest step
        self._far = 0  # the point that a geometry step replaces
        self._alarms = 0  # consecutive times that (8.4) has held

    def advance(self) -> None:
        """Run until a value is needed or the work is over."""
        while True:
            if self.phase is Phase.TRUST_REGION:
                self.phase = self._trust_region()
            elif self.phase is Phase.GEOMETRY:
                self.phase = self._improve_geometry()
            elif self.phase is Phase.RESOLUTION:
                self.phase = self._enhance_resolution()
            else:
                return

    def _trust_region(self) -> Phase:
        """Step 1 (boxes 2, 3, 14 and 15)."""
        radii = self.radii
        self._step = trust_region_step(self.model, radii.delta, self._room(), self.method)
        # A step in a box may be up to 2 Delta long; (7.1) takes it as Delta.
        self._length = min(math.sqrt(self._step.dot(self._step)), radii.delta)
        self._predicted = self.model.change(self._step)
        if not math.isfinite(self._predicted):
            return Phase.BROKEN
        is_short = self._length < radii.rho / 2 or self._predicted >= 0  # (0.10)
        if not is_short:
            return self._request(Phase.TRUST_VALUE)
        if self._recent_errors_are_small():  # (0.11)
            return Phase.RESOLUTION
        radii.set_delta(radii.delta / 10)
        self._ratio, self._length = -1.0, min(self._length, radii.rho)
        return Phase.GEOMETRY

    def _update_set(self, value: float, gain: float, trial: NewPointTerms) -> Phase:
        """Step 2 (boxes 4 to 6)."""
        self._ratio = gain / -self._predicted
        self.radii.adapt_delta(self._ratio, self._length)
        index = self._point_to_drop(trial, gain > 0)  # (0.12)
        if index is None:
            return Phase.BROKEN if gain > 0 else Phase.GEOMETRY
        self.model.replace(index, self.point, trial, value, -gain - self._predicted)  # (0.13)
        self._reset_model_if_too_steep()
        return Phase.TRUST_REGION if self._ratio >= 0.1 else Phase.GEOMETRY

    def _improve_geometry(self) -> Phase:
        """Step 3 (boxes 7 to 10)."""
        model, radii = self.model, self.radii
        distances_sq = model.distances_sq(model.centre)
        self._far = int(distances_sq.argmax())  # (0.14)
        distance = math.sqrt(distances_sq[self._far])
        if distance > 2 * radii.delta:
            radius = radii.geometry_radius(distance)
            self._step = geometry_step(model.nodes, model.best, self._far, radius, self._room())
            self._predicted = model.change(self._step)
            return self._request(Phase.GEOMETRY_VALUE)
        if self._ratio > 0 or max(radii.delta, self._length) > radii.rho:
            return Phase.TRUST_REGION
        return Phase.RESOLUTION

    def _enhance_resolution(self) -> Phase:
        """Step 4 (boxes 11 to 13)."""
        finest = self.frame.finest(self.model.centre)
        if self.radii.rho > 1.01 * finest:  # which rounding moves a little with x
            self.radii.reduce_rho(finest)
            return Phase.TRUST_REGION
        if self._length < self.radii.rho / 2 and self._predicted < 0:
            return self._request(Phase.LAST_VALUE)
        return Phase.CONVERGED

    def absorb(self, value: float) -> None:
        """Take the value at `point` into the model; inf is a failure."""
        model = self.model
        least = model.values.item(model.best)
        if value == math.inf:
            value = least + failed_rise(self._predicted)
        gain = least - value
        error = -gain - self._predicted
        self.radii.note_error(error, self._length)
        trial = model.nodes.trial(model.best, self._step)
        if self.phase is Phase.TRUST_VALUE:
            self.phase = self._update_set(value, gain, trial)
        elif self.phase is Phase.LAST_VALUE:
            self.phase = Phase.CONVERGED
        elif 0 < abs(model.nodes.denominators(trial)[self._far]) < math.inf:
            model.replace(self._far, self.point, trial, value, error)  # (0.16)
            self.phase = Phase.TRUST_REGION
        else:
            self.phase = Phase.BROKEN

    def _room(self) -> Array | None:
        """Return the bounds on a step from x_opt."""
        return self.frame.box - self.model.centre if self.frame.bounded else None

    def _request(self, phase: Phase) -> Phase:
        """Make the end of the step the point to evaluate, after a shift of origin if (7.10)."""
        centre, step, frame = self.model.centre, self._step, self.frame
        if step.dot(step) <= 1e-3 * centre.dot(centre):
            frame.shift(self.model.shift_origin())
            centre = self.model.centre
        self.point = take_step(centre, step, frame.box) if frame.bounded else centre + step
        return phase if math.isfinite(self._predicted) else Phase.BROKEN

    def _recent_errors_are_small(self) -> bool:
        errors = self.radii.errors
        return len(errors) == 3 and max(errors) < tolerable_error(
            self.model, self._step, self.radii.rho, self._room()
        )

    def _point_to_drop(self, trial: NewPointTerms, improved: bool) -> int | None:
        """Choose MOVE by (7.4) and (7.5); None keeps the set as it is."""
        model, radii = self.model, self.radii
        near = max(0.1 * radii.delta, radii.rho)
        spread = model.distances_sq(self.point if improved else model.centre) / (near * near)
        scores = np.maximum(spread, 1.0) ** 3 * np.abs(model.nodes.denominators(trial))
        if not improved:
            scores[model.best] = 0.0
        index = int(scores.argmax())
        return index if (0.0 if improved else 1.0) < scores[index] < math.inf else None

    def _reset_model_if_too_steep(self) -> None:
        """Forget the Hessian's history after (8.4) holds three times running."""
        alarmed = self._ratio <= 0.01 and self.model.is_too_steep(self._room())
        self._alarms = self._alarms + 1 if alarmed else 0
        if self._alarms == 3:
            self.model.refit(self.model.values)
            self._alarms = 0
