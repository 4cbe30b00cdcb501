"""The identities of Powell's sections 3, 4, 6 and 7."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from newuoa_tune.engine.quadratic.initial import InitialPoints
from newuoa_tune.engine.quadratic.interpolation import InterpolationSet
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.subproblems import geometry

N = 5
POINT_COUNTS = [7, 9, 11, 16, 20, 21]


def kkt_matrix(points):
    linear = np.c_[np.ones(len(points)), points]
    zeros = np.zeros((linear.shape[1],) * 2)
    return np.block([[0.5 * (points @ points.T) ** 2, linear], [linear.T, zeros]])


def without_constant(matrix, m):
    return np.delete(np.delete(matrix, m, axis=0), m, axis=1)


def stored_inverse(nodes):
    omega = nodes.z * nodes.signs @ nodes.z.T
    return np.block([[omega, nodes.xi.T], [nodes.xi, nodes.upsilon]])


def assert_inverse(nodes, tolerance):
    expected = without_constant(np.linalg.inv(kkt_matrix(nodes.points)), len(nodes.points))
    assert_allclose(stored_inverse(nodes), expected, atol=tolerance * np.abs(expected).max())


def first_nodes(m, rng, lower=-np.inf, upper=np.inf):
    initial = InitialPoints(m, 0.5, np.zeros(N) + lower, np.zeros(N) + upper)
    initial.values = list(rng.normal(size=m))
    return initial.interpolation_set()


def walk(model, fun, rng, count):
    """Replace points at random, shifting the origin now and then; yield after each change."""
    origin = np.zeros(N)
    for index in range(count):
        if index % 7 == 6:
            origin += model.shift_origin()
        step = 0.3 * rng.normal(size=N)
        trial, value = model.nodes.trial(model.best, step), fun(origin + model.centre + step)
        scores = model.nodes.denominators(trial)
        scores[model.best] = 0
        error = value - model.values[model.best] - model.change(step)
        model.replace(scores.argmax(), model.centre + step, trial, value, error)
        yield


def wavy(x):
    return np.sum(np.cosh(x - 0.3)) + np.sin(x[0] * x[1])


def first_model(m, rng, fun=wavy, prior=None):
    nodes = first_nodes(m, rng)
    return InterpolationModel(nodes, np.array([fun(point) for point in nodes.points]), prior)


@pytest.fixture
def scattered():
    rng = np.random.default_rng(0)
    model = first_model(11, rng)
    list(walk(model, wavy, rng, 12))
    return model.nodes, model.best, (model.best + 1) % 11


@pytest.mark.parametrize("m", POINT_COUNTS)
@pytest.mark.parametrize("box", [(), ([0, -1, -0.1, -0.3, -0.5], [1, 0, 0.9, 0.7, 0.5])])
def test_first_inverse(m, box):
    nodes = first_nodes(m, np.random.default_rng(m), *box)
    assert_inverse(nodes, 1e-12)
    assert not nodes.points[0].any()
    if box:
        assert np.all((box[0] <= nodes.points) & (nodes.points <= box[1]))


def test_off_axis_points_follow_the_papers_order():
    points = first_nodes(20, np.random.default_rng(0)).points[11:]
    pairs = [set(np.flatnonzero(point) + 1) for point in points]
    assert pairs == [{1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 1}, {1, 3}, {2, 4}, {3, 5}, {4, 1}]


def test_off_axis_points_take_the_better_side_of_each_axis():
    initial = InitialPoints(6, 1.0, np.full(2, -9.0), np.full(2, 9.0))
    initial.values = [0, 1, 2, 3, -4]
    assert_allclose(initial.point(5), [1, -1])


@pytest.mark.parametrize("m", POINT_COUNTS)
def test_inverse_and_interpolation_survive_many_updates(m):
    rng = np.random.default_rng(m)
    model = first_model(m, rng)
    for _ in walk(model, wavy, rng, 200):
        changes = [model.change(point - model.centre) for point in model.nodes.points]
        assert_allclose(changes, model.values - model.values.min(), atol=1e-8)
    assert_inverse(model.nodes, 1e-9)


def test_each_update_projects_the_hessian_towards_the_true_one():
    rng = np.random.default_rng(0)
    true = np.cov(rng.normal(size=(N, 9)))

    def fun(x):
        return x.sum() + x @ true @ x / 2

    model = first_model(11, rng, fun)
    old = model.hessian.dense()
    for _ in walk(model, fun, rng, 30):
        new = model.hessian.dense()
        assert_allclose(np.sum((new - true) * (new - old)), 0, atol=1e-10)
        old = new
    assert_allclose(first_model(11, rng, fun, prior=true).hessian.dense(), true, atol=1e-12)


def test_sigma_is_the_ratio_of_determinants(scattered):
    nodes, centre, index = scattered
    step, moved = np.linspace(-0.2, 0.3, N), nodes.points.copy()
    moved[index] = nodes.points[centre] + step
    ratio = np.linalg.det(kkt_matrix(moved)) / np.linalg.det(kkt_matrix(nodes.points))
    assert_allclose(nodes.denominators(nodes.trial(centre, step))[index], ratio, rtol=1e-9)


@pytest.mark.parametrize("signs", [[1, 1, 1, 1, 1], [1, -1, 1, -1, 1], [-1, -1, -1, -1, -1]])
@pytest.mark.parametrize("beta", [-50.0, -1e-3, 1e-3, 50.0])
def test_factored_update_equals_the_plain_one_whatever_the_signs(scattered, signs, beta):
    nodes, centre, index = scattered
    nodes.signs = np.array(signs, dtype=float)
    trial = nodes.trial(centre, np.full(N, 0.1))._replace(beta=beta)
    old = stored_inverse(nodes)
    column, residual = old[index], np.eye(len(old))[index] - np.r_[trial.lagrange, trial.tail]
    alpha, tau = column[index], trial.lagrange[index]
    cross = np.outer(column, residual)
    change = alpha * np.outer(residual, residual) - beta * np.outer(column, column)
    expected = old + (change + tau * (cross + cross.T)) / (alpha * beta + tau**2)
    nodes.replace(index, np.zeros(N), trial)
    assert_allclose(stored_inverse(nodes), expected, atol=1e-9 * np.abs(expected).max())


def sigma(nodes: InterpolationSet, centre, index, step):
    return nodes.denominators(nodes.trial(centre, step))[index]


def test_geometry_steps_beat_a_random_search(scattered):
    nodes, centre, index = scattered
    sphere = np.random.default_rng(0).normal(size=(500, N))
    sphere *= 0.2 / np.linalg.norm(sphere, axis=1, keepdims=True)
    step = geometry.biglag(*scattered, 0.2)
    turned = geometry.bigden(*scattered, sphere[0])
    assert_allclose(np.linalg.norm([step, turned], axis=1), 0.2)
    heights = np.abs(nodes.trial(centre, np.vstack([step, sphere])).lagrange[:, index])
    assert heights[0] >= 0.95 * heights.max()
    assert sigma(*scattered, turned) >= 0.9 * max(sigma(*scattered, other) for other in sphere)


def test_gradient_of_sigma(scattered):
    step = np.linspace(-0.2, 0.3, N)
    differences = [
        sigma(*scattered, step + h) - sigma(*scattered, step - h) for h in 1e-6 * np.eye(N)
    ]
    gradient = geometry.denominator_gradient(*scattered, step)
    assert_allclose(gradient, np.array(differences) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("index", range(1, 11))
def test_geometry_step_from_a_corner(index):
    nodes = first_nodes(11, np.random.default_rng(0), 0, 1)
    step = geometry.geometry_step(nodes, 0, index, 0.1, np.array([np.zeros(N), np.ones(N)]))
    assert step.min() >= 0
    assert np.linalg.norm(step) <= 0.1 + 1e-15
    assert sigma(nodes, 0, index, step) > 1e-3


def test_bigden_takes_over_when_biglags_denominator_cancels(scattered):
    # In exact arithmetic sigma is at least tau^2. A spoilt Upsilon stands in for rounding errors.
    nodes, centre, index = scattered
    first = geometry.biglag(*scattered, 0.2)
    sound = sigma(*scattered, first)
    assert_allclose(geometry.geometry_step(*scattered, 0.2), first)
    nodes.upsilon += np.outer(first, first) * sound / nodes.omega_column(index)[index] / 0.2**4
    assert abs(sigma(*scattered, first)) < 1e-9 * sound
    assert abs(sigma(nodes, centre, index, geometry.geometry_step(*scattered, 0.2))) > 0.1 * sound


@pytest.mark.parametrize("m", POINT_COUNTS)
def test_the_inverse_of_other_points(m):
    rng = np.random.default_rng(m)
    nodes, points = first_nodes(m, rng), 7 * rng.normal(size=(m, N))
    nodes.signs[0] = -1
    assert nodes.move_to(points)
    assert not nodes.move_to(points * [0, 1, 1, 1, 1])
    assert nodes.points is points
    assert_inverse(nodes, 1e-9)
