"""Both methods of the tuner on smooth objectives: the trials needed to gain so many digits.

Run: python benchmarks/tuner/methods.py
"""

import numpy as np

from newuoa_tune import Real, Tuner

SHAPES = {
    "bowl": lambda z: z @ z,
    "valley": lambda z: np.geomspace(1, 1e4, len(z)) @ z**2,
    "quartic": lambda z: z @ z + (z @ z) ** 2,
    "lopsided": lambda z: (np.exp(z) - z - 1).sum(),
    "Rosenbrock": lambda z: (100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2).sum(),
}
SIZES, SEEDS = (2, 5, 10), 3
GOALS = (1e-1, 1e-2, 1e-4, 1e-8)  # shares of the loss in the middle of the box
BUDGET = 100  # trials for each parameter


def trials_needed(shape, n, seed, method):
    """On a rotated and shifted copy of the shape; infinite for a goal that is not reached."""
    rng = np.random.default_rng([n, seed])
    rotation, minimiser = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.uniform(-1.5, 1.5, n)
    tuner = Tuner({f"x{i}": Real(-2, 2) for i in range(n)}, seed=seed, method=method)
    losses = []
    while len(losses) < BUDGET * n and not (losses and losses[-1] <= GOALS[-1] * losses[0]):
        params = tuner.ask()
        losses.append(float(shape(rotation @ (np.array(list(params.values())) - minimiser))))
        tuner.tell(params, losses[-1])
    reached = [np.flatnonzero(np.array(losses) <= goal * losses[0]) for goal in GOALS]
    return [rows[0] + 1 if rows.size else np.inf for rows in reached]


def main():
    print("| Parameters | Method | " + " | ".join(f"{goal:g}" for goal in GOALS) + " | Unsolved |")
    print("|---" * (3 + len(GOALS)) + "|")
    for n in SIZES:
        for method in ("auto", "newuoa"):
            runs = np.array(
                [
                    trials_needed(f, n, seed, method)
                    for f in SHAPES.values()
                    for seed in range(SEEDS)
                ]
            )
            cells = " | ".join(f"{cell:.0f}" for cell in np.median(runs, axis=0))
            print(f"| {n} | {method} | {cells} | {np.isinf(runs[:, -1]).sum()} of {len(runs)} |")


if __name__ == "__main__":
    main()
