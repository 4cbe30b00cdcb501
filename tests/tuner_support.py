"""Objectives and a driver that the tuner's tests share."""

import numpy as np

from newuoa_tune import Real, Tuner

CENTRE = np.array([0.3, 0.7, 0.62, 0.25, 0.8, 0.4])


def unit_box(n):
    return {f"x{i}": Real(0, 1) for i in range(n)}


def vector(params):
    return np.array([value for name, value in params.items() if name.startswith("x")])


def bowl(params):
    x = vector(params)
    return float(((x - CENTRE[: len(x)]) ** 2).sum())


def tune(space, objective, budget, seed=0, batch=1, **options):
    tuner = Tuner(space, seed=seed, **options)
    while len(tuner.trials) < budget:
        settings = tuner.ask(min(batch, budget - len(tuner.trials)))
        tuner.tell(settings, [objective(params) for params in settings])
    return tuner


def median_best(space, objective, budget, seeds=5, **options):
    return np.median(
        [tune(space, objective, budget, s, **options).best.value for s in range(seeds)]
    )
