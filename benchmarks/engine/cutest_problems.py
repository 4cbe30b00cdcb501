"""CUTEst's problems with at most 10 variables and no constraints but bounds.

They are Gratton and Toint's S2MPJ translations, which the package optiprofiler ships.
"""

import csv
import importlib
import importlib.util
import sys
import zlib
from pathlib import Path

import numpy as np
from bounded_problems import BoundedProblem

FOLDER = Path(importlib.util.find_spec("optiprofiler").origin).parent / "problem_libs" / "s2mpj"
MOST_VARIABLES = 10
MOST_TERMS = 500  # larger sums take milliseconds
HALVES = ("tuning", "held-out")


def half_of(name: str) -> str:
    """Split by the first four letters, which keeps relatives such as PALMER1 to 8 together."""
    return HALVES[zlib.crc32(name[:4].encode()) % 2]


def names() -> list[str]:
    with open(FOLDER / "probinfo_python.csv", newline="") as table:
        return [
            row["problem_name"]
            for row in csv.DictReader(table)
            if row["ptype"] in ("u", "b")
            and int(row["dim"]) <= MOST_VARIABLES
            and row["isfeasibility"] == "0"
        ]


def load(name: str) -> BoundedProblem | None:
    """Return a problem without its fixed variables, or None if it is too slow."""
    if str(FOLDER / "src") not in sys.path:
        sys.path.append(str(FOLDER / "src"))
    source = getattr(importlib.import_module(f"python_problems.{name}"), name)()
    fun, terms = _objective(source)
    if terms > MOST_TERMS:
        return None
    lower, upper = (np.where(abs(b) < 1e20, b, np.copysign(np.inf, b)) for b in _bounds(source))
    full, free = source.x0.ravel().clip(lower, upper), lower < upper

    def reduced(x):
        point = full.copy()
        point[free] = x
        return fun(point)

    theirs = source.fx(full[:, None])
    assert np.isclose(fun(full), theirs, rtol=1e-9, atol=1e-12), name
    return BoundedProblem(reduced, full[free], lower[free], upper[free])


def _bounds(source) -> np.ndarray:
    return np.array([source.xlower.ravel(), source.xupper.ravel()], dtype=float)


def _objective(source):
    """Return S2MPJ's sum of groups with its look-ups done once, and the number of its terms."""

    def entry(table: str, index: int, default):
        values = getattr(source, table, ())
        return default if index >= len(values) or values[index] is None else values[index]

    source.getglobs()
    n, indices = source.n, [int(index) for index in getattr(source, "objgrps", ())]
    linear = np.zeros((max(indices, default=0) + 1, n))
    if hasattr(source, "A"):
        block = source.A.toarray()[: len(linear)]
        linear[: block.shape[0], : block.shape[1]] = block
    quadratic = source.H.toarray() if hasattr(source, "H") else np.zeros((n, n))
    groups = []
    for index in indices:
        members = entry("grelt", index, ())
        weights = entry("grelw", index, np.ones(len(members)))
        elements = [
            (weight, getattr(source, source.elftype[k]), np.array([*source.elvar[k]], int), k)
            for weight, k in zip(weights, members, strict=False)
        ]
        outer = getattr(source, entry("grftype", index, "TRIVIAL"), None)
        constant, scale = (np.ravel(entry(table, index, 0.0))[0] for table in ("gconst", "gscale"))
        groups.append((index, constant, elements, outer, scale or 1.0))

    def fun(x):
        total, column, sums = 0.5 * x @ quadratic @ x, x[:, None], linear @ x
        for index, constant, elements, outer, scale in groups:
            inner = sums[index] - constant
            for weight, element, variables, k in elements:
                inner = inner + weight * element(source, 1, column[variables], k)
            total = total + (outer(source, 1, inner, index) if outer else inner) / scale
        return np.ravel(total)[0].item()

    return fun, sum(1 + len(group[2]) for group in groups)
