"""All that is worked out and checked before the first fit, from a search's arguments and data."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from newuoa_tune.tuner.space import Params, Space
from newuoa_tune.tuner.spellings import parse_space
from newuoa_tune.tuner.tuner import Tuner

from .candidates import Split, row_numbers, take_predictions
from .checkpoint.state import State, resume
from .ensemble import checks
from .ensemble.judge import Judge
from .ensemble.library import Ensemble, Library
from .fitting import host
from .fitting.fold import Fitter
from .fitting.pool import Pool, Run, filling_batch_size
from .fitting.tasks import Task
from .fitting.workers import JoblibWorkers
from .loop import Limits, Loop
from .spaces.starts import check_names, first_settings
from .standings import Standings


def choose_metric(names: Sequence[str], refit: Any) -> str:
    """The metric to optimise, among those that the scorer returns by name."""
    if not names:
        return "score"
    if isinstance(refit, str) and refit in names:
        return refit
    if len(names) == 1 and (callable(refit) or not refit):
        return names[0]
    raise ValueError(
        "For multi-metric scoring, the parameter refit must be set to the name of the metric that "
        f"the search is to optimise, one of {list(names)}; got refit={refit!r}."
    )


@dataclass(frozen=True)
class Plan:
    search: Any
    X: Any
    y: Any
    cv: Any
    splits: Sequence[Split]
    space: Space
    starts: list[Params]
    fitter: Fitter
    named_scorers: dict[str, Any] | None
    judge: Judge | None

    @classmethod
    def of(cls, search: Any, X: Any, y: Any, params: Params) -> Plan:
        estimator = search.estimator
        space = parse_space(search.space)
        models = check_names(estimator, space)
        starts = first_settings(estimator, space, search.initial_points)
        Tuner(space, initial_points=starts)  # refuses a bad point before a checkpoint is begun
        scorer, named = host.make_scorer(search)
        metric = choose_metric(list(named or ()), search.refit)
        X, y = indexable(X, y)
        routed = host.route(search, X, params)
        cv = check_cv(search.cv, y, classifier=is_classifier(estimator))
        splits = list(cv.split(X, y, **routed.split))
        if not splits:
            raise ValueError("cv gave no folds. If it is a generator, it may be used up.")
        raises = search.error_score == "raise"
        fitter = Fitter(
            estimator, scorer, routed, search.return_train_score, raises, search.verbose
        )
        judge = None
        if search.ensemble_size > 1:
            checks.require_refit(search.refit)
            name = search.refit if isinstance(search.refit, str) else metric
            judge = Judge(
                host.only(scorer, name), name, X, y, routed.score, checks.classes_of(models, y)
            )
            responses = checks.responses_for(models, judge, row_numbers(splits[0][1]))
            fitter = replace(fitter, responses=responses)
        return cls(search, X, y, cv, splits, space, starts, fitter, named, judge)

    def open(self) -> AbstractContextManager[State]:
        search, routed = self.search, self.fitter.arguments
        seed = search.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(np.iinfo(np.int32).max)
        fresh = State(int(seed), self.splits)
        if search.checkpoint is None:
            return nullcontext(fresh)
        is_list = isinstance(search.scoring, list | tuple)
        inputs = {
            "data.X": self.X,
            "data.y": self.y,
            "estimator": search.estimator,
            "scoring": set(search.scoring) if is_list else search.scoring,
            "return_train_score": bool(search.return_train_score),
            "folds.cv": self.cv,
            **_prefixed("folds", routed.split),
            **_prefixed("fit parameters", routed.fit),
            **_prefixed("scoring parameters", routed.score),
        }
        return resume(search.checkpoint, fresh, self.space, inputs)

    def loop(self, state: State, deadline: float) -> Loop:
        search, folds = self.search, len(state.splits)
        seed = int(search.random_state) if isinstance(search.random_state, Integral) else state.seed
        workers = JoblibWorkers(self.fitter, self.X, self.y, search.n_jobs, search.pre_dispatch)
        size = search.batch_size
        if size == "auto":
            size = filling_batch_size(workers.count, folds, search.race)
        choose = partial(choose_metric, refit=search.refit)
        standings = Standings(folds, self.named_scorers or (), choose)
        for candidate in state.candidates:
            if candidate.number < search.n_iter:
                standings.add(candidate)
        return Loop(
            self.space,
            partial(Tuner, self.space, seed=seed, initial_points=self.starts),
            Limits(search.n_iter, size, search.patience or math.inf, deadline, search.race),
            Pool(workers, state.splits),
            standings,
            None if self.judge is None else Library(search.ensemble_size, standings),
            state.save,
        )

    def ensemble(self, loop: Loop, state: State) -> Ensemble | None:
        if loop.library is None or self.judge is None or not loop.standings.leaders():
            return None
        runs = {}
        for candidate in loop.library.lacking():
            if (predictions := state.predictions(candidate.number)) is None:
                runs[candidate.number] = Run(candidate.params, [range(len(state.splits))])
            else:
                loop.library.offer(candidate.number, predictions)
        if runs:
            warnings.warn(
                f"The checkpoint holds no predictions of {len(runs)} of the best candidates, as "
                "when it was written without ensemble_size. Their folds are fitted again, once.",
                stacklevel=5,
            )
        for number, folds in loop.pool.score(runs, lambda number: True, Task()):
            loop.library.offer(number, predictions := take_predictions(folds)[1])
            state.save_predictions(number, predictions)
        return loop.library.choose(self.judge, state.splits)


def _prefixed(prefix: str, params: Params) -> Params:
    return {f"{prefix}.{name}": value for name, value in params.items() if value is not None}
