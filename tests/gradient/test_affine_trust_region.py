import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from affine_table import PAPER, VARIANTS, solve
from bounded_problems import WANG
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess

from newuoa_tune.gradient import affine_trust_region

LEAST = {
    "CAMEL6": -1.031628453,
    "HATFLDB": 0.005572809,
    "HS2": 4.941229318,
    "HS4": 8 / 3,
    "HS5": -1.913222955,
    "HS45": 1,
    "HS110": -45.77846971,
}
SENSITIVE = {"HATFLDA", "HATFLDB", "HS1", "HS38", "LOGROS", "MDHOLE"}  # long, so not to the digit


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_counts(name):
    result = solve(name)
    assert_allclose((result.nfev, result.njev), PAPER[name], rtol=0.25 * (name in SENSITIVE))


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_solves_the_table(variant):
    for name, problem in WANG.items():
        result = solve(name, **VARIANTS[variant])
        assert result.success
        assert result.fun == pytest.approx(LEAST.get(name, 0), abs=1e-6)
        assert np.all((problem.lower <= result.x) & (result.x <= problem.upper))


def test_a_start_that_is_stationary():
    result = affine_trust_region(rosen, [1, 1], jac=rosen_der, hess=rosen_hess)
    assert (result.success, result.nfev, result.njev, result.nhev) == (True, 1, 1, 0)


def test_as_a_scipy_method():
    points = []
    result = scipy.optimize.minimize(
        lambda x, k: (k * rosen(x), k * rosen_der(x)),
        [0, 0, 2],
        args=(3,),
        method=affine_trust_region,
        jac=True,
        hess=lambda x, k: scipy.sparse.csr_matrix(k * rosen_hess(x)),
        bounds=[(None, 0.3), (None, None), (2, 2)],
        tol=1e-7,
        callback=points.append,
    )
    assert result.success
    assert_array_equal(result.x[::2], [0.3, 2])
    assert abs(result.jac[1]) < 1e-7
    assert len(points) == result.nit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "jac", "hess", "maxiter", "status"),
    [
        (lambda x: np.nan if x[1] < -0.1 else rosen(x), rosen_der, rosen_hess, 100, 0),
        (rosen, rosen_der, rosen_hess, 2, 1),
        (lambda x: np.nan, rosen_der, rosen_hess, 100, 2),
        (rosen, rosen_der, lambda x: np.full((2, 2), np.nan), 100, 2),
        (np.sum, np.ones_like, lambda x: np.zeros((2, 2)), 1000, 3),
        (rosen, lambda x: -rosen_der(x), rosen_hess, 1000, 4),
    ],
)
def test_statuses(fun, jac, hess, maxiter, status):
    assert affine_trust_region(fun, [-1, 1], jac=jac, hess=hess, maxiter=maxiter).status == status


@pytest.mark.parametrize(
    "bad",
    [{"jac": None}, {"hess": "2-point"}, {"jac": np.sum}, {"active_set": "all"}, {"gtol": -1}],
)
def test_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        affine_trust_region(rosen, [0, 0], **{"jac": rosen_der, "hess": rosen_hess, **bad})
