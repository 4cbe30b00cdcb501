"""What the default adds to Powell's method: scaled first steps, a fitted Hessian, rescaling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen

from newuoa_tune import minimize
from newuoa_tune.engine import Newuoa, learning

pytestmark = pytest.mark.filterwarnings("error")


def steps(batch):
    return np.abs(batch - np.median(batch, axis=0)).max(axis=0)


def second_batch(fun, x0):
    engine = Newuoa(x0)
    for x in engine.ask_batch():
        engine.tell(fun(x))
    return engine.ask_batch()


def calls_to_reach(goal, fun, x0, **options):
    def callback(intermediate_result):
        if intermediate_result.fun < goal:
            raise StopIteration

    result = minimize(fun, x0, callback=callback, rho_end=1e-10, max_evals=600, **options)
    return result.nfev if result.status == 99 else np.inf


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [450, 1, 1, 18]),
        ({"rho_beg": 2}, [2, 2, 2, 2]),
        ({"lower": [0, -1, -1, -100], "upper": [1000, 1, 9, 100]}, [250, 0.5, 0.5, 18]),
    ],
)
def test_first_steps(options, expected):
    assert_allclose(steps(Newuoa([500, 1e-4, 0, -20], **options).ask_batch()), expected)


@pytest.mark.parametrize(
    ("fun", "x0", "expected"),
    [
        (lambda x: rosen(x / [1, 1e-4]), [0.5, 2e-4], [1, 1.8e-4]),
        (lambda x: np.sum((x / 1e-9) ** 4), [3e-9, 2e-9], [2.7e-9, 1.8e-9]),
        (lambda x: x[0] ** 2 + (np.nan if x[1] < 0 else x[1]), [0, 1e-3], [1, 9e-4]),
        (lambda x: rosen(x - [1e6, 0]), [1e6, 0], [1, 1]),
    ],
)
def test_first_steps_with_an_outsize_effect_are_shortened(fun, x0, expected):
    assert_allclose(steps(second_batch(fun, x0)), expected, rtol=1e-6)


@pytest.mark.parametrize("x0", [[1e-9, 0.5], [1e-9, 1e-12]])
def test_a_start_that_is_only_near_zero_keeps_its_steps(x0):
    assert len(second_batch(lambda x: np.sum(x * x - 3 * x), x0)) == 1
    assert_allclose(minimize(lambda x: np.sum(x * x - 0.3 * x), x0).x, 0.15, atol=1e-6)


@pytest.mark.parametrize("scale", [[1e4, 1e-4], [1e-9, 1e-9], [1e8, 1]])
def test_a_start_that_shows_the_scales(scale):
    result = minimize(lambda x: rosen(x / scale), np.multiply(scale, [-1.2, 1]))
    assert_allclose(result.x, scale, rtol=1e-4)
    assert result.nfev < 250


def test_long_first_steps_keep_the_accuracy():
    assert_allclose(minimize(lambda x: np.hypot(1, x - 1).sum(), [1e5, -3e5]).x, 1, atol=1e-6)


@pytest.mark.parametrize("bounds", [None, [(-9, 9)]])
def test_the_hessian_of_a_narrow_valley_is_learnt(bounds):
    rng = np.random.default_rng(0)
    matrix = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.logspace(0, 2, 6)
    arguments = 1e-8, lambda x: np.sum((x @ matrix) ** 2), np.ones(6)
    calls = calls_to_reach(*arguments, bounds=bounds)
    assert calls < 45
    assert calls_to_reach(*arguments, bounds=bounds, npt=13) > 7 * calls  # Powell's own model


@pytest.mark.parametrize("bounds", [None, [(0, 1e4)]])
def test_scales_that_the_start_hides_are_learnt(bounds, monkeypatch):
    arguments = 1e-8, lambda x: rosen(x / [1, 1000, 30]), np.zeros(3)
    rescaled = calls_to_reach(*arguments, bounds=bounds)
    monkeypatch.setattr(learning, "even_factors", lambda *_: None)
    assert rescaled < 400 < calls_to_reach(*arguments, bounds=bounds)


def test_rescaling_leaves_the_model_of_a_quadratic_exact():
    hessian, engine = np.array([[1, 5, 0], [5, 400, 9], [0, 9, 20.0]]), Newuoa([1, 1, 1])
    while (engine._frame.unit == 1).all():
        x = engine.ask()
        engine.tell(x @ hessian @ x / 2)
    scale = np.outer(engine._frame.unit, engine._frame.unit) / engine._unit
    assert_allclose(engine._stage.model.hessian.dense() / scale, hessian, atol=1e-3)


def test_far_points_count_for_little_in_the_fit():
    engine = Newuoa([0.0])
    for x in engine.ask_batch():
        engine.tell(x @ x)
    x = np.array([-1, -0.5, 0, 0.5, 1, 30])
    values = x**2 + (x > 1) * 500
    hessian = learning.fitted_hessian(engine._stage.model, x[:, None], values, 1.0)
    assert hessian == pytest.approx(2, rel=0.01)


def test_the_fit_sees_warped_values():
    engine, misses = Newuoa([3.0, -1, 2], warp=True), []
    while not engine.stop:
        q = np.sum((engine.ask() * [1, 2, 3]) ** 2)
        engine.tell(q + q * q)
        misses.append(engine.best_value < 1 and engine._learner.is_rough)
    assert not any(misses)


def test_beyond_20_variables_the_model_is_powells():
    default, powells = (minimize(rosen, np.zeros(21), npt=npt, maxfev=150) for npt in (None, 43))
    assert default.fun == powells.fun
