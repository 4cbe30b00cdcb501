"""All that is worked out and checked before the first fit, from a search's arguments and data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from newuoa_tune.tuner.misreadings import warn
from newuoa_tune.tuner.rule import Rule, check_feasible
from newuoa_tune.tuner.space import Params, Space
from newuoa_tune.tuner.spellings import parse_space
from newuoa_tune.tuner.tuner import Tuner

from . import scoring
from .candidates import DEATH, row_numbers
from .checkpoint.state import State, resume
from .ensemble import checks
from .ensemble.judge import Judge
from .ensemble.library import Library
from .fitting import host, isolation
from .fitting.early_stopping import Holdout, needs_rows
from .fitting.fold import Fitter
from .fitting.pool import Pool, filling_batch_size
from .fitting.workers import JoblibWorkers, Workers
from .loop import Limits, Loop
from .report.failures import refuse_to_go_on
from .spaces.checks import check_space
from .spaces.ready import ready_made
from .spaces.site import Site, count_rows
from .spaces.starts import opening
from .standings import Standings

_PROBED_ROWS = 500
_FIRST_WAVE = 9  # the estimator's own settings, the centre, and each seventh of every range


def read_space(space: Any) -> Space:
    """Unlike a tuner, a search takes an empty space, and scores the estimator once."""
    branches = [space] if isinstance(space, Mapping) else space
    is_empty = isinstance(branches, list | tuple) and all(isinstance(b, Mapping) for b in branches)
    return (
        Space.of_branches([{}])
        if is_empty and branches and not any(branches)
        else parse_space(space)
    )


class Plan:
    """Making one refuses bad input. It fits nothing, and leaves the search as it is."""

    def __init__(self, search: Any, X: Any, y: Any, params: Params) -> None:
        self._search, estimator = search, search.estimator
        if search.fit_timeout is not None:
            isolation.require_local_backend()
        scoring.check_scoring(search.scoring, search.optimize)
        scorer, self.named_scorers = host.make_scorer(search)
        self.X, self.y = indexable(X, y)
        routed = host.route(search, self.X, params)
        self._cv = check_cv(search.cv, self.y, classifier=is_classifier(estimator))
        self._splits = list(self._cv.split(self.X, self.y, **routed.split))
        if not self._splits:
            raise ValueError("cv gave no folds. If it is a generator, it may be used up.")
        least_rows = min(row_numbers(train).size for train, _ in self._splits)
        self.shape = least_rows, (*getattr(self.X, "shape", (0,)), math.inf)[1]
        """The fewest training rows of a fold, and the number of columns if that is known."""

        models = self._read_space(least_rows, routed.fit)
        raises = search.error_score == "raise"
        self.fitter = Fitter(
            estimator, scorer, routed, search.return_train_score, raises, search.verbose
        )
        if any(needs_rows(model, routed.fit) for model in models) or self._tunes_patience():
            holdout = Holdout.like(self._splits, routed.split.get("groups"))
            self.fitter = replace(self.fitter, holdout=holdout)
        self._read_scoring(models)

    def _read_space(self, least_rows: int, fit_params: Params) -> list[Any]:
        """Set the space and the first settings, and return an estimator of each kind in it."""
        search, ready = self._search, None
        if isinstance(search.space, str) and search.space == "auto":
            ready = ready_made(Site(search.estimator, self.X, self.y, least_rows, fit_params))
        self.space = read_space(ready.space if ready else search.space)
        models = check_space(search.estimator, self.space)
        check_feasible(search.feasible)
        self._rule = None if search.feasible is None else Rule(self.space, search.feasible)
        self.opening = opening(
            search.estimator, self.space, search.initial_points, self._rule, ready
        )
        options = {"feasible": search.feasible, "method": search.method}
        self._new_tuner = partial(Tuner, self.space, initial_points=self.opening.points, **options)
        self._first_wave = self._new_tuner()._first_wave  # which also refuses a bad point or rule
        return models

    def _tunes_patience(self) -> bool:
        return any("early_stopping" in (axis.name or "") for axis in self.space.axes)

    def _read_scoring(self, models: list[Any]) -> None:
        search, names = self._search, list(self.named_scorers or ())
        self._choose = partial(scoring.choose_metric, refit=search.refit, optimize=search.optimize)
        metric = self._choose(names)
        if len(names) > 1 and search.optimize is None and metric != search.refit:
            warn(f"Of the metrics {names}, {metric!r} is optimised. Name yours with optimize=.")
        scorer = host.only(self.fitter.scorer, metric)
        self.metric_name = host.name_of(scorer)
        key = search.refit if isinstance(search.refit, str) else metric
        self.judge = Judge(scorer, key, self.X, self.y, self.fitter.arguments.score, None)
        rows = np.random.RandomState(0).permutation(count_rows(self.X))[:_PROBED_ROWS]
        self.is_upside_down = False
        if callable(search.scoring) or isinstance(search.scoring, dict):
            self.is_upside_down = scoring.is_upside_down(self.judge, is_classifier(search), rows)
        if self.is_upside_down:
            warn(
                f"scoring rates wrong predictions above right ones, so the search looks for the "
                f"worst {self.metric_name or metric}. Change greater_is_better in make_scorer: it "
                "is False for a loss."
            )
        if search.ensemble_size > 1:
            checks.require_refit(search.refit)
            self.judge = replace(self.judge, classes=checks.classes_of(models, self.y))
            responses = checks.responses_for(models, self.judge, row_numbers(self._splits[0][1]))
            self.fitter = replace(self.fitter, responses=responses)

    def open(self) -> AbstractContextManager[State]:
        """What the search starts from: nothing, or its checkpoint."""
        search, routed = self._search, self.fitter.arguments
        seed = search.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(np.iinfo(np.int32).max)
        fresh = State(int(seed), self._splits)
        if search.checkpoint is None:
            return nullcontext(fresh)
        is_list = isinstance(search.scoring, list | tuple)
        inputs = {
            "data.X": self.X,
            "data.y": self.y,
            "estimator": search.estimator,
            "scoring": set(search.scoring) if is_list else search.scoring,
            "return_train_score": bool(search.return_train_score),
            "folds.cv": self._cv,
            **_prefixed("folds", routed.split),
            **_prefixed("fit parameters", routed.fit),
            **_prefixed("scoring parameters", routed.score),
        }
        return resume(search.checkpoint, fresh, self.space, inputs)

    def loop(self, state: State, deadline: float) -> Loop:
        search = self._search
        seed = int(search.random_state) if isinstance(search.random_state, Integral) else state.seed
        standings = Standings(len(state.splits), self.named_scorers or (), self._choose)
        for candidate in state.candidates:
            if candidate.number >= search.n_iter:
                continue
            if self._rule and not self._rule.accepts(candidate.params):
                raise ValueError(
                    f"checkpoint={str(search.checkpoint)!r} holds {candidate.params}, which "
                    "feasible forbids. Undo the change to resume, or use another path."
                )
            standings.add(candidate)
        workers = self._workers(state)
        evidence = max(_FIRST_WAVE, 1 + self.space.sizes[self.space.nominal].max(initial=0))
        return Loop(
            self.space,
            self.opening,
            partial(self._new_tuner, seed=seed),
            self._limits(workers.count, len(state.splits), deadline),
            Pool(workers, state.splits),
            standings,
            Library(search.ensemble_size, standings) if search.ensemble_size > 1 else None,
            state.save,
            partial(
                refuse_to_go_on,
                evidence=max(evidence, self._first_wave) + len(search.initial_points or ()),
                checkpoint=search.checkpoint,
            ),
        )

    def _limits(self, workers: int, folds: int, deadline: float) -> Limits:
        search = self._search
        first = size = search.batch_size
        if size == "auto":
            first = size = filling_batch_size(workers, folds, search.race)
            if search.method == "newuoa":  # after its initial points, it wants one at a time
                first, size = max(self._first_wave, size), 1 if workers <= folds else size
        patience = search.patience or math.inf
        return Limits(search.n_iter, first, size, patience, deadline, search.race)

    def _workers(self, state: State) -> Workers:
        """joblib's, unless fits have to be ended, or may end the process that makes them."""
        search, count = self._search, effective_n_jobs(self._search.n_jobs)
        causes = (fold.failure for candidate in state.candidates for fold in candidate.fits)
        has_died = state.was_killed or any(cause and cause.kind == DEATH for cause in causes)
        is_exposed = has_died and isolation.shares_the_process(count)
        if search.fit_timeout is not None or (is_exposed and isolation.can_send(self.fitter)):
            return isolation.IsolatedWorkers(self.fitter, self.X, self.y, count, search.fit_timeout)
        if is_exposed:
            warn(
                "The last run from this checkpoint was killed, and a fit that did it may do it "
                "again: the estimator or the scorer cannot be pickled for a process of its own."
            )
        return JoblibWorkers(self.fitter, self.X, self.y, search.n_jobs, search.pre_dispatch)


def _prefixed(prefix: str, params: Params) -> Params:
    return {f"{prefix}.{name}": value for name, value in params.items() if value is not None}
