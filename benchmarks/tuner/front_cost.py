"""CPU time of a proposal with several objectives, early and late in a study, beside Optuna's TPE.

    python benchmarks/tuner/front_cost.py

The problems have concave fronts that hold most of the trials, which is the costly case.
"""

import time

import numpy as np
import optuna
from front_problems import concave, formula

from newuoa_tune import NewuoaSampler

SAMPLERS = {"NewuoaSampler": NewuoaSampler, "TPE": optuna.samplers.TPESampler}
SIZES = (100, 1000)
TIMED = 32  # trials, enough for the occasional refit to count


def milliseconds(sampler, objective, trials):
    """The mean time of a further trial, once the sampler has read these."""
    study = optuna.create_study(directions=["minimize"] * len(trials[0].values), sampler=sampler)
    study.add_trials(trials)
    study.optimize(objective, n_trials=1)
    start = time.process_time()
    study.optimize(objective, n_trials=TIMED)
    return 1e3 * (time.process_time() - start) / TIMED


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    columns = [f"{name} at {size:,}, ms" for name in SAMPLERS for size in SIZES]
    print("| Objectives | " + " | ".join(columns) + " |")
    print("|---" * (1 + len(columns)) + "|")
    for count in (2, 4):
        objective = formula(count, concave)(np.random.default_rng(0))
        study = optuna.create_study(directions=["minimize"] * count, sampler=NewuoaSampler(seed=0))
        study.optimize(objective, n_trials=max(SIZES))
        cells = [
            milliseconds(make(seed=0), objective, study.trials[:size])
            for make in SAMPLERS.values()
            for size in SIZES
        ]
        print(f"| {count} | " + " | ".join(f"{cell:.0f}" for cell in cells) + " |", flush=True)


if __name__ == "__main__":
    main()
