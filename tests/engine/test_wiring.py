"""Each option and safeguard is really in use: the run needs it, or changes without it."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from newuoa_tune import minimize
from newuoa_tune.engine import Newuoa, steps
from newuoa_tune.gradient import affine_trust_region

START = [-1.2, 1.0, 0.3]


@pytest.fixture
def solvers_used(monkeypatch):
    used = set()
    for name, solver in steps.BALL_SOLVERS.items():

        def spy(*problem, name=name, solver=solver):
            used.add(name)
            return solver(*problem)

        monkeypatch.setitem(steps.BALL_SOLVERS, name, spy)
    return used


@pytest.mark.parametrize("bounds", [None, [(-2, 2)]])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        *(({"subproblem": name}, name) for name in steps.BALL_SOLVERS),
        ({}, "exact"),
        ({"npt": 7}, "cg"),
    ],
)
def test_minimize_uses_the_solver_it_is_given(solvers_used, options, expected, bounds):
    minimize(rosen, START, bounds=bounds, max_evals=20, **options)
    assert solvers_used == {expected}


@pytest.mark.parametrize("name", steps.BALL_SOLVERS)
def test_affine_trust_region_uses_the_solver_it_is_given(solvers_used, name):
    affine_trust_region(rosen, START, jac=rosen_der, hess=rosen_hess, subproblem=name, maxiter=2)
    assert solvers_used == {name}


def test_affine_trust_region_starts_with_the_radius_it_is_given():
    options = {"jac": np.ones_like, "hess": lambda x: 0, "initial_trust_radius": 3, "maxiter": 1}
    assert affine_trust_region(np.sum, [0], **options).x == pytest.approx(-6)  # one for each stage


def test_the_modified_active_set_holds_a_variable_near_its_bound():
    # Stage one stops at the steep second variable's minimum, just short of the first's bound.
    weights, slopes = np.array([0, 100, 1]), np.array([1.0, -10, -0.1])
    ends = {
        active_set: affine_trust_region(
            lambda x: slopes @ x + weights @ x**2 / 2,
            [5e-5, 0, 0],
            jac=lambda x: slopes + weights * x,
            hess=lambda x: np.diag(weights),
            bounds=[(0, 1), (-9, 9), (-9, 9)],
            maxiter=1,
            active_set=active_set,
        ).x[0]
        for active_set in ("modified", "basic")
    }
    assert ends["modified"] == pytest.approx(5e-5, rel=1e-3)
    assert ends["basic"] < 2.5e-5


def test_the_engine_passes_on_its_active_set(monkeypatch):
    seen, stage = [], steps.ellipsoid_stage

    def spy(*arguments, modified):
        seen.append(modified)
        return stage(*arguments, modified=modified)

    monkeypatch.setattr(steps, "ellipsoid_stage", spy)
    for options, expected in (({}, True), ({"active_set": "basic"}, False)):
        engine = Newuoa(START, lower=-2, upper=2, npt=7, **options)
        for _ in range(7):
            engine.tell(rosen(engine.ask()))
        assert seen.pop() is expected
