"""Put the refitted members into one estimator, and check that it predicts what they do.

scikit-learn's voting estimators are preferred, since they load without this package. Their own
`fit` is not called: it passes on nothing but sample weights.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.preprocessing import LabelEncoder

from newuoa_tune.space.dimensions import Array

from .. import host
from ..copies import private_copy
from ..estimators import configured, unfitted_copy, walk
from ..fitting.answers import CachedPredictions
from ..fitting.fold import FitContext
from ..fitting.responses import DECISIONS, MIXED, PROBABILITIES, VALUES, as_decisions, squashed
from .leader_predictions import Ensemble, NoEnsemble, unfaithful
from .models import MeanClassifier, MeanProbabilityClassifier, MeanRegressor, fill

_BY_CLASS = ("class_weight", "class_weights", "sampling_strategy")  # dicts whose keys are labels


def assemble(members: dict[str, Any], ensemble: Ensemble, context: FitContext) -> Any:
    """The estimator that averages the fitted members, or else raise `NoEnsemble`."""
    rows = partial(private_copy, host.some_rows(next(iter(members.values())), context.X))
    answers, responses = [], context.responses
    assert responses is not None
    for member in members.values():
        if (found := responses.prediction(CachedPredictions(member, rows))) is None:
            raise NoEnsemble("a refitted member's predictions are not finite")
        if not found.is_faithful:
            raise NoEnsemble(unfaithful(found.method))
        answers.append(squashed(found) if ensemble.method == MIXED else found.values)
    mean = np.average(answers, axis=0, weights=ensemble.weights)
    method, mean = (
        (DECISIONS, as_decisions(mean)) if ensemble.method == MIXED else (ensemble.method, mean)
    )
    for model in _models(members, ensemble, context):
        with suppress(Exception):
            if _agrees(getattr(fill(model, list(members.values())), method)(rows()), mean):
                return model
    raise NoEnsemble("the ensemble does not reproduce its members: their predictions may be random")


def _agrees(values: Any, expected: Array) -> bool:
    margin = 1e-5 * np.abs(expected).max()  # boosters predict in single precision
    return np.shape(values) == expected.shape and np.allclose(values, expected, 0, margin)


def _models(members: dict[str, Any], ensemble: Ensemble, context: FitContext) -> Iterator[Any]:
    """The unfitted ensembles that may serve, the preferred one first."""
    named = [(name, unfitted_copy(member)) for name, member in members.items()]
    method, weights = ensemble.method, ensemble.weights.copy()
    is_plain = not any(map(_needs_own_class, members.values()))
    if method == VALUES:
        if is_plain and np.asarray(context.y).ndim == 1:
            yield VotingRegressor(named, weights=weights)
        yield MeanRegressor(named, weights=weights)
    elif method == PROBABILITIES:
        if is_plain:
            encoder = LabelEncoder().fit(next(iter(members.values())).classes_)
            encoded = [(name, _for_codes(model, encoder.classes_)) for name, model in named]
            voting = VotingClassifier(
                encoded, voting="soft", weights=weights, flatten_transform=False
            )
            voting.le_ = encoder
            yield voting
        yield MeanProbabilityClassifier(named, weights=weights)
    else:
        yield MeanClassifier(named, weights=weights, squash=method == MIXED)


def _needs_own_class(member: Any) -> bool:
    """A voting estimator hands all members one X, and fits them on other labels than the user's."""
    settings = [item for _, part in walk(member) for item in part.get_params(deep=False).items()]
    overwrites = any(
        name.lower() in ("copy", "copy_x") and value is False for name, value in settings
    )
    names_a_class = any(
        name in ("class_names", "pos_label") and value is not None for name, value in settings
    )
    return overwrites or names_a_class


def _for_codes(model: Any, classes: Any) -> Any:
    """The model as `VotingClassifier.fit` needs it, which numbers the classes from 0."""
    codes = {label: code for code, label in enumerate(classes.tolist())}
    changes = {
        name: {codes.get(label, label): entry for label, entry in value.items()}
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] in _BY_CLASS and isinstance(value, dict)
    }
    return configured(model, changes) if changes else model
