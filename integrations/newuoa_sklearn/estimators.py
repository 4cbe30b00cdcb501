"""How estimators nest: the one module that looks inside pipelines and wrappers."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator
from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from newuoa_tune.space.space import Params

from .boosters import adapter_of

_KEPT_BY_CLONE = ("_metadata_request", "_sklearn_output_config", "_skl_callbacks")


def is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def is_pipeline(model: Any) -> bool:
    return isinstance(model, Pipeline)


def parts(model: Any) -> list[tuple[str, Any]]:
    """The steps of a pipeline or the estimators of a wrapper, named as `set_params` names them.

    A frozen estimator has none, since nothing in it is fitted.
    """
    if not is_estimator(model) or isinstance(model, FrozenEstimator) or adapter_of(model):
        return []
    found = []
    for name, value in model.get_params(deep=False).items():
        if _is_named_list(value):
            found += [(entry[0], entry[1]) for entry in value]
        else:
            found.append((name, value))
    return [(name, part) for name, part in found if is_estimator(part) and hasattr(part, "fit")]


def _is_named_list(value: Any) -> bool:
    """Whether a parameter lists its estimators as `steps` and `estimators` do."""
    return isinstance(value, list | tuple) and all(
        isinstance(entry, list | tuple) and len(entry) > 1 and isinstance(entry[0], str)
        for entry in value
    )


def replace_part(model: Any, name: str, part: Any) -> None:
    """Put another estimator in the place of one of `parts`. The model must be the search's own."""
    for key, value in model.get_params(deep=False).items():
        if key == name and is_estimator(value):
            setattr(model, key, part)
        elif _is_named_list(value) and any(entry[0] == name for entry in value):
            setattr(model, key, [(name, part, *e[2:]) if e[0] == name else e for e in value])


def predicting_parts(model: Any) -> list[tuple[str, Any]]:
    """The parts that make a model's predictions: a pipeline's last step, or all of a wrapper's."""
    return [tuple(model.steps[-1])] if is_pipeline(model) else parts(model)


def walk(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A model and every estimator inside it, each with the prefix of its parameters."""
    yield prefix, model
    for name, part in parts(model):
        yield from walk(part, f"{prefix}{name}__")


def predictors(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Like `walk`, but without the steps that only prepare the data."""
    yield prefix, model
    for name, part in predicting_parts(model):
        yield from predictors(part, f"{prefix}{name}__")


def final_models(model: Any) -> list[Any]:
    """The innermost of the `predictors`."""
    return [part for _, part in predictors(model) if not predicting_parts(part)]


def last_step(model: Any) -> Any:
    """The model at the end of a pipeline, however deeply that is nested."""
    return last_step(model.steps[-1][1]) if is_pipeline(model) else model


def transformed(model: Any, X: Any) -> Any:
    """X as it reaches the `last_step` of a fitted pipeline. Resamplers leave it alone."""
    if not is_pipeline(model):
        return X
    for _, step in model.steps[:-1]:
        X = step.transform(X) if hasattr(step, "transform") else X
    return transformed(model.steps[-1][1], X)


def owner_of(estimator: Any, settings: Params, name: str) -> tuple[Any, str]:
    """The part of an estimator that has a parameter, and the name that it has there."""
    path, _, parameter = name.rpartition("__")
    return settings.get(path) if path else estimator, parameter


def settings_of(model: Any) -> Params:
    """A model's own parameters. CatBoost reports only those that were set; the others are None."""
    settings = model.get_params(deep=False)
    if (adapter := adapter_of(model)) and adapter.hides_unset_parameters:
        for kind in type(model).__mro__:
            if kind.__module__.startswith(adapter.library) or kind is type(model):
                settings = dict.fromkeys(inspect.signature(kind).parameters) | settings
    return settings


def configured(estimator: Any, params: Params) -> Any:
    """A copy of the estimator with copies of the values, which may be estimators themselves."""
    return unfitted_copy(estimator).set_params(**unfitted_copy(params))


def unfitted_copy(value: Any) -> Any:
    """What `clone` gives, also where it refuses a CatBoost model that has a list or a dict."""
    try:
        return clone(value, safe=False)
    except RuntimeError:
        if isinstance(value, dict):
            return {key: unfitted_copy(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(unfitted_copy, value))
        if not any(adapter_of(part) for _, part in walk(value)):
            raise
    settings = unfitted_copy(value.get_params(deep=False))
    adapter = adapter_of(value)
    made = type(value)(**(adapter.cloneable(settings) if adapter else settings))
    vars(made).update({n: copy.copy(v) for n, v in vars(value).items() if n in _KEPT_BY_CLONE})
    return made
