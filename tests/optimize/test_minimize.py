import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, OptimizeWarning, rosen

from newuoa_tune import minimize

pytestmark = pytest.mark.filterwarnings("error")
START = [-1.2, 1.0]


def through_scipy(fun=rosen, x0=START, **arguments):
    return scipy.optimize.minimize(fun, x0, method=minimize, **arguments)


def coupled(x):
    return x @ x + x.sum() ** 2


@pytest.mark.parametrize("subproblem", ["auto", "cg", "exact", "dogleg"])
def test_result(subproblem):
    calls = []
    result = minimize(lambda x: calls.append(x) or rosen(x), START, subproblem=subproblem)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.nfev) == (True, 0, len(calls))
    assert result.fun == rosen(result.x) == min(map(rosen, calls))
    assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0.5), (None, None)],
        [(-np.inf, 0.5), (0, np.inf)],
        np.array([[-2, 0.5], [-2, 2]]),
        Bounds([-2, -2], [0.5, 2], keep_feasible=True),
        Bounds(-2, 0.5),
        [(-2, 0.5)],
        [(-1.7e308, 0.5), (-1.7e308, 1.7e308)],
    ],
)
def test_spellings_of_bounds(bounds):
    result = through_scipy(x0=[0, 0], bounds=bounds)
    assert result.x[0] == 0.5
    assert result.x[1] == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize(("sign", "end"), [(1, 1e-4), (-1, 1.0)])
def test_a_result_on_a_bound_is_a_valid_next_start(sign, end):
    result = minimize(lambda x: sign * x, 0.3, bounds=[(1e-4, 1)])
    assert_array_equal(result.x, [end])
    assert_array_equal(minimize(lambda x: sign * x, result.x, bounds=[(1e-4, 1)]).x, [end])


def test_fixed_variables_cost_nothing():
    free = minimize(rosen, START)
    padded = minimize(lambda x: rosen(x[1:]), [7, *START], bounds=[(7, 7), *[(None, None)] * 2])
    assert_array_equal(padded.x, [7, *free.x])
    assert padded.nfev == free.nfev
    fixed = minimize(rosen, [2, 3], bounds=[(2, 2), (3, 3)])
    assert (fixed.success, fixed.nfev, fixed.fun) == (True, 1, rosen([2, 3]))


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_very_unequal_ranges_that_are_true_scales(share):
    top = np.array([1e-8, 1e6])
    result = minimize(lambda x: rosen(2 * x / top), share * top, bounds=Bounds(0, top))
    assert_allclose(result.x, top / 2, rtol=1e-4)


@pytest.mark.parametrize("far", [0, 5e5])
def test_very_unequal_ranges_that_are_loose_limits(far):
    assert_allclose(minimize(rosen, [0, far], bounds=[(-2, 2), (-1e6, 1e6)]).x, 1, atol=1e-4)


def test_a_radius_wider_than_the_box():
    result = minimize(rosen, [0.2, 0.2], bounds=[(0, 0.5), (0, 1)], rho_beg=10)
    assert_allclose(result.x, [0.5, 0.25], atol=1e-6)


def test_a_start_outside_is_moved_in():
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        result = minimize(rosen, [5, -5], bounds=[(0, 2)] * 2, max_evals=1)
    assert_array_equal(result.x, [2, 0])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300, 1e6])
@pytest.mark.parametrize("start", [0.3, 0.5, 0.9])
def test_failures_in_half_the_box(bad, start):
    result = minimize(
        lambda x: bad if x[0] > 0.5 else coupled(x - 0.45), [start] * 3, bounds=[(0, 1)] * 3
    )
    assert result.success
    assert_allclose(result.x, 0.45, atol=1e-5)


def test_scattered_failures():
    rng = np.random.default_rng(0)
    results = [
        minimize(lambda x: np.nan if rng.random() < 0.15 else coupled(x), np.ones(3))
        for _ in range(7)
    ]
    assert np.median([result.fun for result in results]) < 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_hostile_values_end_at_the_best_finite_one(seed):
    rng, seen = np.random.default_rng(seed), [np.inf]

    def fun(x):
        assert np.isfinite(x).all()
        value = rng.choice([np.nan, np.inf, 1.7e308, -1.7e308 * (seed % 2), 1e-320, x @ x - 9])
        seen.append(value if np.isfinite(value) else np.inf)
        return value

    result = minimize(
        fun,
        np.ones(3),
        bounds=[(0, 2)] if seed < 6 else None,
        subproblem=["cg", "exact", "dogleg"][seed % 3],
        warp=seed % 4 == 0,
    )
    assert result.fun == min(seen)
    assert result.status != 1


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_the_scale_of_the_values_is_immaterial(scale):
    assert_allclose(minimize(lambda x: scale * rosen(x), START).x, 1, atol=1e-5)


def test_extremes_of_x_and_f():
    assert_allclose(minimize(lambda x: rosen(x / 1e20), [2e20, -1e20]).x, 1e20, rtol=1e-5)
    assert_allclose(minimize(rosen, START, rho_end=1e-300).x, 1, atol=1e-10)
    assert_allclose(minimize(lambda x: np.exp(x @ x), [10, 10, 3]).x, 0, atol=1e-5)
    plunge = minimize(lambda x: -np.exp(x.sum()), [0, 0], bounds=[(0, 200)] * 2)
    assert_array_equal(plunge.x, 200)


@pytest.mark.parametrize(
    ("fun", "options", "status", "words"),
    [
        (rosen, {"max_evals": 3}, 1, "max_evals=3"),
        (lambda x: np.nan, {}, 2, "not finite"),
        (np.sum, {}, 3, "without limit"),
    ],
)
def test_says_why_it_gave_up(fun, options, status, words):
    result = minimize(fun, START, **options)
    assert (result.success, result.status) == (False, status)
    assert words in result.message
    assert result.nfev < 100


@pytest.mark.parametrize("name", ["max_evals", "maxfev", "maxfun", "maxiter"])
def test_spellings_of_the_budget(name):
    assert through_scipy(options={name: 2e1}).nfev == 20


def test_scipys_tolerances_and_radii():
    expected = minimize(rosen, START, rho_beg=0.3, rho_end=0.01)
    for result in (
        through_scipy(tol=0.01, options={"rhobeg": 0.3}),
        through_scipy(tol=1e-9, options={"initial_tr_radius": 0.3, "final_tr_radius": 0.01}),
    ):
        assert_array_equal(result.x, expected.x)
    assert expected.nfev < minimize(rosen, START, rho_beg=0.3).nfev


def test_args_array_values_and_an_objective_that_changes_x(capsys):
    def fun(x, centre):
        x -= centre
        return np.array([[x @ x]])

    x0 = np.zeros(2)
    assert_allclose(minimize(fun, x0, 3.0, disp=True).x, 3, atol=1e-6)
    assert not x0.any()
    assert "rho_end" in capsys.readouterr().out


def test_both_kinds_of_callback():
    points, values = [], []
    result = through_scipy(callback=points.append)
    assert len(points) == result.nit
    assert_array_equal(points[-1], result.x)

    def callback(intermediate_result):
        values.append(intermediate_result.fun)
        if intermediate_result.fun < 1:
            raise StopIteration

    result = through_scipy(callback=callback)
    assert (result.success, result.status, result.fun) == (False, 99, values[-1])
    assert values[-1] < 1 <= values[-2]


@pytest.mark.parametrize(
    "constraints", [{"type": "eq", "fun": np.sum}, [LinearConstraint([1, 1], 0, 1)]]
)
def test_constraints_are_refused(constraints):
    with pytest.raises(ValueError, match="does not take constraints"):
        through_scipy(constraints=constraints)


def test_unused_arguments_are_named():
    with pytest.warns(OptimizeWarning, match="jac, max_eval"):
        through_scipy(jac=scipy.optimize.rosen_der, options={"max_eval": 5})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("x0", []),
        ("x0", [np.nan, 0]),
        ("x0", [[0, 0]]),
        ("x0", ["a", 0]),
        ("bounds", [(1, 0), (0, 1)]),
        ("bounds", [(np.nan, 1), (0, 1)]),
        ("bounds", [(0, 1)] * 3),
        ("bounds", (0, 1)),
        ("bounds", Bounds([0] * 3, [1] * 3)),
        ("rho_beg", 0),
        ("rho_beg", 1e-9),
        ("rho_end", np.nan),
        ("npt", 3),
        ("npt", 7),
        ("max_evals", 0),
        ("max_evals", 2.5),
        ("subproblem", "newton"),
        ("callback", 3),
    ],
)
def test_bad_arguments_fail_before_any_evaluation(name, value):
    with pytest.raises(ValueError, match=name):
        minimize(lambda x: pytest.fail("evaluated"), **{"x0": [0, 0], name: value})


@pytest.mark.parametrize("returned", [None, [1, 2], "1", 1j])
def test_the_objective_must_return_a_number(returned):
    with pytest.raises(ValueError, match="one real number"):
        minimize(lambda x: returned, START)
