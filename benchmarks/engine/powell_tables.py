"""Tables 1 to 5 of Powell's NEWUOA paper, beside the engine's counts of evaluations.

    OMP_NUM_THREADS=1 python benchmarks/engine/powell_tables.py [--sizes 20 40] [--subproblem exact]

Rounding alone moves a count by tens of percent. The trigonometric rows are means over five random
instances, as in the paper, though not the same five.
"""

import argparse

import numpy as np
import powell_problems as problems

from newuoa_tune import minimize

# The paper's counts by problem and n, for m = 2n + 1, then m(av) and (n + 1)(n + 2) / 2 if given.
PAPER = {
    "vardim": {20: [5447], 40: [17106], 80: [60305]},
    "trigssqs": {20: [931, 833, 649], 40: [1809, 1716, 2061], 80: [3159, 3471], 160: [6013]},
    "trigsabs": {20: [1454, 2172, 4947], 40: [3447, 6232, 24039], 80: [7626, 16504], 160: [16496]},
    "sphrpts": {20: [2077, 1285, 1161], 40: [7245, 4775, 6636], 80: [9043, 18679], 160: [24031]},
    "arwhead": {20: [404], 40: [1497], 80: [3287], 160: [8504]},
    "chrosen": {20: [845], 40: [1876], 80: [4314], 160: [9875]},
    "penalty1": {20: [7476], 40: [14370], 80: [32390], 160: [72519]},
    "penalty2": {20: [2443], 40: [2455], 80: [5703]},
    "penalty3": {20: [3219], 40: [16589], 80: [136902]},
}


def point_counts(n: int) -> list[int]:
    """Return the three values of m that the tables use."""
    return [2 * n + 1, round(((n + 0.5) * (n + 1) * (n + 2)) ** 0.5), (n + 1) * (n + 2) // 2]


def solve(problem: problems.PowellProblem, npt: int | None = None, **options):
    """Run `minimize` with the paper's settings. Giving rho_beg and npt makes it Powell's method."""
    options["npt"] = npt or 2 * len(problem.x0) + 1
    radii = {"rho_beg": problem.rho_beg, "rho_end": problem.rho_end}
    return minimize(problem.fun, problem.x0, max_evals=500_000, **radii, **options)


def row(name: str, n: int, npt: int, paper: int, subproblem: str) -> str:
    make = getattr(problems, name)
    instances = [make(n, seed) for seed in range(5)] if name.startswith("trig") else [make(n)]
    results = [solve(problem, npt=npt, subproblem=subproblem) for problem in instances]
    count = np.mean([result.nfev for result in results])
    text = f"{name:9} n={n:<4}m={npt:<4} paper {paper:6}  engine {count:6.0f}  x{count / paper:.2f}"
    text += f"  F={np.mean([result.fun for result in results]):.11g}"
    if instances[0].solution is not None:
        errors = [np.abs(r.x - p.solution).max() for r, p in zip(results, instances, strict=True)]
        text += f"  error in x {np.mean(errors):.1e}"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 40], choices=[20, 40, 80, 160])
    parser.add_argument("--subproblem", default="auto")
    parser.add_argument("--max-npt", type=int, default=330, help="skip rows with a larger m")
    parser.add_argument("--max-count", type=int, default=75_000, help="skip longer rows")
    arguments = parser.parse_args()
    for n in arguments.sizes:
        for name, counts in PAPER.items():
            for npt, paper in zip(point_counts(n), counts.get(n, []), strict=False):
                if npt <= arguments.max_npt and paper <= arguments.max_count:
                    print(row(name, n, npt, paper, arguments.subproblem), flush=True)


if __name__ == "__main__":
    main()
