"""The searches that are compared. All get the same space, the same five folds and 30 candidates.

The space is `default_space`. Each search that can be told a first point starts where ours does,
at the estimator's own settings. A method returns the fitted model.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import optuna
from jobs import Job
from scipy import stats
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, RandomizedSearchCV, cross_val_score

from newuoa_sklearn.checkpoint.state import SearchState
from newuoa_sklearn.inputs import validate
from newuoa_sklearn.problem import plan
from newuoa_tune import Categorical, Integer, NewuoaSearchCV, default_space

CANDIDATES = 30

discount: list[float] = []
"""Seconds of CPU that the last method spent on fits which it would not need in real use."""


def _space(job: Job) -> dict[str, Any]:
    return default_space(job.estimator, job.X, job.y) | job.tuned_steps


def _first_point(job: Job) -> dict[str, Any]:
    search = NewuoaSearchCV(job.estimator, _space(job))
    inputs = validate(search, job.X, job.y, {})
    return plan(search, inputs, SearchState(0, inputs.splits)).first_candidates.points[0]


def _model(job: Job, params: dict[str, Any]) -> Any:
    return clone(job.estimator).set_params(**params)


def _loss(job: Job, params: dict[str, Any]) -> float:
    return -cross_val_score(_model(job, params), job.X, job.y, scoring=job.scoring).mean()


def untuned(job: Job, seed: int) -> Any:
    return _model(job, {}).fit(job.X, job.y)


def ours(job: Job, seed: int, **options: Any) -> Any:
    search = NewuoaSearchCV(job.estimator, _space(job), scoring=job.scoring, random_state=seed)
    return search.set_params(**{"n_iter": CANDIDATES} | options).fit(job.X, job.y)


class _LogIntegers:
    def __init__(self, dimension: Integer) -> None:
        self._reals = stats.loguniform(dimension.low, dimension.high + 1)

    def rvs(self, random_state: Any = None) -> int:
        return int(self._reals.rvs(random_state=random_state))


class _Tuples:
    def __init__(self, dimensions: tuple[Any, ...]) -> None:
        self._entries = list(map(_distribution, dimensions))

    def rvs(self, random_state: Any = None) -> tuple[Any, ...]:
        return tuple(entry.rvs(random_state=random_state) for entry in self._entries)


def _distribution(d: Any) -> Any:
    if isinstance(d, tuple):
        return _Tuples(d)
    if isinstance(d, Categorical):
        return list(d.choices)
    if isinstance(d, Integer):
        return _LogIntegers(d) if d.log else stats.randint(d.low, d.high + 1)
    return stats.loguniform(d.low, d.high) if d.log else stats.uniform(d.low, d.high - d.low)


def distributions(space: dict[str, Any]) -> dict[str, Any]:
    """A space as scikit-learn's searches take it."""
    return {name: _distribution(d) for name, d in space.items()}


def randomized(job: Job, seed: int, candidates: int | None = None) -> Any:
    space = distributions(_space(job))
    options = {"n_iter": candidates or CANDIDATES, "scoring": job.scoring, "random_state": seed}
    return RandomizedSearchCV(job.estimator, space, **options).fit(job.X, job.y)


def halving(job: Job, seed: int) -> Any:
    """Its last round uses all the rows."""
    space = distributions(_space(job))
    options = {"n_candidates": CANDIDATES, "min_resources": "exhaust", "return_train_score": False}
    search = HalvingRandomSearchCV(job.estimator, space, scoring=job.scoring, random_state=seed)
    return search.set_params(**options).fit(job.X, job.y)


def _study(job: Job, sampler: Any, candidates: int | None = None) -> tuple[optuna.Study, float]:
    """A finished study, and the seconds that its fits took."""
    kinds, seconds, space = optuna.distributions, 0.0, {}
    for name, d in _space(job).items():
        if isinstance(d, Categorical):
            space[name] = kinds.CategoricalDistribution(d.choices)
        else:
            kind = kinds.IntDistribution if isinstance(d, Integer) else kinds.FloatDistribution
            space[name] = kind(d.low, d.high, log=d.log)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(_first_point(job))
    for _ in range(candidates or CANDIDATES):
        trial, start = study.ask(space), time.process_time()
        loss = _loss(job, trial.params)
        seconds += time.process_time() - start
        study.tell(trial, loss)
    return study, seconds


def sampler(name: str, job: Job, seed: int, candidates: int | None = None) -> Any:
    study, _ = _study(job, getattr(optuna.samplers, name)(seed=seed), candidates)
    return _model(job, study.best_params).fit(job.X, job.y)


def tpe_cached(job: Job, seed: int) -> Any:
    """With scikit-learn's own cache of a pipeline's steps."""
    with TemporaryDirectory() as folder:
        cached = replace(job, estimator=_model(job, {"memory": folder}))
        return sampler("TPESampler", cached, seed)


def tpe_ensembled(job: Job, seed: int) -> Any:
    """TPE's candidates are fitted again for their predictions, and counted once."""
    study, seconds = _study(job, optuna.samplers.TPESampler(seed=seed))
    discount.append(seconds)
    settings = list({str(trial.params): trial.params for trial in study.trials}.values())
    return ours(job, seed, initial_points=settings, n_iter=len(settings), ensemble_size=8)


def flaml(job: Job, seed: int) -> Any:
    """FLAML's BlendSearch, without hints about cost. automl.py runs its AutoML."""
    from flaml import BlendSearch, tune

    logging.getLogger("flaml").setLevel(logging.ERROR)

    def domain(d: Any) -> Any:
        if isinstance(d, Categorical):
            return tune.choice(list(d.choices))
        if isinstance(d, Integer):
            return (tune.lograndint if d.log else tune.randint)(d.low, d.high + 1)
        return (tune.loguniform if d.log else tune.uniform)(d.low, d.high)

    space = {name: domain(d) for name, d in _space(job).items()}
    options = {"metric": "loss", "mode": "min", "num_samples": CANDIDATES}
    searcher = BlendSearch(
        space=space, points_to_evaluate=[_first_point(job)], seed=seed, cost_attr=None, **options
    )
    found = tune.run(lambda p: {"loss": _loss(job, p)}, search_alg=searcher, verbose=0, **options)
    return _model(job, found.best_config).fit(job.X, job.y)


METHODS: dict[str, Callable[[Job, int], Any]] = {
    "untuned": untuned,
    "RandomizedSearchCV": randomized,
    "HalvingRandomSearchCV": halving,
    "Optuna TPE": partial(sampler, "TPESampler"),
    "TPE, 10 candidates": partial(sampler, "TPESampler", candidates=10),
    "TPE, cached steps": tpe_cached,
    "Optuna GP": partial(sampler, "GPSampler"),
    "FLAML": flaml,
    "TPE, ensembled": tpe_ensembled,
    "ours": ours,
    "ours, raced": partial(ours, race=True),
    "ours, raced and ensembled": partial(ours, race=True, ensemble_size=8),
}

_FOR_PIPELINES = ("TPE, 10 candidates", "TPE, cached steps")
_FOR_MODELS = ("untuned", "HalvingRandomSearchCV", "Optuna GP", "FLAML", "TPE, ensembled")


def applies(method: str, group: str) -> bool:
    return method not in (_FOR_MODELS if group == "pipelines" else _FOR_PIPELINES)
