"""The engine as its callers see it: ask for a point, tell its value."""

import math

import numpy as np
from numpy.typing import ArrayLike

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.checks import (
    check_box,
    check_count,
    check_positive,
    check_start,
    check_tolerance,
)
from newuoa_tune.engine.convergence import ConvergenceCheck
from newuoa_tune.engine.frame import Frame
from newuoa_tune.engine.iteration import Iteration, Phase
from newuoa_tune.engine.learning import MOST_VARIABLES, ModelReviser
from newuoa_tune.engine.memory import check_memory
from newuoa_tune.engine.quadratic.initial import InitialPoints
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.radii import Radii
from newuoa_tune.engine.steps import StepMethod
from newuoa_tune.engine.stop import Stop
from newuoa_tune.engine.values import first_values, moderate

_LONG_STEP = 10.0  # in the engine's units; shorter steps go nowhere far
_WIDEST_SCOUTING = 64.0  # how far to look for a first finite value


class Newuoa:
    """Powell's NEWUOA inside a box, driven by ask and tell.

    The state is plain data: it can be copied or pickled at any time, and the same values always
    lead to the same points. The defaults are those of `minimize`, which only runs this class.

    Parameters
    ----------
    x0 : array_like of shape (n,)
        The first point asked, after projection onto the box.
    lower, upper : array_like, optional
        Bounds, which may be infinite or equal.
    rho_beg, rho_end : float
        The first and last resolution. A variable whose range is under ``2 * rho_beg`` is rescaled.
        With ``rho_beg=None`` each variable's first steps follow x0 and the box.
    npt : int, optional
        The number of interpolation points, from n + 2 to (n + 1)(n + 2) / 2. If given, the model
        is Powell's. By default there are 2n + 1, and up to n = 20 the model learns from older ones.
    hessian : array_like of shape (n, n), optional
        A guess at the second derivatives, which the first model departs from as little as it can.
    subproblem : {"auto", "cg", "exact", "dogleg"}
        The solver for the trust-region ball, or for the ellipsoid if there are bounds. "auto" is
        "cg" for Powell's model, and otherwise "exact".
    active_set : {"modified", "basic"}
        The form of the affine-scaling step.
    warp : bool
        Whether to model a fitted, increasing function of the values.

    Attributes
    ----------
    best_x, best_value : ndarray, float
        The least finite value told and its point; x0 and inf while there is none.
    stop : Stop or None
        Why the run is over, or None while it goes on.
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        rho_beg: float | None = None,
        rho_end: float = 1e-6,
        npt: int | None = None,
        hessian: ArrayLike | None = None,
        subproblem: str = "auto",
        active_set: str = "modified",
        warp: bool = False,
    ) -> None:
        start = check_start(x0)
        box = check_box(lower, upper, len(start))
        rho_beg = None if rho_beg is None else check_positive("rho_beg", rho_beg)
        rho_end = check_tolerance("rho_end", rho_end)
        self.best_x, self.best_value = start.clip(*box), math.inf
        self.stop: Stop | None = None
        self._frame = Frame(self.best_x.copy(), box, rho_beg, rho_end)
        self._n = n = self._frame.box.shape[1]
        self._npt = _check_npt(npt, len(start), n)
        check_memory(n, self._npt, bool(warp))
        self._prior = None if hessian is None else _check_hessian(hessian, len(start))
        self._fits_hessian, self._warps = npt is None and n <= MOST_VARIABLES, bool(warp)
        auto = "exact" if self._fits_hessian else "cg"
        self._method = StepMethod.named(subproblem, active_set, auto)
        self._radii = Radii()
        self._unit = 1.0  # of the model's values
        self._has_had_model = False
        self._verdict = ConvergenceCheck()
        self._value_at_breakdown = math.inf  # a fresh model is tried again only after progress
        self._start(self._radii.rho)

    @property
    def rho(self) -> float:
        """The current resolution, in the coarsest variable; it falls from rho_beg to rho_end."""
        return float(self._frame.unit.max(initial=0.0)) * self._radii.rho

    def ask(self) -> Array | None:
        """Return the point whose value is needed next, or None if the run is over."""
        return None if self.stop else self._pending.copy()

    def ask_batch(self) -> Array:
        """Return, as rows, all the next points that do not depend on each other's values.

        `ask` will return exactly these, in this order, whatever is told. They are the points on
        the axes of a new model, then any off the axes; otherwise one point, or none at the end.
        """
        if self.stop:
            return np.empty((0, len(self.best_x)))
        if not isinstance(self._stage, InitialPoints):
            return np.array([self._pending])
        later = map(self._stage.point, self._stage.known()[1:])
        return np.array([self._pending, *map(self._frame.to_user, later)])

    def tell(self, value: float) -> None:
        """Give the value at the point asked. NaN and both infinities count as failures."""
        if self.stop:
            raise RuntimeError(f"No point is waiting for a value. {self.stop.value}")
        value = float(value) if math.isfinite(value) else math.inf
        rise = value - self.best_value
        if value < self.best_value:
            self.best_x, self.best_value = self._pending, value
        with np.errstate(all="ignore"):  # a model that overflows is noticed and built afresh
            if isinstance(self._stage, InitialPoints):
                self._tell_initial(self._stage, value)
            else:
                self._tell_iteration(self._stage, value, rise)

    def _start(self, radius: float) -> None:
        """Begin to gather the points of a new model around the best point."""
        self._frame.move_to(self.best_x)
        initial = InitialPoints(self._npt, radius, *self._frame.box)
        self._stage: InitialPoints | Iteration = initial
        self._pending = self.best_x.copy()

    def _restart(self, radius: float) -> None:
        self._start(radius)
        self.tell(self.best_value)

    def _tell_initial(self, initial: InitialPoints, value: float) -> None:
        initial.values.append(value)
        is_scouting = initial.radius > self._radii.delta
        ends_batch = len(initial.values) in (initial.on_axes, self._npt)
        if self._npt == 1:
            self.stop = Stop.ALL_FIXED if value < math.inf else Stop.NO_FINITE_VALUE
        elif is_scouting and ends_batch and self.best_value < math.inf:
            self._restart(self._radii.rho)
        elif self._revises_units(initial):
            self._restart(initial.radius)
        elif len(initial.values) < self._npt:
            self._pending = self._frame.to_user(initial.point(len(initial.values)))
        elif self.best_value < math.inf:
            self._proceed(self._first_iteration(initial))
        elif initial.radius < min(_WIDEST_SCOUTING, np.ptp(self._frame.box, axis=0).max() / 2):
            self._restart(2 * initial.radius)
        else:
            self.stop = Stop.NO_FINITE_VALUE

    def _revises_units(self, initial: InitialPoints) -> bool:
        """Revise the units from the points on the axes, until there has been a model."""
        is_due = len(initial.values) == initial.on_axes and not self._has_had_model
        return is_due and self._frame.revise_units(initial.changes(), initial.values[0])

    def _first_iteration(self, initial: InitialPoints) -> Iteration:
        raw = np.array(initial.values)
        values, self._unit = first_values(raw)
        self._has_had_model = True
        prior, self._prior = self._prior, None
        if prior is not None:
            prior = self._frame.scale_hessian(prior) / self._unit
        model = InterpolationModel(initial.interpolation_set(), values, prior)
        is_true = values == raw / self._unit
        self._verdict.see_model(initial.changes(), self._unit, initial.radius, not is_true.all())
        self._learner = ModelReviser(self._n, self._fits_hessian, self._warps)
        for point, value in zip(model.nodes.points[is_true], values[is_true], strict=True):
            self._learner.record(self._frame.to_user(point), value)
        return Iteration(model, self._frame, self._radii, self._method)

    def _tell_iteration(self, iteration: Iteration, value: float, rise: float) -> None:
        scaled = value / self._unit
        moderated = moderate(self._learner.warped(scaled), iteration.model.values)
        rise = math.inf if moderated == math.inf else rise
        self._verdict.see_step(rise, self._radii.delta, self._learner.is_rough)
        if moderated is None:
            self._restart(self._radii.delta)
            return
        iteration.absorb(moderated)
        if moderated < math.inf:
            self._learner.record(self._pending, scaled)
        self._learner.revise(iteration)
        self._proceed(iteration)

    def _proceed(self, iteration: Iteration) -> None:
        self._stage = iteration
        iteration.advance()
        if self._radii.delta > _LONG_STEP and self._frame.is_outgrown(self.best_x):
            self._catch_up()
        elif iteration.phase is Phase.CONVERGED:
            self._conclude()
        elif iteration.phase is not Phase.BROKEN:
            self._pending = self._frame.to_user(iteration.point)
        elif self.best_value < self._value_at_breakdown:
            self._value_at_breakdown = self.best_value
            self._restart(self._radii.delta)
        else:
            self.stop = Stop.BREAKDOWN

    def _conclude(self) -> None:
        """Stop at the last radius, unless there is a doubt that a fresh model may settle."""
        self.stop = self._verdict.decide(self.best_x, self._frame, self._radii.rho)
        if not self.stop:
            self._radii.reset((2 + self._verdict.tries) * self._radii.rho)  # new points each try
            self._restart(self._radii.rho)

    def _catch_up(self) -> None:
        """Stop a run that has outgrown its units, or enlarge them if a bound lies ahead."""
        if self._frame.catch_up(self.best_x):
            self._radii.reset(1.0)
            self._restart(1.0)
        else:
            self.stop = Stop.DIVERGED


def _check_npt(npt: int | None, n: int, n_free: int) -> int:
    """Check npt against all the variables, and cut it to what the free ones can use."""
    if npt is None:
        return 2 * n_free + 1
    npt = check_count("npt", npt, n_free + 2, (n + 1) * (n + 2) // 2)
    return min(npt, (n_free + 1) * (n_free + 2) // 2)


def _check_hessian(hessian: ArrayLike, n: int) -> Array:
    matrix = np.array(hessian, dtype=float)
    if matrix.shape != (n, n) or not np.isfinite(matrix).all():
        raise ValueError(f"hessian must be a finite matrix of shape ({n}, {n}).")
    return matrix
