"""The outer loop of both solvers, and their reasons to stop."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import OptimizeResult

from newuoa_tune.engine._types import Array
from newuoa_tune.gradient._objective import Objective
from newuoa_tune.optimize.conventions import STOPPED_BY_CALLBACK, Outcome, Reporter

CONVERGED: Outcome = (0, "The norm of the gradient is at most gtol.")
OUT_OF_ITERATIONS: Outcome = (1, "Stopped after maxiter iterations; raise it to go on.")
NOT_FINITE: Outcome = (2, "The objective or a derivative is not finite at x.")
DIVERGED: Outcome = (3, "The objective seems to fall without limit.")
STALLED: Outcome = (4, "No step lowers the objective; check the derivatives, or raise gtol.")

FAR = 1e60  # a step this long counts as divergence, well before its powers overflow


class Descent(ABC):
    """An iterate with its value and gradient, and a way to improve it."""

    def __init__(self, objective: Objective, x: Array) -> None:
        self.objective, self.x = objective, x
        self.value, self.gradient = objective.value(x), objective.gradient(x)

    @abstractmethod
    def slope(self) -> float:
        """Return the measure of stationarity that gtol applies to."""

    @abstractmethod
    def iterate(self) -> Outcome | None:
        """Make one iteration, and return the reason to give up if there is one."""

    def run(self, gtol: float, maxiter: float, reporter: Reporter) -> OptimizeResult:
        """Iterate until there is a reason to stop."""
        outcome, count = self._verdict(gtol), 0
        while outcome is None and count < maxiter:
            outcome = self.iterate() or self._verdict(gtol)
            count += 1
            if reporter.should_stop(self.x, self.value):
                outcome = STOPPED_BY_CALLBACK
        return reporter.result(
            outcome or OUT_OF_ITERATIONS,
            x=self.x,
            fun=self.value,
            jac=self.gradient,
            nit=count,
            nfev=self.objective.nfev,
            njev=self.objective.njev,
            nhev=self.objective.nhev,
        )

    def _verdict(self, gtol: float) -> Outcome | None:
        if not (math.isfinite(self.value) and np.isfinite(self.gradient).all()):
            return NOT_FINITE
        return CONVERGED if self.slope() <= gtol else None
