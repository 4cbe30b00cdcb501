"""The plan of a search. Nothing that follows it reads the search object."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.space import Params, Space
from newuoa_tune.space.warnings import warn
from newuoa_tune.tuner.proposer import Method
from newuoa_tune.tuner.steered import SteeredTuner

from . import scoring
from .boosters import adapter_of, trainer_of
from .boosters.binned import BinnedRows
from .candidates import Candidate, Split, row_numbers
from .caveats import Caveat
from .caveats.data import data_caveats
from .caveats.models import model_caveats, unlike_scores
from .checkpoint.identity import Identity, same_folds
from .checkpoint.state import SearchState
from .early_stopping.screening import Screened, screened, screening_trainer, with_penalty
from .early_stopping.stopping import stopping_for
from .ensemble import checks
from .ensemble.scorer import PredictionScorer
from .estimators import configured, last_step, models_in, predictors
from .fitting.fold import FitContext, Job
from .fitting.sharing import tuned_values
from .host import count_rows
from .inputs import Inputs
from .spaces.checks import check_space
from .spaces.costs import estimated_cost, has_known_cost
from .spaces.given import given_points
from .spaces.located_model import LocatedModel
from .spaces.ready import known_models
from .spaces.searched import SearchedSpace
from .spaces.starts import FirstCandidates, Start, first_candidates
from .steering.pricing import THRIFTY, TIMED, USUAL, Pricing, measured_cost
from .steering.window import Window
from .workers.choice import WorkerOptions

_AUTO_SIZE = 8  # the most members of an ensemble
# After learnt starts. Large tables differ more from one another, and their scores are less noisy.
_SHORT_STEP, _TIMED_STEP = 0.33, 0.6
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
    metrics: scoring.Metrics
    prediction_scorer: PredictionScorer
    n_iter: int
    patience: float
    window: Window
    failures_before_giving_up: int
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
    shows_rounds: bool
    """scikit-learn's own boosters get no more columns than ``GridSearchCV`` has, unless needed."""
    caveats: list[str]
    """Why the scores may not mean what they seem to."""
    error_score: float
    shape: tuple[float, float]
    """The fewest training rows of a fold, and the number of columns; infinite if unknown."""
    workers: WorkerOptions
    checkpoint: Any
    screening_rate: float | None
    """The learning rate at which boosters are screened, in a search within a time budget."""
    ready_names: Sequence[Container[str]]
    """In such a search, the parameters of each sub-space whose ranges are ready-made."""
    penalty: float
    """The L2 penalty of a screened booster that has none, or 0 if it needs none."""
    final_seed: int | None = None
    """For the final model, once the candidates have shown that their fits are random."""

    def new_tuner(self) -> SteeredTuner:
        options: Params = {"feasible": self.feasible, "method": self.method, "seed": self.seed}
        tuner = SteeredTuner(self.space, initial_points=self.first_candidates.points, **options)
        reach = _SHORT_STEP if self.screening_rate is None else _TIMED_STEP
        tuner.stay_near(self.first_candidates.stored.learnt, reach)
        return tuner

    def setting_of(self, candidate: Candidate) -> Params:
        """What the estimator is set to."""
        if not candidate.is_untouched:
            return candidate.params | candidate.overrides
        estimator, models = self.context.estimator, models_in(candidate.params)
        own = (configured(estimator, models) if models else estimator).get_params() | models
        return {name: own[name] for name in candidate.params if name in own}

    def family_of(self, candidate: Candidate) -> int:
        """Its place among the compared families; 0 if there are none."""
        families = self.first_candidates.families
        branch = self.space.branch_of(candidate.params) if families else None
        return next((k for k, family in enumerate(families) if branch in family.subspaces), 0)

    def family_label(self, candidate: Candidate) -> str:
        families = self.first_candidates.families
        return families[self.family_of(candidate)].label if families else ""

    def start_at(self, params: Params) -> Start:
        return self.first_candidates.starts.get(self.space.encode(params).tobytes(), Start(params))

    def blank(self, number: int, n_known_results: int, params: Params) -> Candidate:
        """A candidate that has not been fitted."""
        start = self.start_at(params)
        return Candidate(
            number, n_known_results, params, (), None, start.is_untouched, start.overrides
        )

    def screened(self, candidate: Candidate) -> Screened | None:
        if self.screening_rate is None or self.context.stopping is None:
            return None
        model = configured(self.context.estimator, setting := self.setting_of(candidate))
        shape = count_rows(self.context.X), self.shape[1]
        how = screened(model, setting, self.context.arguments.fit, self.screening_rate, shape)
        if how is None or not self.penalty:
            return how
        return with_penalty(how, model, {} if candidate.is_untouched else setting, self.penalty)

    def job(self, candidate: Candidate) -> Job:
        """A candidate's fit on all rows, from which those on folds differ by their `fold`."""
        tuned = tuned_values(self.space, candidate) if self.share_steps else None
        setting, cores = self.setting_of(candidate), self.workers.cores
        job = Job(candidate.number, setting, tuned, cores=cores, seed=self.final_seed)
        if (how := self.screened(candidate)) is None:
            return job
        return replace(job, params=job.params | how.params, stops_on_test_rows=True)

    def pricing(self) -> Pricing:
        costs: dict[str, float] = {}  # the tuner asks again whenever the price changes

        def estimate(params: Params) -> float:
            if (key := repr(params) + str(self.space.branch_of(params))) not in costs:
                model = configured(self.context.estimator, params)
                costs[key] = estimated_cost(model, self.shape, self.context.arguments.fit)
            return costs[key]

        def cost(candidate: Candidate) -> float:
            return estimate(self.setting_of(candidate))

        terms = THRIFTY if self.first_candidates.stored.learnt else USUAL
        terms = terms if self.screening_rate is None else TIMED
        if self.measures_costs:
            return Pricing(measured_cost, estimate if self.estimates_costs else None, terms)
        return Pricing(cost, estimate, terms) if self.estimates_costs else Pricing()


def plan(
    search: Any, inputs: Inputs, state: SearchState, screening_rate: float | None = None
) -> Problem:
    """Check the space, and go on with what a checkpoint began with. This fits no model.

    A search within a time budget has a `screening_rate`.
    """
    is_timed = screening_rate is not None
    estimator, X, y, routed = search.estimator, inputs.X, inputs.y, inputs.arguments
    splits = state.splits
    least_rows = min(row_numbers(train).size for train, _ in splits)
    root = LocatedModel(estimator, X, y, least_rows, routed.fit, screens=is_timed)
    is_auto = isinstance(search.space, str) and search.space == "auto"
    searched = SearchedSpace(search.space, root, state.auto_space(root) if is_auto else None)
    models = check_space(estimator, searched.space)
    metrics = [inputs.metrics.choose(inputs.metrics.names), str(inputs.metrics.label), "score"]
    given = given_points(search.initial_points, searched, metrics)
    space, auto_space = searched.space, searched.subspaces[0] if is_auto else None
    state.restore(Identity(inputs.compared, space, auto_space, search.checkpoint_tag, is_timed))
    rule = None if search.feasible is None else FeasibilityRule(space, search.feasible)
    _check_restored(search, inputs, state, rule)
    # Powell's method has an initial design of its own, around the first point.
    start = first_candidates(searched, given, state.starts, rule, search.method != "newuoa")
    options = {"initial_points": start.points, "feasible": search.feasible, "method": search.method}
    first_wave = SteeredTuner(space, **options).first_wave  # which also refuses a bad point or rule

    context, prediction_scorer = _context(search, inputs, splits, models, is_timed)
    if search.race and len(splits) == 1:
        warn(
            "race=True saves nothing on a single split, since it drops a candidate between its "
            "folds. Use several folds, or NewuoaBudgetSearchCV, which ends a booster that trails."
        )
    is_screened = is_timed and any(screening_trainer(last_step(m), routed.fit) for m in models)
    size = _AUTO_SIZE if search.ensemble_size == "auto" else search.ensemble_size
    choices = 1 + int(space.sizes[space.nominal].max(initial=0))
    # Powell's method is left to converge on the score itself.
    minds_costs = bool(search.prefer_fast) and search.method != "newuoa"
    return Problem(
        context=context,
        space=space,
        first_candidates=start,
        feasible=search.feasible,
        method=search.method,
        seed=inputs.seed if isinstance(search.random_state, Integral) else state.seed,
        metrics=inputs.metrics,
        prediction_scorer=prediction_scorer,
        n_iter=search.n_iter,
        patience=search.patience or math.inf,
        window=_window(search, inputs.workers.count, len(splits), first_wave),
        failures_before_giving_up=max(_FIRST_WAVE, choices, first_wave) + len(given),
        race=bool(search.race),
        ensemble_size=size if context.responses else 1,
        baseline=bool(search.baseline),
        share_steps=bool(search.share_steps),
        estimates_costs=minds_costs and has_known_cost(models) and not is_screened,
        measures_costs=minds_costs and search.max_time is not None and search.max_time < math.inf,
        refit=search.refit,
        refit_all_rows=bool(search.refit_all_rows),
        shows_rounds=bool(search.refit_all_rows or is_screened or _boosters(models, adapter_of)),
        caveats=_caveats(models, space, context, inputs),
        error_score=math.nan if context.raise_errors else search.error_score,
        shape=(least_rows, (*getattr(X, "shape", (0,)), math.inf)[1]),
        workers=inputs.workers,
        checkpoint=search.checkpoint,
        screening_rate=screening_rate,
        ready_names=[searched.ready_names(i) for i in range(len(space.branches()) * is_screened)],
        penalty=_penalty(root, models) if is_screened else 0.0,
    )


def _penalty(root: LocatedModel, models: list[Any]) -> float:
    """The weight of one row, if a booster needs a penalty."""
    parts = (part for model in models for part, _ in known_models(replace(root, model=model)))
    return next((part.weight for part in parts if part.needs_penalty), 0.0)


def _check_restored(
    search: Any, inputs: Inputs, state: SearchState, rule: FeasibilityRule | None
) -> None:
    for candidate in state.candidates:
        if rule and candidate.number < search.n_iter and not rule.accepts(candidate.params):
            raise ValueError(
                f"checkpoint={str(search.checkpoint)!r} holds {candidate.params}, which "
                "feasible forbids. Undo the change to resume, or use another path."
            )
    is_split_alike = state.splits is inputs.splits or same_folds(state.splits, inputs.splits)
    # A splitter that draws anew each time is expected to differ.
    if state.version > 3 and not is_split_alike and same_folds(inputs.splits, inputs.split_again()):
        warn(
            "cv now gives other folds than the checkpoint has, and the search goes on with those "
            "of the checkpoint. To use the new ones, start again with another path."
        )


def _context(
    search: Any, inputs: Inputs, splits: Sequence[Split], models: list[Any], is_timed: bool
) -> tuple[FitContext, PredictionScorer]:
    """What all fits have in common, and the scorer of an ensemble's predictions."""
    y, routed, scorer, responses = inputs.y, inputs.arguments, inputs.prediction_scorer, None
    if search.ensemble_size != 1:
        with suppress(ValueError) if search.ensemble_size == "auto" else nullcontext():
            checks.require_refit(search.refit)
            scorer = replace(scorer, classes=checks.classes_of(models, y))
            responses = checks.responses_for(models, scorer, row_numbers(splits[0][1]))
    # scikit-learn's boosters stop by themselves. Only a refit on all rows, now or after a resume,
    # needs their rounds.
    needs_rounds = search.refit_all_rows or search.checkpoint is not None or is_timed
    boosters = _boosters(models, trainer_of if needs_rounds else adapter_of)
    stopping = stopping_for(boosters, y, splits, routed, scorer.scorer)
    context = FitContext(
        *(search.estimator, inputs.X, y, splits, inputs.scorer, routed, search.return_train_score),
        raise_errors=search.error_score == "raise",
        verbose=search.verbose,
        responses=responses,
        stopping=replace(stopping, binned=BinnedRows()) if stopping and is_timed else stopping,
    )
    return context, scorer


def _boosters(models: list[Any], is_booster: Callable[[Any], Any]) -> list[Any]:
    return [part for model in models for _, part in predictors(model) if is_booster(part)]


def _caveats(models: list[Any], space: Space, context: FitContext, inputs: Inputs) -> list[str]:
    scorer, found = inputs.prediction_scorer.scorer, list(data_caveats(context))
    tuned = [axis.name for axis in space.axes if axis.name and axis.dimension.size > 1]
    found += [caveat for model in models for caveat in model_caveats(model, tuned, context, scorer)]
    found += unlike_scores(models, scorer)
    if inputs.metrics.is_upside_down:
        found.append(Caveat(scoring.UPSIDE_DOWN))
    for text in dict.fromkeys(caveat.text for caveat in found if caveat.is_warned_of):
        warn(text)
    return list(dict.fromkeys(caveat.text for caveat in found))


def _window(search: Any, workers: int, folds: int, first_wave: int) -> Window:
    if search.batch_size != "auto":
        return Window(search.batch_size, search.batch_size)
    window = Window.filling(workers, folds, search.n_iter, search.race)
    if search.method == "newuoa":  # after its initial points, it wants one at a time
        return Window(max(first_wave, window.size), 1 if workers <= folds else window.size)
    return window
