"""Powell's Tables 1 to 5 at n = 20. Rounding alone spreads the counts from 0.8 to 1.4 times his."""

import numpy as np
import powell_problems as problems
import pytest
from powell_tables import PAPER, point_counts, solve

# F at the start and at the minimum.
VALUES = {
    "arwhead": (57, 0),
    "chrosen": (380, 0),
    "penalty1": (8235465.0872, 1.57777063e-4),
    "penalty2": (3276.23913295, 634.57700077),
    "penalty3": (160013.097, 363.60626768),
    "vardim": (424061359.488, 0),
    "sphrpts": (41.25, 25.041359722),
}
CHROSEN_LOCAL_MINIMUM = 3.628111  # rounding sends Powell's own code here one time in fifteen
CASES = [(name, 0) for name in VALUES] + [("sphrpts", 1), ("sphrpts", 2)]


@pytest.mark.parametrize(("name", "column"), CASES)
def test_tables_1_4_and_5(name, column):
    problem, (first, least) = getattr(problems, name)(20), VALUES[name]
    assert problem.fun(problem.x0) == pytest.approx(first, rel=1e-11)
    result = solve(problem, npt=point_counts(20)[column])
    assert result.success
    assert result.nfev <= 1.6 * PAPER[name][20][column]
    if name == "chrosen" and result.fun > 1:
        assert result.fun == pytest.approx(CHROSEN_LOCAL_MINIMUM, abs=1e-6)
        return
    assert result.fun == pytest.approx(least, rel=1e-8, abs=0 if least else 1e-8)
    if problem.solution is not None:
        assert np.abs(result.x - problem.solution).max() < 5e-5


@pytest.mark.slow
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("name", ["trigssqs", "trigsabs"])
def test_tables_2_and_3(name, column):
    instances = [getattr(problems, name)(20, seed) for seed in range(5)]
    results = [solve(problem, npt=point_counts(20)[column]) for problem in instances]
    assert np.median([result.nfev for result in results]) <= 1.3 * PAPER[name][20][column]
    for result, problem in zip(results, instances, strict=True):
        assert np.abs(result.x - problem.solution).max() < 50 * problem.rho_end


def test_the_order_of_the_variables_hardly_matters():
    counts = [solve(problems.arwhead(20).permuted(seed)).nfev for seed in range(5)]
    assert np.median(counts) <= 1.3 * PAPER["arwhead"][20][0]
