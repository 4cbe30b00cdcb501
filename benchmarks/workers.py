"""One worker against four processes that share a study in a database, at equal numbers of trials.

    python benchmarks/workers.py postgresql://optuna@127.0.0.1/optuna

Without a URL it uses a temporary SQLite file. All workers have the same seed. Each trial sleeps
for a random time, so that trials overlap and finish out of order. Its studies are deleted.
"""

import argparse
import multiprocessing
import tempfile
import time
import uuid

import numpy as np
import optuna
from conditional import SAMPLERS, mean_and_error, noisy_objective, true_loss_of_best, valley

WORKERS = 4
BUDGETS = (24, 48)
PARAMETERS = 5
NOISE = 0.05
SECONDS = (0.05, 0.15)


def work(url, name, sampler, seed, n_trials, worker):
    """Run one worker's share, and return when it began and ended."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    loss = valley(np.random.default_rng(seed), "x", PARAMETERS)
    rng = np.random.default_rng([seed, worker + 1])

    def slow_loss(trial):
        value = loss(trial)
        time.sleep(rng.uniform(*SECONDS))
        return value

    study = optuna.load_study(study_name=name, storage=url, sampler=SAMPLERS[sampler](seed=seed))
    start = time.time()
    study.optimize(noisy_objective(slow_loss, NOISE, rng), n_trials=n_trials)
    return start, time.time()


def measure(pool, url, sampler, workers, seed):
    """The regret at each budget, the number of repeated settings, and the seconds taken."""
    name = f"newuoa-workers-{uuid.uuid4()}"
    study = optuna.create_study(study_name=name, storage=url)
    try:
        jobs = [(url, name, sampler, seed, max(BUDGETS) // workers, i) for i in range(workers)]
        seconds = np.ptp(pool.starmap(work, jobs, chunksize=1))
        trials = study.trials
    finally:
        optuna.delete_study(study_name=name, storage=url)
    repeats = len(trials) - len({tuple(trial.params.values()) for trial in trials})
    return [*(true_loss_of_best(trials[:budget]) for budget in BUDGETS), repeats, seconds]


def print_table(url, seeds):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    regrets = " | ".join(f"Regret at {budget}" for budget in BUDGETS)
    print(f"| Sampler | Workers | {regrets} | Repeated settings | Seconds |")
    print("|---" * (4 + len(BUDGETS)) + "|")
    for sampler in ("NewuoaSampler", "TPE"):
        for workers in (1, WORKERS):
            with multiprocessing.get_context("spawn").Pool(workers) as pool:
                results = [measure(pool, url, sampler, workers, seed) for seed in range(seeds)]
            *regrets, repeats, seconds = np.transpose(results)
            cells = [
                *map(mean_and_error, regrets),
                f"{repeats.mean():.1f}",
                f"{seconds.mean():.1f}",
            ]
            print(f"| {sampler} | {workers} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", nargs="?", help="an SQLAlchemy database URL")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        print_table(arguments.url or f"sqlite:///{folder}/study.db", arguments.seeds)


if __name__ == "__main__":
    main()
