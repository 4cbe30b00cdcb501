"""The three solvers for the ball, and the engine's step in a box."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from newuoa_tune.engine.steps import BALL_SOLVERS, StepMethod, bounded_step
from newuoa_tune.engine.subproblems.affine import BoxQuadratic
from newuoa_tune.engine.subproblems.cg import cg_step, least_curvature
from newuoa_tune.engine.subproblems.dogleg import dogleg_step, follow_path
from newuoa_tune.engine.subproblems.exact import exact_step

FUNCTION_1 = np.array([-10.0, -10]), np.diag([1.0, 5])
FUNCTION_2 = np.array([-10.0, 0, 0, -10]), np.diag([1.0, 5, 10, 20])
# The dogleg paper's tables. Its values for radii 8.6 to 10 and 8.4 to 9.5 lie below the exact
# minimum, so those seven are the corrected ones.
TABLE_1 = {
    1.0: -12.706491521, 1.5: -18.209825575, 1.8: -21.282503284, 2.36: -26.605402413,
    3.0: -32.093838865, 4.0: -39.536873516, 6.0: -50.749216892, 6.3: -52.036951807,
    6.4: -52.444305661, 6.5: -52.840753509, 7.0: -54.658468267, 8.0: -57.486745678,
    8.5: -58.502380447, 8.6: -58.673981594, 9.0: -59.255415854, 9.5: -59.747491459,
    10.0: -59.979694709, 10.2: -60.0,
}  # fmt: skip
TABLE_2 = {
    0.3: -3.825648982, 0.67: -7.892320985, 1.0: -11.186904994, 2.0: -20.070641529,
    3.0: -27.733242737, 3.5: -31.158703979, 5.0: -39.879490101, 5.7: -43.163188623,
    5.8: -43.591749219, 6.5: -46.308881419, 7.0: -47.947118759, 8.0: -50.468893766,
    8.3: -51.029454033, 8.4: -51.196224558, 9.0: -51.986051634, 9.5: -52.368338738,
    10.02: -52.5,
}  # fmt: skip


def value(gradient, hessian, step):
    return gradient @ step + step @ hessian @ step / 2


def cauchy_value(gradient, hessian, radius):
    norm, curvature = np.linalg.norm(gradient), gradient @ hessian @ gradient
    length = min(radius / norm, norm**2 / curvature if curvature > 0 else np.inf)
    return value(gradient, hessian, -length * gradient)


def random_problems(count=100):
    rng = np.random.default_rng(0)
    for index in range(count):
        n = rng.choice([1, 2, 5, 12, 30])
        root = rng.normal(size=(n, n))
        hessian = root @ root.T if index % 2 else root + root.T
        yield rng.normal(size=n), hessian, 10 ** rng.uniform(-2, 1)


def test_cg_gets_the_cauchy_decrease_and_most_of_the_best():
    shares = []
    for *model, radius in random_problems():
        step = cg_step(*model, radius)
        assert np.linalg.norm(step) <= radius * (1 + 1e-12)
        assert value(*model, step) <= cauchy_value(*model, radius) * (1 - 1e-12)
        shares.append(value(*model, step) / value(*model, exact_step(*model, radius)))
    assert np.mean(shares) > 0.95


def test_least_curvature_is_zero_on_the_boundary():
    assert least_curvature(*FUNCTION_1, 1.0) == 0
    assert 1 <= least_curvature(*FUNCTION_1, 20.0) <= 3


def test_exact_step_meets_the_optimality_conditions():
    for gradient, hessian, radius in random_problems():
        step = exact_step(gradient, hessian, radius)
        residual = gradient + hessian @ step
        shift = -residual @ step / (step @ step)
        assert_allclose(residual + shift * step, 0, atol=1e-8)
        assert shift >= max(0, -np.linalg.eigvalsh(hessian)[0]) - 1e-8
        assert np.linalg.norm(step) <= radius * (1 + 1e-12)
        assert shift * (radius - np.linalg.norm(step)) < 1e-8


@pytest.mark.parametrize("leak", [0, 1e-200, 1e-17, 1e-11])
def test_exact_step_in_the_hard_case(leak):
    step = exact_step(np.array([leak, 3.0]), np.diag([-2.0, 1]), 2.0)
    assert_allclose(np.abs(step), [3**0.5, 1], rtol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", BALL_SOLVERS.values())
@pytest.mark.parametrize("curvature", [0, 1])
def test_no_step_from_a_minimum(solver, curvature):
    assert not solver(np.zeros(3), curvature * np.eye(3), 1.0).any()


@pytest.mark.parametrize(("model", "table"), [(FUNCTION_1, TABLE_1), (FUNCTION_2, TABLE_2)])
@pytest.mark.parametrize("scale", [1, 0.01, 1000])
def test_dogleg_tables(model, table, scale):
    for radius, expected in table.items():
        step = dogleg_step(scale * model[0], scale * model[1], radius)
        assert value(*model, step) == pytest.approx(expected, abs=1e-8)
        if radius <= 10:
            assert np.linalg.norm(step) == pytest.approx(radius, abs=1e-10)


@pytest.mark.parametrize(
    ("model", "radius", "segments"),
    [(FUNCTION_1, 1, 51), (FUNCTION_1, 4, 9), (FUNCTION_2, 0.3, 172), (FUNCTION_2, 9, 1)],
)
def test_dogleg_segments(model, radius, segments):
    assert follow_path(model[0], np.diag(model[1]), radius)[1] == segments


def test_dogleg_uses_the_corrected_step_limit():
    gradient, diagonal = -np.ones(2), np.array([0.5, 5])
    step, segments = follow_path(gradient, diagonal, 1.0)
    assert value(gradient, np.diag(diagonal), step) == pytest.approx(-0.839970113, abs=1e-8)
    assert segments == 5


@pytest.mark.parametrize(
    ("diagonal", "radius"), [([-1, 5], 1), ([0, 5], 1), ([1, 5], 0.2), ([1, 5], 1e-9)]
)
def test_dogleg_falls_back(diagonal, radius):
    model = FUNCTION_1[0], np.diag(diagonal).astype(float)
    assert_allclose(dogleg_step(*model, radius), exact_step(*model, radius))


@pytest.mark.parametrize("subproblem", BALL_SOLVERS)
@pytest.mark.parametrize("active_set", ["modified", "basic"])
def test_bounded_step_is_feasible_and_gets_the_papers_decrease(subproblem, active_set):
    rng, method = np.random.default_rng(0), StepMethod.named(subproblem, active_set, "cg")
    for gradient, hessian, radius in random_problems(40):
        below, above = rng.choice([0, 1e-9, 0.01, 1, np.inf], (2, len(gradient)))
        step = bounded_step(BoxQuadratic(gradient, hessian, -below, above), radius, method)
        assert np.all((-below <= step) & (step <= above))
        assert np.linalg.norm(step) <= 2.001 * radius
        scale = np.minimum(np.where(gradient > 0, below, above), radius)
        slope = np.linalg.norm(scale * gradient)
        bend = np.linalg.norm(np.outer(scale, scale) * hessian, 2)
        assert -value(gradient, hessian, step) >= 0.4999 * slope * min(1, slope / (bend or 1))
