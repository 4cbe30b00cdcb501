"""CPU time and memory of a proposal, beside Optuna's TPE.

Run: python benchmarks/tuner/proposal_cost.py
"""

import time
import tracemalloc

import numpy as np
import optuna

from newuoa_tune import NewuoaSampler

SAMPLERS = {"NewuoaSampler": NewuoaSampler, "TPE": optuna.samplers.TPESampler}
# (parameters, trials)
CASES = [(3, 100), (5, 100), (10, 50), (10, 100), (10, 1000), (50, 100), (200, 100)]
REACH = 10  # a case is timed from this many trials before it to as many after
REPEATS = {50: 9, 100: 5, 1000: 1}


def run(make_sampler, n, n_trials):
    """Yield the CPU seconds, over all threads, of each `study.ask`."""
    rng = np.random.default_rng(0)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(n)}
    minimiser = rng.random(n)
    study = optuna.create_study(sampler=make_sampler(seed=0))
    for _ in range(n_trials):
        start = time.process_time()
        trial = study.ask(space)
        yield time.process_time() - start
        distance = np.array(list(trial.params.values())) - minimiser
        study.tell(trial, distance @ distance + 0.05 * rng.standard_normal())


def side_by_side(n, n_trials):
    """The samplers take turns, so that a change in the machine's load hits both alike."""
    runs = (run(make, n, n_trials + REACH) for make in SAMPLERS.values())
    return np.mean(list(zip(*runs, strict=True))[-2 * REACH :], axis=0)


def peak_megabytes(n_trials):
    tracemalloc.start()
    sum(run(NewuoaSampler, 10, n_trials))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| Parameters | Trials | " + " | ".join(f"{name}, ms" for name in SAMPLERS) + " |")
    print("|---" * (2 + len(SAMPLERS)) + "|")
    for n, n_trials in CASES:
        repeats = [side_by_side(n, n_trials) for _ in range(REPEATS[n_trials])]
        cells = 1e3 * np.median(repeats, axis=0)
        print(f"| {n} | {n_trials} | " + " | ".join(f"{cell:.1f}" for cell in cells) + " |")
    for n_trials in (250, 500, 1000):
        print(f"Peak memory of a study of {n_trials} trials: {peak_megabytes(n_trials):.1f} MB")


if __name__ == "__main__":
    main()
