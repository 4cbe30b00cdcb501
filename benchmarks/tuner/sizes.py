"""CPU time and peak memory of the tuner as spaces and batches grow tenfold.

Run: python benchmarks/tuner/sizes.py
"""

import time
import tracemalloc

import numpy as np

from newuoa_tune import Real, Tuner

BOX = {name: Real(0, 1) for name in "abc"}


def search(space, n_trials=20):
    tuner, rng = Tuner(space, seed=0), np.random.default_rng(0)
    for _ in range(n_trials):
        tuner.tell(tuner.ask(), rng.random())
    return tuner


def round_trip(n):
    tuner = Tuner(BOX, seed=0)
    batch = tuner.ask(n)
    tuner.tell(batch, [sum(params.values()) for params in batch])
    tuner.ask()


CASES = {
    "20 trials, two lists of n numbers": (
        10_000,
        lambda n: search({"a": list(range(n)), "b": list(range(n))}),
    ),
    "20 trials, n unordered choices": (
        10_000,
        lambda n: search({**BOX, "k": list(map(str, range(n)))}),
    ),
    "20 trials, n sub-spaces": (1000, lambda n: search([{**BOX, "k": [i]} for i in range(n)])),
    "`ask(n)`, `tell` them, `ask()`": (1000, round_trip),
    "`ask(n)` after 20 trials": (300, lambda n: search(BOX).ask(n)),
}


def cost(job, n):
    start = time.process_time()
    job(n)
    seconds = time.process_time() - start
    tracemalloc.start()  # in a second run, since tracing is slow
    job(n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} s, {peak / 1e6:.0f} MB"


def main():
    print("| Job | n | At n | At 10 n |\n|---|---|---|---|")
    for name, (n, job) in CASES.items():
        print(f"| {name} | {n:,} | {cost(job, n)} | {cost(job, 10 * n)} |")


if __name__ == "__main__":
    main()
