"""Table 1 of Wang's affine-scaling paper, beside `affine_trust_region` and L-BFGS-B.

    python benchmarks/engine/affine_table.py

Each cell counts values / gradients. L-BFGS-B does without the Hessians that the others use.
"""

from bounded_problems import WANG, derivatives
from scipy.optimize import minimize

from newuoa_tune.gradient import affine_trust_region

PAPER = {
    "BQP1VAR": (2, 2),
    "CAMEL6": (6, 6),
    "HATFLDA": (27, 27),
    "HATFLDB": (24, 24),
    "HATFLDC": (5, 5),
    "HS1": (32, 23),
    "HS2": (10, 8),
    "HS3": (4, 4),
    "HS3MOD": (5, 5),
    "HS4": (2, 2),
    "HS5": (5, 5),
    "HS38": (57, 38),
    "HS45": (4, 4),
    "HS110": (6, 5),
    "LOGROS": (80, 50),
    "MDHOLE": (59, 37),
    "SIMBQP": (5, 5),
}
VARIANTS = {
    "default": {},
    "basic": {"active_set": "basic"},
    "cg": {"subproblem": "cg"},
    "dogleg": {"subproblem": "dogleg"},
}


def solve(name: str, **options):
    """Run `affine_trust_region` on one of the table's problems."""
    problem = WANG[name]
    jac, hess = derivatives(problem.fun)
    return affine_trust_region(
        problem.fun, problem.x0, jac=jac, hess=hess, bounds=problem.bounds, **options
    )


def main() -> None:
    print(" " * 8 + "".join(f"{title:>10}" for title in ["paper", *VARIANTS, "L-BFGS-B"]))
    rows = {}
    for name, problem in WANG.items():
        results = [solve(name, **options) for options in VARIANTS.values()]
        jac, _ = derivatives(problem.fun)
        options = {"ftol": 0, "gtol": 1e-5}
        results += [
            minimize(problem.fun, problem.x0, jac=jac, bounds=problem.bounds, options=options)
        ]
        rows[name] = [PAPER[name], *((result.nfev, result.njev) for result in results)]
    columns = zip(*rows.values(), strict=True)
    rows["total"] = [tuple(map(sum, zip(*column, strict=True))) for column in columns]
    for name, counts in rows.items():
        print(f"{name:8}" + "".join(f"{f'{values}/{slopes}':>10}" for values, slopes in counts))


if __name__ == "__main__":
    main()
