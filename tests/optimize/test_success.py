"""`minimize` claims success only at a minimum, and refuses early what cannot work."""

import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess

from newuoa_tune import minimize
from newuoa_tune.engine import memory
from newuoa_tune.gradient import affine_trust_region, invariant_cg

pytestmark = pytest.mark.filterwarnings("error")
START = [-1.2, 1.0]


def never(x):
    pytest.fail("evaluated")


def brown(x):
    return (x[0] - 1e6) ** 2 + (x[1] - 2e-6) ** 2 + (x[0] * x[1] - 2) ** 2


@pytest.mark.parametrize("options", [{}, {"warp": True}, {"bounds": [(0, None)]}, {"rho_beg": 1}])
def test_browns_badly_scaled_function(options):
    result = minimize(brown, [1, 1], **options)
    assert result.success
    assert result.fun < 1e-10


def test_powells_model_goes_on_after_large_smooth_values():
    assert_allclose(minimize(brown, [1, 1], npt=5).x, [1e6, 2e-6], rtol=1e-4)


@pytest.mark.parametrize("npt", [None, 4, 6])
@pytest.mark.parametrize("good_calls", [1, 3, 8, 40])
def test_an_objective_that_breaks_for_good(good_calls, npt):
    calls = itertools.count()
    result = minimize(lambda x: rosen(x) if next(calls) < good_calls else np.nan, START, npt=npt)
    assert (result.success, result.status) == (False, 5)
    assert "fails" in result.message
    assert result.nfev < good_calls + 100


@pytest.mark.parametrize("npt", [None, 7])
@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1e300, 1e6, 1e3, 20])
def test_the_edge_of_a_failing_region_is_no_minimum(bad, npt):
    def walled(x):
        return bad if x.sum() > 1 else np.sum((x - [2, 1, 1]) ** 2)

    assert minimize(walled, [0, 0, 0], npt=npt).status == 5


def test_failures_at_random_leave_a_true_success():
    rng = np.random.default_rng(0)
    for _ in range(5):
        result = minimize(lambda x: np.nan if rng.random() < 0.15 else x @ x, [1, 2, 3])
        assert result.success
        assert result.fun < 1e-9


def test_a_stall_on_a_kink_is_no_success():
    for x0 in 1e5 * np.random.default_rng(0).normal(size=(8, 2)):
        result = minimize(lambda x: np.abs(x - 1).sum(), x0, max_evals=500)
        assert result.fun < 1e-4 or not result.success


def test_noise_ends_the_run_soon():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: x @ x + 1e-4 * rng.normal(), [1, 2, 3])
    assert result.success
    assert result.nfev < 150


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_a_kink_beside_a_plateau_is_no_wall(tol):
    def hinge(x):
        return np.nan if x.min() < -0.5 else max(x[0], 0) + abs(x[1])

    assert minimize(hinge, [0, 0], tol=tol).success


@pytest.mark.parametrize(
    ("fun", "status"), [(lambda x: 1.0, 0), (lambda x: (x[0] - 1e17) ** 2, 4), (lambda x: 1e300, 4)]
)
def test_values_that_never_change(fun, status):
    result = minimize(fun, [0.0])
    assert result.status == status
    assert "raise rho_beg" in result.message


@pytest.mark.parametrize("end", [1e17, -1e40])
def test_a_far_bound_is_reached(end):
    result = minimize(lambda x: -x[0] / end, [0], bounds=[sorted((0, end))])
    assert result.success
    assert_array_equal(result.x, [end])


@pytest.mark.parametrize("bounds", [[(0, None)], [(0, 1e17), (None, None)]])
def test_a_bound_elsewhere_does_not_hide_a_fall_without_limit(bounds):
    assert minimize(lambda x: -x.sum(), [1, 0], bounds=bounds).status == 3


@pytest.mark.parametrize(
    ("x0", "options", "words"),
    [
        (START, {"rho_end": 5}, "lower rho_end"),
        ([0, 0], {"tol": 0.5, "bounds": [(0, 1)]}, "lower rho_end"),
        (START, {"tol": -1}, "at least 0"),
        ([1e20, 1], {"rho_beg": 1}, "lost in rounding at 1e.20"),
    ],
)
def test_radii_that_cannot_work(x0, options, words):
    with pytest.raises(ValueError, match=words):
        minimize(never, x0, **options)


def test_a_coarse_tolerance_suits_a_large_start():
    assert_allclose(minimize(lambda x: rosen(x / 1e6), [2e6, 3e6], rho_end=5).x, 1e6, atol=500)


def test_no_tolerance_and_no_limit():
    result = minimize(rosen, START, tol=0, maxfev=np.inf, workers=map)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-13)
    assert result.nfev < minimize(rosen, START).nfev + 60  # it stops at the rounding of x
    assert minimize(rosen, START, maxfev=np.inf, maxiter=9).nfev == 9


@pytest.mark.parametrize(
    ("solver", "options"), [(invariant_cg, {}), (affine_trust_region, {"hess": rosen_hess})]
)
def test_no_tolerance_and_no_limit_with_derivatives(solver, options):
    options |= {"jac": rosen_der, "tol": 0, "maxiter": np.inf}
    assert_allclose(solver(rosen, START, **options).x, 1, atol=1e-10)
    assert solver(rosen, [1, 1], **options).success


@pytest.mark.parametrize(
    ("n", "options", "words"),
    [
        (10**6, {}, "fewer variables"),
        (2000, {"npt": 2 * 10**6}, "lower npt"),
        (2000, {"warp": True}, "leave out warp"),
    ],
)
def test_a_model_too_large_for_any_machine(n, options, words):
    with pytest.raises(MemoryError, match=words):
        minimize(never, np.zeros(n), **options)


def test_a_model_too_large_for_the_container(monkeypatch, tmp_path):
    (tmp_path / "open").write_text("max\n")
    (tmp_path / "capped").write_text("50000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "open", tmp_path / "capped"])
    with pytest.raises(MemoryError, match="1000 variables"):
        minimize(never, np.zeros(1000))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_a_model_too_large_for_the_process():
    script = (
        "import resource, sys, newuoa_tune\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "newuoa_tune.minimize(lambda x: sys.exit('evaluated'), [0] * 5000)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "MemoryError: 5000 variables" in result.stderr


@pytest.mark.parametrize(
    ("n", "npt", "warp"), [(100, 201, False), (20, 231, False), (14, 29, True)]
)
def test_the_estimate_of_memory_is_near_the_peak(n, npt, warp):
    tracemalloc.start()
    try:
        minimize(rosen, np.zeros(n), npt=npt, warp=warp, max_evals=280)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / memory.bytes_needed(n, npt, warp) < 1.1
