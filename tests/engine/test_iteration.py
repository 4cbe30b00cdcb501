"""The rules of Powell's section 7, and the policy for outlandish values, one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

from newuoa_tune.engine import Newuoa
from newuoa_tune.engine.iteration import Phase
from newuoa_tune.engine.quadratic.initial import InitialPoints
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.radii import Radii
from newuoa_tune.engine.steps import StepMethod, bounded_step, tolerable_error, trust_region_step
from newuoa_tune.engine.subproblems.affine import BoxQuadratic, ellipsoid_axes
from newuoa_tune.engine.subproblems.exact import exact_step
from newuoa_tune.engine.values import first_values, moderate

EXACT = StepMethod(exact_step, modified=True)


def model_of(gradient, hessian):
    """Return the model of a quadratic, centred on the origin."""
    free = np.full(len(gradient), np.inf)
    nodes = InitialPoints(2 * len(gradient) + 1, 1.0, -free, free).interpolation_set()
    model = InterpolationModel(nodes, np.zeros(len(nodes.points)), np.array(hessian, dtype=float))
    model.gradient, model._weights = np.array(gradient, dtype=float), 0 * model._weights
    return model


def powells_run(fun, x0, **options):
    """Yield the iteration each time that it waits for a value."""
    engine = Newuoa(x0, rho_beg=1.0, npt=2 * len(x0) + 1, **options)
    while not engine.stop:
        if not isinstance(engine._stage, InitialPoints):
            yield engine._stage
        engine.tell(fun(engine.ask()))


@pytest.mark.parametrize(
    ("ratio", "length", "delta"),
    [(0.1, 6, 3), (0.2, 6, 6), (0.7, 3, 4), (0.8, 6, 12), (0.8, 1, 4), (-1, 2.9, 1)],
)
def test_delta_follows_the_ratio(ratio, length, delta):
    radii = Radii(rho=1.0, delta=8.0)
    radii.adapt_delta(ratio, length)
    assert radii.delta == delta


@pytest.mark.parametrize(("rho_end", "rho"), [(1 / 16, 1 / 16), (1 / 25, 0.2), (1 / 251, 0.1)])
def test_rho_falls_in_even_stages(rho_end, rho):
    radii = Radii(errors=[1.0])
    radii.reduce_rho(rho_end)
    assert (radii.rho, radii.delta, radii.errors) == (pytest.approx(rho), 0.5, [])


def test_a_long_step_breaks_the_run_of_errors():
    radii = Radii()
    for error in (1, -2, 3, -4):
        radii.note_error(error, 1.0)
    assert radii.errors == [2, 3, 4]
    radii.note_error(5, 1.1)
    assert radii.errors == []


@pytest.mark.parametrize(("distance", "radius"), [(5, 1), (20, 2), (99, 4)])
def test_the_length_of_a_geometry_step(distance, radius):
    assert Radii(delta=8.0).geometry_radius(distance) == radius


def test_small_errors_spare_the_geometry_steps():
    phases = [it.phase for it in powells_run(lambda x: np.sum((x - 0.3) ** 2), np.zeros(8))]
    assert phases.count(Phase.GEOMETRY_VALUE) <= 18  # three at each rho, not 2n


def test_the_last_short_step_is_evaluated():
    assert [it.phase for it in powells_run(rosen, [0.0, 0], rho_end=1e-4)].count(
        Phase.LAST_VALUE
    ) == 1


def test_a_worse_point_never_replaces_the_best():
    iteration = next(powells_run(np.sum, np.zeros(2)))
    model = iteration.model
    trial = model.nodes.trial(model.best, 0.5 * model.centre)
    iteration.radii.delta = 100.0  # so that distances do not count
    assert model.nodes.denominators(trial).argmax() == model.best
    assert iteration._point_to_drop(trial, improved=False) != model.best


def test_the_origin_follows_the_best_point():
    for iteration in powells_run(rosen, [-3.0, 2]):
        centre = iteration.model.centre
        assert np.sum((iteration.point - centre) ** 2) > 1e-3 * centre @ centre


def test_a_hessian_that_is_far_too_large_is_dropped():
    run = powells_run(lambda x: np.sum((x - 9) ** 2), np.zeros(6), hessian=np.full((6, 6), 1e8))
    sizes = [np.abs(it.model.hessian.dense()).max() for it in run]
    assert np.min(np.divide(sizes[1:], sizes[:-1])) < 1e-3


def test_a_slope_against_a_bound_does_not_look_too_steep():
    model = model_of([1, 0], np.zeros((2, 2)))
    model.values = model.nodes.points[:, 1] + 0.0
    model.gradient[:] = 100, 1
    assert model.is_too_steep(None)
    assert not model.is_too_steep(np.array([[0, -9], [9, 9.0]]))


@pytest.mark.parametrize(("slope", "tolerance"), [(0.25, 0.25 + 0.5), (9, 16 / 8)])
def test_the_tolerable_error_with_a_variable_on_its_bound(slope, tolerance):
    model, room = model_of([slope, 1e-3], np.diag([1, 16])), np.array([[0, -9], [9, 9.0]])
    assert tolerable_error(model, np.array([0, -1e-3 / 16]), 1.0, room) == pytest.approx(tolerance)


def test_the_affine_step_is_repeated_past_near_bounds():
    problem = BoxQuadratic(-np.ones(3), np.zeros((3, 3)), np.zeros(3), np.array([0.01, 0.02, 0.3]))
    assert_array_equal(bounded_step(problem, 1.0, EXACT), problem.upper)


def test_a_variable_just_short_of_its_bound_lands_on_it():
    problem = BoxQuadratic(np.ones(2), np.eye(2), np.array([-5e-5, -9]), np.ones(2))
    assert bounded_step(problem, 1.0, EXACT)[0] == -5e-5


@pytest.mark.parametrize(("modified", "axes"), [(True, [0, 5e-5, 1]), (False, [5e-5, 5e-5, 1])])
def test_the_axes_of_the_ellipsoid(modified, axes):
    problem = BoxQuadratic(
        np.array([1.0, -1, 1]), np.eye(3), -np.array([5e-5, 5e-5, 9]), np.ones(3)
    )
    assert_array_equal(ellipsoid_axes(problem, np.zeros(3), problem.gradient, 1.0, modified), axes)


def test_a_step_that_no_new_bound_stops_is_exact():
    room = np.array([[0, -9, -9], [9, 9, 9.0]])
    step = trust_region_step(model_of([1, 3, -4], np.diag([1, 1, 7])), 1.0, room, EXACT)
    assert_allclose(step, [0, *exact_step(np.array([3.0, -4]), np.diag([1.0, 7]), 1.0)])


def test_a_variable_leaves_its_bound_if_the_step_turns_its_slope():
    model, room = model_of([0.01, 1], [[2, 1], [1, 2]]), np.array([[0, -9], [9, 9.0]])
    assert trust_region_step(model, 2.0, room, EXACT)[0] > 0.1


def test_a_step_stops_at_a_bound_behind_the_slope():
    model, room = model_of([0.01, 1], [[2, 1], [1, 2]]), np.array([[-9, -9], [0.1, 9]])
    assert trust_region_step(model, 2.0, room, EXACT)[0] <= 0.1


@pytest.mark.parametrize(
    ("value", "taken"), [(9e3, 9e3), (2e4, np.inf), (-9e11, -9e11), (-2e12, None), (np.inf, np.inf)]
)
def test_outlandish_rises_fail_and_deep_falls_restart(value, taken):
    assert moderate(value, np.array([0.0, 1.0])) == taken


def test_penalties_and_failures_lie_just_above_the_first_values():
    values, unit = first_values(np.array([1.0, 3, 1e12, np.inf]))
    assert_array_equal(values * unit, [1, 3, 5, 5])
