import numpy as np
import pytest
import scipy.optimize
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from newuoa_tune.gradient import invariant_cg
from newuoa_tune.gradient._scaling import (
    LineSample,
    piecewise_ratio,
    polynomial_ratio,
    reciprocal_roots,
)

pytestmark = pytest.mark.filterwarnings("error")
SCALINGS = ["polynomial", "piecewise", "none"]


def outer(degree):
    return Polynomial([3, 1, 1 / 2, 1 / 4, 1 / 8][: degree + 1])


def on_line(degree, step, sloped=True):
    """Sample F(q) for q = 2 (step - 1)^2 + 1."""
    psi = outer(degree)(Polynomial([3, -4, 2]))
    return LineSample(step, psi(step), psi.deriv()(step) if sloped else np.nan)


@pytest.mark.parametrize(
    ("sloped", "plain", "expected"),
    [
        ([0], [], 2),
        ([0], [0.5], 43 / 11),
        ([0, 0.5], [], 97 / 13),
        ([0, 1.6], [], 97 / 13),
        ([0], [0.5, 1.75], 97 / 13),
    ],
)
def test_theorem_1(sloped, plain, expected):
    degree = 2 * len(sloped) + len(plain)
    samples = [on_line(degree, step, step in sloped) for step in sloped + plain]
    assert polynomial_ratio(samples, on_line(degree, 1)) == pytest.approx(expected, rel=1e-10)


def test_theorem_3():
    left, middle, right = samples = [on_line(2, step) for step in (0, 0.25, 0.5)]
    assert_allclose(np.reciprocal(reciprocal_roots(left, middle)), [0.78125, 0.75], rtol=1e-10)
    assert_allclose(np.reciprocal(reciprocal_roots(right, middle)), [1.5, 1.25], rtol=1e-10)
    assert piecewise_ratio(samples) == pytest.approx(1.6, rel=1e-10)


@pytest.mark.parametrize("count", [3, 4, 5, 6])
@pytest.mark.parametrize(("degree", "expected"), [(1, 1), (2, 2)])
def test_theorem_3_chains_up_to_the_minimum(count, degree, expected):
    samples = [on_line(degree, step) for step in np.linspace(0, 1, count) ** 1.3]
    assert piecewise_ratio(samples) == pytest.approx(expected, rel=1e-10)


def distance_after_n_steps(n, degree, scaling):
    weights, scale = np.arange(1, n + 1), outer(degree)

    def fun(x):
        q = weights @ x**2 / 2
        return scale(q), scale.deriv()(q) * weights * x

    result = invariant_cg(fun, np.ones(n), jac=True, scaling=scaling, maxiter=n, gtol=1e-30)
    return np.linalg.norm(result.x)


@pytest.mark.parametrize("n", [2, 5, 10])
@pytest.mark.parametrize(
    ("scaling", "degree"), [*(("polynomial", degree) for degree in (2, 3, 4)), ("piecewise", 2)]
)
def test_n_step_termination(n, scaling, degree):
    assert distance_after_n_steps(n, degree, scaling) < 1e-10
    assert distance_after_n_steps(n, degree, "none") > 1e-3


@pytest.mark.parametrize("scaling", SCALINGS)
def test_as_a_scipy_method_on_a_general_function(scaling):
    values = []
    result = scipy.optimize.minimize(
        lambda x: rosen(x) + 1,
        [-1.2, 1, 0],
        method=invariant_cg,
        jac=rosen_der,
        tol=1e-8,
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
        options={"scaling": scaling},
    )
    assert result.success
    assert_allclose(result.x, 1, atol=1e-7)
    assert len(values) == result.nit
    assert np.diff(values).max() < 1e-12


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize(
    ("fun", "jac", "maxiter", "status"),
    [
        (lambda x: np.nan if x.min() < -0.01 else x @ x, lambda x: 2 * x, None, 0),
        (rosen, rosen_der, 1, 1),
        (rosen, lambda x: x * np.nan, None, 2),
        (np.sum, np.ones_like, None, 3),
        (rosen, lambda x: -rosen_der(x), None, 4),
    ],
)
def test_statuses(fun, jac, maxiter, status, scaling):
    result = invariant_cg(fun, [0.3, 0.2], jac=jac, maxiter=maxiter, scaling=scaling)
    assert result.status == status


@pytest.mark.parametrize(
    "bad", [{"jac": None}, {"scaling": "log"}, {"bounds": [(0, 1)] * 2}, {"constraints": [{}]}]
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        invariant_cg(rosen, [0, 0], **{"jac": rosen_der, **bad})
