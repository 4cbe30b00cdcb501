"""`default_space`: the ready-made space of one model, or those of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, overload

from newuoa_tune.space.dimensions import Categorical
from newuoa_tune.space.space import Params

from ..estimators import configured, is_estimator
from ..host import count_rows
from .located_model import LocatedModel
from .ready import has_known_model, ready_made

Choices = Mapping[str, Sequence[Any]]


@overload
def default_space(
    estimator: Any, X: Any, y: Any = None, *, choices: None = None, **params: Any
) -> Params: ...
@overload
def default_space(
    estimator: Any, X: Any, y: Any = None, *, choices: Choices, **params: Any
) -> list[Params]: ...
def default_space(
    estimator: Any, X: Any, y: Any = None, *, choices: Choices | None = None, **params: Any
) -> Params | list[Params]:
    """Return the space that ``NewuoaSearchCV`` searches if it is given none.

    The ranges follow the size and the scale of the data, and what the estimator has been set to.
    To see the features as the model will, earlier steps of a pipeline may be fitted on a sample.

    Parameters
    ----------
    estimator : estimator
        A model of a known family, or a pipeline or wrapper around one. It is not changed.
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The data.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The target.
    choices : dict of lists, default=None
        Models to compare, by the name of the step that they replace, as in
        ``{"model": [SVC(), RandomForestClassifier()]}``. Each gets a sub-space with its ready-made
        ranges, or with none if it is of no known family. With several names, each combination does.
    **params : dict
        The other arguments that ``fit`` will get, such as ``sample_weight`` or ``callbacks``.

    Returns
    -------
    dict or list of dicts
        A new dict, to read, edit and pass on as `space`. With `choices`, a list of them.

    Raises
    ------
    ValueError
        If there is no model of a known family in the estimator, or `choices` does not fit it.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> default_space(KNeighborsClassifier(), *load_iris(return_X_y=True))["n_neighbors"]
    Integer(low=1, high=40, log=True, step=1)
    """
    root = LocatedModel(estimator, X, y, count_rows(X) // 2, params)
    if choices is None or not is_estimator(estimator):
        return ready_made(root)
    _check(estimator, choices)
    subspaces = []
    for values in product(*choices.values()):
        chosen = dict(zip(choices, values, strict=True))
        located = replace(root, model=configured(estimator, chosen))
        ranges = ready_made(located) if has_known_model(located) else {}
        fixed = {name: Categorical([value]) for name, value in chosen.items()}
        subspaces.append(fixed | {n: values for n, values in ranges.items() if n not in fixed})
    return subspaces


def _check(estimator: Any, choices: Any) -> None:
    example = "as in choices={'model': [SVC(), RandomForestClassifier()]}"
    if not (isinstance(choices, Mapping) and choices):
        raise ValueError(f"choices must be a dict of lists, {example}; got {choices!r}.")
    settings = estimator.get_params()
    for name, values in choices.items():
        if name not in settings:
            steps = [key for key, value in settings.items() if is_estimator(value)]
            remedy = (
                f"Name one of {steps}." if steps else "Wrap it: Pipeline([('model', estimator)])."
            )
            raise ValueError(f"choices: {type(estimator).__name__} has no step {name!r}. {remedy}")
        if not (isinstance(values, list | tuple) and values):
            raise ValueError(
                f"choices[{name!r}] must be a list of models, {example}; got {values!r}."
            )
        if classes := [v.__name__ for v in values if isinstance(v, type) and hasattr(v, "fit")]:
            raise ValueError(
                f"choices[{name!r}] holds a class; write {classes[0]}() for an instance."
            )
