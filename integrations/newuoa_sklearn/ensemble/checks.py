"""Find out, before any fit, whether the candidates can be averaged and the mean be scored."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.utils.multiclass import type_of_target

from .. import host
from ..estimators import last_step
from ..fitting.responses import DECISIONS, PROBABILITIES, VALUES, Responses
from .scorer import PredictionScorer


def require_refit(refit: Any) -> None:
    if callable(refit) or not refit:
        _refuse("chooses and refits its own members", "Set refit to True, or to a metric's name.")


def classes_of(models: Sequence[Any], y: Any) -> Any:
    """The sorted classes, or None for regressors. Anything else is refused."""
    if y is not None and all(map(is_regressor, models)):
        return None
    if y is None or not all(map(is_classifier, models)):
        _refuse("needs a target y, and only regressors or only classifiers", "Leave it at 1.")
    if (kind := type_of_target(y)) not in ("binary", "multiclass"):
        _refuse(f"needs one class for each row, and y is {kind}", "Leave it at 1.")
    return np.unique(np.asarray(y))


def responses_for(
    models: Sequence[Any], prediction_scorer: PredictionScorer, rows: Any
) -> Responses:
    """What to average. `models` has one of each kind that the space makes; `rows` are a fold's."""
    prediction_scorer, classes = prediction_scorer.on(rows), prediction_scorer.classes
    methods = [VALUES] if classes is None else [PROBABILITIES, DECISIONS]
    errors = {method: _objection(prediction_scorer, method) for method in methods}
    if all(errors.values()):
        _refuse(
            f"needs a scoring that judges predictions alone ({errors[methods[0]]})",
            "Name a metric, or build one with make_scorer.",
        )
    responses = Responses(tuple(method for method in methods if not errors[method]), classes)
    for model in models:
        _check_model(model, responses, prediction_scorer.scorer)
    return responses


def _objection(prediction_scorer: PredictionScorer, method: str) -> AttributeError | None:
    """What the scorer misses in a model that has nothing but this method and `predict`."""
    count = len(prediction_scorer.y)
    if prediction_scorer.classes is None:
        values = np.asarray(prediction_scorer.y)
    elif method == DECISIONS and len(prediction_scorer.classes) == 2:
        values = np.zeros(count)
    else:
        values = np.full(
            (count, len(prediction_scorer.classes)), 1 / len(prediction_scorer.classes)
        )
    # Any other error may be due to these made-up values, and otherwise shows in the first fits.
    with warnings.catch_warnings(), suppress(Exception):
        warnings.simplefilter("ignore")
        try:
            prediction_scorer(method, values)
        except AttributeError as error:
            return error
        except TypeError as error:  # as from a pipeline's model[-1]
            return AttributeError(error) if "object is not" in str(error) else None
    return None


def _check_model(model: Any, responses: Responses, scorer: Any) -> None:
    last = last_step(model)
    name, method = type(last).__name__, responses.method_of(model)
    if method is None:
        wanted = " or ".join(responses.methods)
        _refuse(f"needs {wanted}, which {name} lacks", "Leave it at 1, or take another model.")
    if isinstance(last, FixedThresholdClassifier | TunedThresholdClassifierCV):
        _refuse(f"would lose the threshold of {name}", f"Put the search inside the {name}.")
    is_pairwise = getattr(last, "decision_function_shape", None) == "ovo"
    if is_pairwise and method == DECISIONS and len(responses.classes) > 2:
        _refuse("needs one decision for each class", "Set decision_function_shape='ovr'.")
    if host.uses_own_score(scorer) and not host.has_usual_score(last):
        _refuse(f"cannot apply {name}.score to a mean of models", "Name a metric in scoring.")


def _refuse(problem: str, remedy: str) -> NoReturn:
    raise ValueError(f"ensemble_size above 1 {problem}. {remedy}")
