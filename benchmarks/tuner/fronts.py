"""NewuoaSampler against TPE, NSGA-II and random search, on several objectives.

    python benchmarks/tuner/fronts.py

The figure is the share of the hypervolume that a sampler's front misses. Each seed draws new rows
or a new optimum. For that draw, the whole is the front of all the samplers' trials together, and
the reference point is the 75th percentile of random search in each objective. For a formula, whose
whole front is of interest, it is at least the worst value on that front.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import optuna
from front_problems import FORMULAS, MODELS
from sklearn.exceptions import ConvergenceWarning

from newuoa_tune import NewuoaSampler
from newuoa_tune.tuner.front.dominance import non_dominated

SAMPLERS = {
    "NewuoaSampler": NewuoaSampler,
    "TPE": optuna.samplers.TPESampler,
    # With its default population of 50, NSGA-II is random search for the first 50 trials.
    "NSGA-II": partial(optuna.samplers.NSGAIISampler, population_size=10),
    "Random": optuna.samplers.RandomSampler,
}
PROBLEMS = MODELS | FORMULAS
BUDGETS = (10, 25, 50)


def hypervolume(points):
    """The volume that the points dominate up to (1, ..., 1), slice by slice."""
    points = points[(points < 1).all(axis=1)]
    if not len(points):
        return 0.0
    points = points[non_dominated(points)]
    points = points[np.argsort(points[:, 0])]
    widths = np.diff(points[:, 0], append=1)
    if points.shape[1] == 2:
        return widths @ (1 - points[:, 1])
    return sum(width * hypervolume(points[: i + 1, 1:]) for i, width in enumerate(widths) if width)


def run(problem, make_sampler, seed):
    """The values of each trial."""
    objective = PROBLEMS[problem](np.random.default_rng(seed))
    count = len(objective(optuna.create_study().ask()))
    study = optuna.create_study(directions=["minimize"] * count, sampler=make_sampler(seed=seed))
    study.optimize(objective, n_trials=max(BUDGETS))
    return np.array([trial.values for trial in study.get_trials(deepcopy=False)])


def shares_missed(problem, runs):
    """A row for each sampler's run on one draw, and a column for each budget."""
    pooled = np.vstack(list(runs.values()))
    best, poor = pooled.min(axis=0), np.percentile(runs["Random"], 75, axis=0)
    if problem in FORMULAS:
        poor = np.maximum(poor, pooled[non_dominated(pooled)].max(axis=0))
    whole = hypervolume((pooled - best) / (poor - best))
    return [
        [1 - hypervolume((values[:budget] - best) / (poor - best)) / whole for budget in BUDGETS]
        for values in runs.values()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", ConvergenceWarning)
    print("| Problem |", " | ".join(SAMPLERS), "| Largest error |")
    print("|---" * (2 + len(SAMPLERS)) + "|")
    for problem in arguments.problems:
        shares = [
            shares_missed(problem, {n: run(problem, make, seed) for n, make in SAMPLERS.items()})
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        ]
        cells = [" / ".join(f"{share:.2f}" for share in row) for row in np.mean(shares, axis=0)]
        error = np.std(shares, axis=0, ddof=1).max() / np.sqrt(len(shares))
        print(f"| {problem} |", " | ".join(cells), f"| {error:.2f} |", flush=True)


if __name__ == "__main__":
    main()
