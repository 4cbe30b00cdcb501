"""A search's arguments and data, checked once. Nothing later reads the search object."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from newuoa_tune.space.feasibility import FeasibilityRule, check_feasible
from newuoa_tune.space.parsing import parse_space
from newuoa_tune.space.space import Params, Space
from newuoa_tune.tuner.proposer import Method
from newuoa_tune.tuner.steered import SteeredTuner

from . import host, scoring
from .candidates import Candidate, row_numbers
from .checkpoint.auto_space import recorded_space
from .checkpoint.state import Identity, SearchState
from .early_stopping.checks import stopping_for
from .ensemble import checks
from .ensemble.scorer import PredictionScorer
from .estimators import configured
from .fitting.fold import FitContext, Job
from .fitting.sharing import tuned_values
from .spaces.checks import check_space
from .spaces.costs import estimated_cost, has_known_cost
from .spaces.located_model import LocatedModel
from .spaces.ready import ready_made
from .spaces.starts import FirstCandidates, first_candidates
from .steering.pricing import Pricing, measured_cost
from .steering.window import Window
from .workers.choice import WorkerOptions, worker_options

_FIRST_WAVE = 9  # the estimator's own settings, the centre, and each seventh of every range


@dataclass(frozen=True)
class Problem:
    """What to search, and how. A field without a description is the argument of that name."""

    context: FitContext
    space: Space
    first_candidates: FirstCandidates
    feasible: Callable[[Params], Any] | None
    method: Method
    seed: int
    is_seeded: bool
    """Whether the user gave the seed. Otherwise that of a checkpoint replaces it."""
    metrics: scoring.Metrics
    prediction_scorer: PredictionScorer
    n_iter: int
    patience: float
    window: Window
    evidence: int
    """After so many candidates that fail alike, the search gives up."""
    race: bool
    ensemble_size: int
    baseline: bool
    share_steps: bool
    estimates_costs: bool
    """Whether costs that are estimated from the settings steer the search."""
    measures_costs: bool
    """Whether measured times do."""
    refit: bool | str | Callable[[dict[str, Any]], int]
    refit_all_rows: bool
    error_score: float
    shape: tuple[float, float]
    """The fewest training rows of a fold, and the number of columns; infinite if unknown."""
    workers: WorkerOptions
    checkpoint: Any
    identity: Identity

    def new_tuner(self) -> SteeredTuner:
        options: Params = {"feasible": self.feasible, "method": self.method, "seed": self.seed}
        return SteeredTuner(self.space, initial_points=self.first_candidates.points, **options)

    def setting_of(self, candidate: Candidate) -> Params:
        """What the estimator is set to."""
        return dict(self.first_candidates.untouched) if candidate.is_untouched else candidate.params

    def job(self, candidate: Candidate) -> Job:
        """A candidate's fit on all rows, from which those on folds differ by their `fold`."""
        tuned = tuned_values(self.space, candidate) if self.share_steps else None
        return Job(candidate.number, self.setting_of(candidate), tuned)

    def pricing(self) -> Pricing:
        def estimate(params: Params) -> float:
            model = configured(self.context.estimator, params)
            return estimated_cost(model, self.shape, self.context.arguments.fit)

        if self.measures_costs:
            return Pricing(measured_cost, estimate if self.estimates_costs else None)
        if not self.estimates_costs:
            return Pricing()
        return Pricing(lambda candidate: estimate(self.setting_of(candidate)), estimate)

    def resumed(self, state: SearchState) -> Problem:
        """With the folds, the seed and the first candidate that a checkpoint has recorded."""
        rule = self.feasible and FeasibilityRule(self.space, self.feasible)
        start = self.first_candidates
        for candidate in (c for c in state.candidates if c.number < self.n_iter):
            if rule and not rule.accepts(candidate.params):
                raise ValueError(
                    f"checkpoint={str(self.checkpoint)!r} holds {candidate.params}, which "
                    "feasible forbids. Undo the change to resume, or use another path."
                )
            if candidate.is_untouched and start.fits_untouched and start.own is not None:
                own = self.space.encode(candidate.params).tobytes()
                start = replace(start, points=[candidate.params, *start.points[1:]], own=own)
        seed = self.seed if self.is_seeded else state.seed
        context = replace(self.context, splits=state.splits)
        return replace(self, context=context, first_candidates=start, seed=seed)


def read_space(space: Any) -> Space:
    """Unlike a tuner, a search takes an empty space, and scores the estimator once."""
    branches = [space] if isinstance(space, Mapping) else space
    is_empty = isinstance(branches, list | tuple) and all(isinstance(b, Mapping) for b in branches)
    if is_empty and branches and not any(branches):
        return Space.of_branches([{}])
    return parse_space(space)


def validate(search: Any, X: Any, y: Any, params: Params) -> Problem:
    """Refuse bad input. This fits no model, and leaves the search as it is."""
    estimator = search.estimator
    workers = worker_options(search.n_jobs, search.pre_dispatch, search.fit_timeout)
    scoring.check_scoring(search.scoring, search.optimize)
    scorer, named_scorers = host.make_scorer(search)
    X, y = indexable(X, y)
    routed = host.route(search, X, params)
    cv = check_cv(search.cv, y, classifier=is_classifier(estimator))
    if not (splits := list(cv.split(X, y, **routed.split))):
        raise ValueError("cv gave no folds. If it is a generator, it may be used up.")
    least_rows = min(row_numbers(train).size for train, _ in splits)

    ready = None
    if isinstance(search.space, str) and search.space == "auto":
        located = LocatedModel(estimator, X, y, least_rows, routed.fit)
        ready = ready_made(located, recorded_space(search.checkpoint, located))
    space = read_space(ready.space if ready else search.space)
    models = check_space(estimator, space)
    check_feasible(search.feasible)
    rule = None if search.feasible is None else FeasibilityRule(space, search.feasible)
    start = first_candidates(estimator, space, search.initial_points, rule, ready, (y, least_rows))
    options = {"initial_points": start.points, "feasible": search.feasible, "method": search.method}
    first_wave = SteeredTuner(space, **options).first_wave  # which also refuses a bad point or rule

    metrics, prediction_scorer = scoring.read_metrics(
        search, scorer, named_scorers, X, y, routed.score
    )
    responses = None
    if search.ensemble_size > 1:
        checks.require_refit(search.refit)
        prediction_scorer = replace(prediction_scorer, classes=checks.classes_of(models, y))
        responses = checks.responses_for(models, prediction_scorer, row_numbers(splits[0][1]))
    raises = search.error_score == "raise"
    context = FitContext(
        *(estimator, X, y, splits, scorer, routed, search.return_train_score, raises),
        verbose=search.verbose,
        responses=responses,
        stopping=stopping_for(models, y, splits, routed, prediction_scorer.scorer),
    )
    is_seeded = isinstance(seed := search.random_state, Integral)
    choices = 1 + int(space.sizes[space.nominal].max(initial=0))
    # Powell's method is left to converge on the score itself.
    minds_costs = bool(search.prefer_fast) and search.method != "newuoa"
    return Problem(
        context=context,
        space=space,
        first_candidates=start,
        feasible=search.feasible,
        method=search.method,
        seed=int(seed if is_seeded else check_random_state(seed).randint(np.iinfo(np.int32).max)),
        is_seeded=is_seeded,
        metrics=metrics,
        prediction_scorer=prediction_scorer,
        n_iter=search.n_iter,
        patience=search.patience or math.inf,
        window=_window(search, workers.count, len(splits), first_wave),
        evidence=max(_FIRST_WAVE, choices, first_wave) + len(search.initial_points or ()),
        race=bool(search.race),
        ensemble_size=search.ensemble_size,
        baseline=bool(search.baseline),
        share_steps=bool(search.share_steps),
        estimates_costs=minds_costs and has_known_cost(models),
        measures_costs=minds_costs and search.max_time is not None and search.max_time < math.inf,
        refit=search.refit,
        refit_all_rows=bool(search.refit_all_rows),
        error_score=math.nan if raises else search.error_score,
        shape=(least_rows, (*getattr(X, "shape", (0,)), math.inf)[1]),
        workers=workers,
        checkpoint=search.checkpoint,
        identity=Identity(
            _inputs(search, context, cv),
            space,
            ready.space if ready else None,
            search.checkpoint_tag,
        ),
    )


def _window(search: Any, workers: int, folds: int, first_wave: int) -> Window:
    if search.batch_size != "auto":
        return Window(search.batch_size, search.batch_size)
    window = Window.filling(workers, folds, search.n_iter, search.race)
    if search.method == "newuoa":  # after its initial points, it wants one at a time
        return Window(max(first_wave, window.size), 1 if workers <= folds else window.size)
    return window


def _inputs(search: Any, context: FitContext, cv: Any) -> Params:
    """All that decides a candidate's scores, apart from the space."""
    routed, is_list = context.arguments, isinstance(search.scoring, list | tuple)
    parts = {
        "folds": routed.split,
        "fit parameters": routed.fit,
        "scoring parameters": routed.score,
    }
    return {
        "data.X": context.X,
        "data.y": context.y,
        "estimator": context.estimator,
        "scoring": set(search.scoring) if is_list else search.scoring,
        "return_train_score": bool(search.return_train_score),
        "folds.cv": cv,
        **{f"{p}.{n}": v for p, part in parts.items() for n, v in part.items() if v is not None},
    }
