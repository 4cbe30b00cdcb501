"""A sequential study against four processes that share one in a database, trial for trial.

    python benchmarks/tuner/workers.py postgresql+psycopg2://USER:PASSWORD@HOST/DB

Without a URL it uses a temporary SQLite file. The workers' trials sleep for a random time, so that
they overlap and finish out of order. The studies are deleted afterwards.
"""

import argparse
import functools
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
SECONDS = (0.1, 0.3)


@functools.cache
def connect(url):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna.storages.RDBStorage(url)


def objective_for(seed, worker):
    loss = valley(np.random.default_rng(seed), "x", PARAMETERS)
    return noisy_objective(loss, NOISE, np.random.default_rng([seed, worker, 1]))


def run_alone(sampler, seed):
    """The storage makes no difference to a sequential study, so this one stays in memory."""
    study = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed))
    study.optimize(objective_for(seed, 0), n_trials=max(BUDGETS))
    return study.trials


def work(url, name, sampler, seed, worker):
    objective, rng = objective_for(seed, worker), np.random.default_rng([seed, worker, 2])

    def slow_objective(trial):
        value = objective(trial)
        time.sleep(rng.uniform(*SECONDS))
        return value

    if sampler == "TPE":  # with equal seeds, its workers would repeat each other's trials
        seed = seed * WORKERS + worker
    study = optuna.load_study(
        study_name=name, storage=connect(url), sampler=SAMPLERS[sampler](seed=seed)
    )
    study.optimize(slow_objective, n_trials=max(BUDGETS) // WORKERS)


def run_together(pool, url, sampler, seed):
    name = f"newuoa-workers-{uuid.uuid4()}"
    study = optuna.create_study(study_name=name, storage=connect(url))
    try:
        pool.starmap(work, [(url, name, sampler, seed, i) for i in range(WORKERS)], chunksize=1)
        return study.trials
    finally:
        optuna.delete_study(study_name=name, storage=connect(url))


def print_row(sampler, workers, runs):
    regrets = [[true_loss_of_best(trials[:budget]) for trials in runs] for budget in BUDGETS]
    repeats = sum(len(trials) - len({tuple(t.params.values()) for t in trials}) for trials in runs)
    cells = " | ".join(map(mean_and_error, regrets))
    print(f"| {sampler} | {workers} | {cells} | {repeats} of {sum(map(len, runs))} |", flush=True)


def print_table(url, seeds):
    connect(url)  # makes the tables before the workers start
    regrets = " | ".join(f"Regret at {budget}" for budget in BUDGETS)
    print(f"| Sampler | Workers | {regrets} | Repeated settings |")
    print("|---" * (3 + len(BUDGETS)) + "|")
    with multiprocessing.get_context("spawn").Pool(WORKERS, connect, [url]) as pool:
        for sampler in ("NewuoaSampler", "TPE"):
            print_row(sampler, 1, [run_alone(sampler, seed) for seed in seeds])
            print_row(sampler, WORKERS, [run_together(pool, url, sampler, seed) for seed in seeds])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("url", nargs="?", help="an SQLAlchemy database URL")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        print_table(arguments.url or f"sqlite:///{folder}/study.db", range(arguments.seeds))


if __name__ == "__main__":
    main()
