"""The ask-and-tell engine."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear, rosen

from newuoa_tune.engine import Newuoa, Stop
from newuoa_tune.engine.quadratic.model import InterpolationModel

pytestmark = pytest.mark.filterwarnings("error")
UNIT_BOX = {"lower": 0, "upper": 1, "rho_beg": 0.1, "rho_end": 1e-7}


def run(engine, fun, limit=3000):
    asked = []
    while (x := engine.ask()) is not None and len(asked) < limit:
        asked.append(x)
        engine.tell(fun(x))
    return np.array(asked)


def bowl(n, seed=0):
    rng = np.random.default_rng(seed)
    rotation, centre = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(0.1, 0.9, n)
    hessian = rotation * np.logspace(0, 1, n) @ rotation.T
    return lambda x: (x - centre) @ hessian @ (x - centre) / 2, hessian


@pytest.mark.parametrize("x0", [[0.5, 0.5], [0, 1], [1e-12, 0.97]])
def test_the_start_is_asked_first_and_until_it_is_told(x0):
    engine = Newuoa(x0, **UNIT_BOX)
    engine.ask()[:] = np.nan
    assert_array_equal(engine.ask(), x0)


def test_the_end_of_a_run():
    engine = Newuoa([0.5], **UNIT_BOX)
    assert (engine.rho, engine.stop) == (0.1, None)
    run(engine, lambda x: (x[0] - 0.2) ** 2)
    assert (engine.ask(), engine.stop) == (None, Stop.CONVERGED)
    assert engine.rho == pytest.approx(1e-7)
    with pytest.raises(RuntimeError, match="No point is waiting"):
        engine.tell(0.0)


@pytest.mark.parametrize("warp", [False, True])
def test_a_run_can_be_pickled_at_every_step(warp):
    engine = Newuoa([0.1, 0.9, 0.3], warp=warp, **UNIT_BOX)
    for expected in run(Newuoa([0.1, 0.9, 0.3], warp=warp, **UNIT_BOX), rosen):
        engine = pickle.loads(pickle.dumps(engine))
        assert_array_equal(engine.ask(), expected)
        engine.tell(rosen(expected))
    assert engine.stop is Stop.CONVERGED


@pytest.mark.parametrize("n", [1, 2, 5, 10])
def test_convex_problems_take_under_30n_evaluations(n):
    for seed in range(3):
        engine = Newuoa(np.full(n, 0.5), **UNIT_BOX)
        run(engine, bowl(n, seed)[0], 30 * n)
        assert engine.best_value < 1e-8


def test_the_true_hessian_as_prior_saves_the_learning():
    fun, hessian = bowl(8)
    engine = Newuoa(np.full(8, 0.5), hessian=hessian, **UNIT_BOX)
    run(engine, fun, 40)
    assert engine.best_value < 1e-10


@pytest.mark.parametrize("size", [1e8, 1e308])
def test_a_wild_prior_is_outgrown(size):
    engine = Newuoa(np.full(3, 0.5), hessian=np.full((3, 3), size), **UNIT_BOX)
    run(engine, bowl(3)[0])
    assert engine.best_value < 1e-10


def test_a_model_that_keeps_breaking_ends_the_run(monkeypatch):
    monkeypatch.setattr(InterpolationModel, "change", lambda self, step: np.nan)
    engine = Newuoa([0.5, 0.5], **UNIT_BOX)
    run(engine, lambda x: np.sum((x - 0.5) ** 2), 20)
    assert engine.stop is Stop.BREAKDOWN


@pytest.mark.parametrize("subproblem", ["cg", "exact", "dogleg"])
@pytest.mark.parametrize("active_set", ["modified", "basic"])
def test_random_boxes_and_point_counts(subproblem, active_set):
    rng = np.random.default_rng(0)
    for _ in range(20):
        n = rng.integers(1, 7)
        matrix, target = rng.normal(size=(n + 2, n)), 3 * rng.normal(size=n + 2)
        lower, upper = rng.choice([0.013, 0.3, 1.7, np.inf], (2, n)) * [[-1], [1]]
        engine = Newuoa(
            rng.normal(size=n),
            lower=lower,
            upper=upper,
            rho_beg=0.1,
            rho_end=1e-7,
            npt=rng.integers(n + 2, (n + 1) * (n + 2) // 2 + 1),
            subproblem=subproblem,
            active_set=active_set,
        )
        asked = run(engine, lambda x, a=matrix, b=target: np.sum((a @ x - b) ** 2))
        assert np.all((lower <= asked) & (asked <= upper))
        best = lsq_linear(matrix, target, (lower, upper), method="bvls", tol=1e-14)
        assert_allclose(engine.best_x, best.x, atol=5e-5)
        held = best.active_mask != 0
        assert_array_equal(engine.best_x[held], np.where(best.active_mask < 0, lower, upper)[held])


def test_a_flat_function_is_never_asked_twice_at_a_corner():
    asked = run(Newuoa([0, 0], **UNIT_BOX), lambda x: 1.0)
    assert len(np.unique(asked, axis=0)) == len(asked) < 50
