"""The searches of `compare_searches.py`, each with its library's defaults.

Each function takes the estimator, the space, the number of candidates, the seed, and the
arguments ``cv`` and ``scoring``. It does its imports, and returns what is timed: ``fit(X, y)``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import optuna
from sklearn.base import clone
from sklearn.model_selection import RandomizedSearchCV, cross_val_score

from newuoa_tune import Categorical, Integer, NewuoaSampler, NewuoaSearchCV, Real

Dimension = Real | Integer | Categorical
Space = dict[str, Dimension]


def value_at(dimension: Dimension, share: float) -> Any:
    """The value at a place in [0, 1]. Each integer and each choice has a cell of its own."""
    if isinstance(dimension, Categorical):
        return dimension.choices[min(int(share * dimension.size), dimension.size - 1)]
    margin = 0.5 * isinstance(dimension, Integer)
    low, high = dimension.low - margin, dimension.high + margin
    value = low * (high / low) ** share if dimension.log else low + share * (high - low)
    return min(max(round(value) if margin else float(value), dimension.low), dimension.high)


@dataclass
class Uniform:
    """A dimension as a distribution; SciPy has none for integers on a log scale."""

    dimension: Dimension

    def rvs(self, random_state: np.random.RandomState) -> Any:
        return value_at(self.dimension, random_state.uniform())


def newuoa(estimator: Any, space: Space, n: int, seed: int, **common: Any) -> Callable:
    return NewuoaSearchCV(estimator, space, n_iter=n, random_state=seed, refit=False, **common).fit


def randomized(estimator: Any, space: Space, n: int, seed: int, **common: Any) -> Callable:
    draws = {name: Uniform(dimension) for name, dimension in space.items()}
    return RandomizedSearchCV(
        estimator, draws, n_iter=n, random_state=seed, refit=False, **common
    ).fit


def bayes(estimator: Any, space: Space, n: int, seed: int, **common: Any) -> Callable:
    import skopt

    def convert(dimension: Dimension) -> Any:
        if isinstance(dimension, Categorical):
            return skopt.space.Categorical(dimension.choices)
        kind = skopt.space.Integer if isinstance(dimension, Integer) else skopt.space.Real
        return kind(dimension.low, dimension.high, "log-uniform" if dimension.log else "uniform")

    converted = {name: convert(dimension) for name, dimension in space.items()}
    return skopt.BayesSearchCV(
        estimator, converted, n_iter=n, random_state=seed, refit=False, **common
    ).fit


def with_sampler(
    sampler: Callable, estimator: Any, space: Space, n: int, seed: int, **common: Any
) -> Callable:
    from optuna_integration import OptunaSearchCV

    def convert(dimension: Dimension) -> Any:
        kinds = optuna.distributions
        if isinstance(dimension, Categorical):
            return kinds.CategoricalDistribution(dimension.choices)
        kind = kinds.IntDistribution if isinstance(dimension, Integer) else kinds.FloatDistribution
        return kind(dimension.low, dimension.high, log=dimension.log)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=sampler(seed=seed))
    converted = {name: convert(dimension) for name, dimension in space.items()}
    return OptunaSearchCV(estimator, converted, n_trials=n, study=study, refit=False, **common).fit


def gp_sampler(seed: int) -> Any:
    import torch

    torch.set_num_threads(1)
    return optuna.samplers.GPSampler(seed=seed)


def bobyqa(estimator: Any, space: Space, n: int, seed: int, **common: Any) -> Callable:
    """Starts in the middle of the unit box, and again at a random point whenever it converges."""
    import nlopt

    def fit(X: np.ndarray, y: np.ndarray) -> None:
        rng, start = np.random.default_rng(seed), np.full(len(space), 0.5)
        scores: list[float] = []

        def objective(point: np.ndarray, gradient: np.ndarray) -> float:
            params = dict(zip(space, map(value_at, space.values(), point), strict=True))
            model = clone(estimator).set_params(**params)
            scores.append(cross_val_score(model, X, y, **common).mean())
            return scores[-1] if math.isfinite(scores[-1]) else np.nanmin(scores)

        while len(scores) < n:
            solver = nlopt.opt(nlopt.LN_BOBYQA, len(space))
            solver.set_max_objective(objective)
            solver.set_lower_bounds(0.0)
            solver.set_upper_bounds(1.0)
            solver.set_xtol_abs(1e-2)
            solver.set_maxeval(n - len(scores))
            with suppress(nlopt.RoundoffLimited):
                solver.optimize(start)
            start = rng.random(len(space))

    return fit


METHODS: dict[str, tuple[str, Callable]] = {
    "newuoa": ("NewuoaSearchCV", newuoa),
    "sampler": ("OptunaSearchCV, NewuoaSampler", partial(with_sampler, NewuoaSampler)),
    "gp": ("OptunaSearchCV, GP", partial(with_sampler, gp_sampler)),
    "tpe": ("OptunaSearchCV, TPE", partial(with_sampler, optuna.samplers.TPESampler)),
    "bayes": ("BayesSearchCV", bayes),
    "bobyqa": ("NLopt BOBYQA", bobyqa),
    "random": ("RandomizedSearchCV", randomized),
}
