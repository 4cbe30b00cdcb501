"""The initial points in one batch, and `minimize(workers=)`."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_array_equal
from scipy.optimize import rosen

from newuoa_tune import minimize
from newuoa_tune.engine import Newuoa

START = [-1.2, 1.0, 0.3]


def far_from_failures(x):
    return rosen(x) if x[0] > 3 else np.nan


@pytest.mark.parametrize(
    ("fun", "options", "first_sizes"),
    [
        (rosen, {}, [7, 1]),
        (rosen, {"npt": 5}, [5, 1]),
        (rosen, {"npt": 10}, [7, 3, 1]),
        (rosen, {"lower": [-2, 1, 0], "upper": [2, 1, 0.3]}, [5, 1]),
        (lambda x: rosen(x / [1, 1, 1e5]), {"lower": -2, "upper": [2, 2, 1e6]}, [7, 6]),
        (far_from_failures, {}, [7, 6, 6, 6, 1]),
        (far_from_failures, {"npt": 10}, [7, 3, 6, 3]),
    ],
)
def test_a_batch_is_what_will_be_asked(fun, options, first_sizes):
    engine, sizes = Newuoa(START, rho_end=1e-2, **options), []
    while len(batch := engine.ask_batch()):
        sizes.append(len(batch))
        for x in batch:
            assert_array_equal(engine.ask(), x)
            engine.tell(fun(x))
    assert engine.stop
    assert sizes[: len(first_sizes)] == first_sizes


def test_a_batch_shrinks_as_it_is_told():
    engine = Newuoa(START)
    batch = engine.ask_batch()
    engine.tell(1.0)
    assert_array_equal(engine.ask_batch(), batch[1:])


@pytest.mark.parametrize("bounds", [None, [(-2, 2)]])
def test_the_engines_defaults_are_those_of_minimize(bounds):
    visited = []
    minimize(lambda x: visited.append(x) or rosen(x), START, bounds=bounds)
    engine = Newuoa(START, lower=bounds and -2, upper=bounds and 2)
    for x in visited:
        assert_array_equal(engine.ask(), x)
        engine.tell(rosen(x))
    assert engine.stop


@pytest.mark.parametrize("max_evals", [4, 1000])
def test_a_map_gets_the_initial_points_and_changes_nothing(max_evals):
    sizes = []
    with ThreadPoolExecutor(2) as pool:

        def mapper(fun, points):
            sizes.append(len(points))
            return pool.map(fun, points)

        options = {"workers": mapper, "maxfev": max_evals}
        shared = scipy.optimize.minimize(rosen, START, method=minimize, options=options)
    np.testing.assert_equal(dict(shared), dict(minimize(rosen, START, max_evals=max_evals)))
    assert sizes == [min(7, max_evals)]


def test_processes_take_a_closure_and_its_args():
    def fun(x, parent):
        return rosen(x) + (os.getpid() == parent) * 1e3

    result = minimize(fun, START, os.getpid(), workers=2, max_evals=7)
    assert result.fun == minimize(rosen, START, max_evals=7).fun


def test_a_stop_within_a_batch_counts_every_call():
    def stop(x):
        raise StopIteration

    result = minimize(rosen, START, workers=map, callback=stop)
    assert (result.status, result.nit, result.nfev) == (99, 1, 7)


@pytest.mark.parametrize("workers", [0, -2, 1.5, "all", lambda fun, points: [0.0]])
def test_bad_workers(workers):
    with pytest.raises(ValueError, match="workers"):
        minimize(lambda x: pytest.fail("evaluated"), START, workers=workers)
