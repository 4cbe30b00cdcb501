"""A model's objective and the arguments of its `fit`, held against the scorer and the folds."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.frozen import FrozenEstimator

from newuoa_tune.space.dimensions import is_number
from newuoa_tune.space.space import Params

from .. import host
from ..boosters import ADAPTERS, adapter_of, trainer_of
from ..boosters.trainer import VALIDATION_ROWS
from ..candidates import row_numbers
from ..estimators import (
    is_estimator,
    last_step,
    library_of,
    predicting_parts,
    predictors,
    unprefixed,
    walk,
)
from ..fitting.fold import FitContext
from . import Caveat
from .data import is_split, share_of_known_rows

_PINBALL = "the pinball loss: make_scorer(mean_pinball_loss, alpha=..., greater_is_better=False)"
_OBJECTIVES = {  # a pattern of their names: what the model predicts, and the scoring for that
    "quantile|pinball": ("a quantile", _PINBALL),
    "expectile": ("an expectile", "a scorer of your own for the expectile loss"),
    "cox|aft$|aft:": ("survival from censored times", "a scorer of your own, such as concordance"),
    "rank|xendcg|pairlogit|query": ("an order", "a scorer of your own, such as the NDCG"),
    "mape|percentage": ("a weighted median", "'neg_mean_absolute_percentage_error'"),
    "absolute_?error|^mae|l1$": ("a median", "'neg_mean_absolute_error'"),
}
_LEVELS = ("quantile", "quantile_alpha", "alpha")
_ERRORS = ("r2", "squared", "absolute_error", "explained_variance")  # in the names of metrics
_HIDDEN = (
    "xgb_model has a best_iteration, so predict ignores every new round. Clear it with "
    "get_booster().set_attr(best_iteration=None), or set early_stopping_rounds."
)
_BEFOREHAND = "{} was fitted beforehand. If that was on these rows, the scores are too good."


def model_caveats(
    model: Any, tuned: Collection[str], context: FitContext, scorer: Any
) -> Iterator[Caveat]:
    """`tuned` names the parameters that have several values. Raises if the scores mean nothing."""
    predicting = list(predictors(model))
    libraries = {
        library_of(p, m) for _, p in predicting for m in ("predict", "score") if hasattr(p, m)
    }
    is_builtin = bool(host.plain_metric(scorer)) or host.uses_own_score(scorer)
    # Then no code of the user's can add an offset to the predictions.
    is_blind = is_builtin and libraries <= {"sklearn", "imblearn", *ADAPTERS}
    for prefix, part in predicting:
        given = unprefixed(context.arguments.fit) | host.aliased(part, context.arguments.fit)
        if is_estimator(part) and not (is_classifier(part) or predicting_parts(part)):
            yield from _objective(part, {name.removeprefix(prefix) for name in tuned}, scorer)
        if adapter := adapter_of(part):
            yield from _offset(adapter.offset, given.get(adapter.offset), context, is_blind)
            yield from _queries(adapter.query_of_each_row(context.X, given), given, context)
            if adapter.start_hides_rounds(given) and not adapter.stops_early(part, given):
                yield Caveat(_HIDDEN)
            elif adapter.start in given:
                yield Caveat(_BEFOREHAND.format(adapter.start), is_warned_of=False)
        if (trainer := trainer_of(part)) and trainer.is_asked_to_stop(part, given):
            yield from _validation_rows(given, context)
    if any(isinstance(part, FrozenEstimator) for _, part in walk(model)):
        yield Caveat(_BEFOREHAND.format("A FrozenEstimator"), is_warned_of=False)


def unlike_scores(models: Sequence[Any], scorer: Any) -> Iterator[Caveat]:
    """Without `scoring`, each model is rated by its own `score`."""
    lasts = list(map(last_step, models))
    unusual = {type(last).__name__ for last in lasts if not host.has_usual_score(last)}
    if host.uses_own_score(scorer) and unusual and len({type(last) for last in lasts}) > 1:
        yield Caveat(
            "Without scoring, each model is rated by its own score method, and that of "
            f"{' and '.join(sorted(unusual))} may measure something else than the others do. "
            "Name a metric in scoring."
        )


def _objective(model: Any, tuned: set[str], scorer: Any) -> Iterator[Caveat]:
    settings, adapter, name = model.get_params(), adapter_of(model), type(model).__name__
    names = adapter.names_of("objective") if adapter else ["loss"]
    implied = "quantile" if is_number(settings.get("quantile")) else ""
    objective = next((settings[n] for n in names if settings.get(n)), implied)
    objective = objective.lower() if isinstance(objective, str) else ""
    found = next((v for k, v in _OBJECTIVES.items() if re.search(k, objective)), None)
    if found is None or tuned.intersection(names):  # the scores are to choose the objective
        return
    (what, remedy), (metric, options) = found, host.plain_metric(scorer) or ("", {})
    settings = {**(adapter.defaults if adapter else {}), **settings}
    level = next((settings[n] for n in _LEVELS if is_number(settings.get(n))), None)
    level = float(match[1]) if (match := re.search(r"alpha=([\d.]+)", objective)) else level
    level = level if remedy is _PINBALL else None
    if host.uses_own_score(scorer) and host.scores_by_r2(model):
        problem = "without scoring it is tuned by R², which rewards predicting the mean"
        yield Caveat(f"{name} predicts {what}, but {problem}. As scoring, use {remedy}.")
    elif level and "pinball" in metric and not math.isclose(options.get("alpha", 0.5), level):
        text = f"{name} predicts the quantile {level:g}. Give scoring the same alpha."
        yield Caveat(text, is_warned_of="alpha" in options)
    elif "median" not in what and level != 0.5 and any(error in metric for error in _ERRORS):
        yield Caveat(f"{name} predicts {what}, which {metric} does not judge. Use {remedy}.")


def _offset(name: str, offset: Any, context: FitContext, is_blind: bool) -> Iterator[Caveat]:
    """`predict` knows nothing of it, so the model that leans on it least would win."""
    is_scored = any(value is offset for value in context.arguments.score.values())
    if offset is None or is_scored or not np.any(np.asarray(offset)):
        return
    problem = f"{name} is added to the predictions in training, but not to those that are scored"
    if is_blind and np.ptp(np.asarray(offset), axis=0).any():
        raise ValueError(
            f"{problem}, so the best model would not win. For an exposure, divide y by it and pass "
            "it as sample_weight. Or give a scoring function of your own that adds the offset."
        )
    yield Caveat(f"{problem}. The scores mislead unless your scoring adds it.")


def _queries(queries: Any, given: Params, context: FitContext) -> Iterator[Caveat]:
    if "pairs" in given:
        raise ValueError("pairs holds row numbers, which no fold keeps. Pass y and group_id.")
    if queries is not None and len(queries := np.asarray(queries)) == host.count_rows(context.X):
        train, test = map(row_numbers, context.splits[0])
        if is_split(queries, train, test):
            yield Caveat(
                "The folds test on queries that they have trained on, so the scores are too good "
                "for new queries. Use cv=GroupKFold(), and pass each row's query as groups."
            )


def _validation_rows(given: Params, context: FitContext) -> Iterator[Caveat]:
    for name in given.keys() & VALIDATION_ROWS:
        rows = given[name]
        if name == "eval_set" and isinstance(rows, list) and rows:  # the last pair decides
            rows = rows[-1]
        if isinstance(rows, tuple) and rows:
            rows = rows[0 if name == "eval_set" else -1]
        if share_of_known_rows(rows, context.X) > 0.9:
            yield Caveat(
                f"The rows of {name} are also in X, so the boosters stop early on rows that the "
                f"folds train and test on. Leave {name} out, and each fit sets its own rows aside."
            )
