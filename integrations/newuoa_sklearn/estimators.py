"""How estimators nest: the one module that looks inside pipelines and wrappers."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from newuoa_tune.space.space import Params

from . import host
from .boosters import adapter_of, trainer_of

Path = tuple[str, ...]
"""The names of the parts that lead to a part or a parameter."""

_KEPT_BY_CLONE = ("_metadata_request", "_sklearn_output_config", "_skl_callbacks")
_USUAL_TRANSFORM_INPUT = ("X_val",)  # from scikit-learn 1.10 on
_PIPELINES = ("sklearn.pipeline", "imblearn.pipeline")
_REACH = 2
_MOST_MEMBERS = 10_000  # a larger array of objects holds data, and no estimators


def is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def is_pipeline(model: Any) -> bool:
    return isinstance(model, Pipeline)


def library_of(model: Any, method: str) -> str:
    """The package of the class from which a model has a method."""
    owner = next((kind for kind in type(model).__mro__ if method in vars(kind)), type(model))
    return owner.__module__.partition(".")[0]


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


def parts_with_steps(model: Any) -> Iterator[tuple[str, Any, tuple[Any, ...]]]:
    """The `parts` but one that stacks the others, each with the transformers that come before."""
    steps: tuple[Any, ...] = ()
    for name, part in parts(model):
        if is_pipeline(model) or name != "final_estimator":
            yield name, part, steps
            steps += (part,) if is_pipeline(model) and hasattr(part, "transform") else ()


def transformed_target(wrapper: Any, y: Any) -> Any:
    """An array y as a wrapper hands it to its parts."""
    if not isinstance(wrapper, TransformedTargetRegressor):
        return y
    probe = unfitted_copy(wrapper).set_params(regressor=DummyRegressor())
    return probe.fit(np.empty((len(y), 1)), y).transformer_.transform(y.reshape(len(y), -1))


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


def replace_last_step(pipeline: Any, step: Any) -> None:
    name, last = pipeline.steps[-1]
    replace_last_step(last, step) if is_pipeline(last) else replace_part(pipeline, name, step)


def transformed(model: Any, X: Any) -> Any:
    """X as it reaches the `last_step` of a fitted pipeline. Resamplers leave it alone."""
    if not is_pipeline(model):
        return X
    for _, step in model.steps[:-1]:
        X = step.transform(X) if hasattr(step, "transform") else X
    return transformed(model.steps[-1][1], X)


class Step(NamedTuple):
    """A step of a pipeline, or of a pipeline inside it."""

    owner: Any
    path: Path
    estimator: Any
    arguments: Any
    """By the step's method."""

    @property
    def is_skipped(self) -> bool:
        return self.arguments is None

    @property
    def resamples(self) -> bool:
        return _library(self.owner) == "imblearn" and hasattr(self.estimator, "fit_resample")

    def is_set_by(self, parameter: Path) -> bool:
        """Whether a parameter belongs to the step, or replaces it or a pipeline around it."""
        return all(mine == theirs for mine, theirs in zip(self.path, parameter, strict=False))


def steps_of(model: Any, arguments: Params, method: str = "fit", path: Path = ()) -> list[Step]:
    """The steps in the order of their fits. A pipeline that does more than fit them has none."""
    if not _is_plain(model):
        return []
    routed, found = host.arguments_by_step(model, method, arguments), []
    transformed = getattr(model, "transform_input", None) or ()
    for index, (name, step) in enumerate(model.steps):
        own = None if step is None or isinstance(step, str) else routed[name]
        if own and any(key in transformed for given in own.values() for key in given):
            return []
        inner = method if index == len(model.steps) - 1 else "fit_transform"
        # Among the leading steps, a resampler's y would not leave its own pipeline.
        within = []
        if own is not None and _is_plain(step) and (inner == "fit" or _library(step) == "sklearn"):
            within = steps_of(step, dict(own[inner]), inner, (*path, name))
        found += within or [Step(model, (*path, name), step, own)]
    return found


def _library_class(pipeline: Any) -> type:
    return next(kind for kind in type(pipeline).__mro__ if kind.__module__ in _PIPELINES)


def _library(pipeline: Any) -> str:
    return _library_class(pipeline).__module__.partition(".")[0]


def _is_plain(model: Any) -> bool:
    if not is_pipeline(model) or model.verbose:
        return False
    if tuple(getattr(model, "transform_input", None) or ()) not in ((), _USUAL_TRANSFORM_INPUT):
        return False
    library = _library_class(model)
    added = (kind for kind in type(model).__mro__ if kind not in library.__mro__)
    names = (name for kind in added for name in vars(kind) if hasattr(library, name))
    return all(name.startswith(("__", "set_", "_abc_", "_sklearn_auto")) for name in names)


def replace_fitted_parts(model: Any, swap: Callable[[Any], Any]) -> None:
    """Put `swap(part)` in the place of each estimator, wherever a fitted wrapper has stored it."""
    done: dict[int, tuple[Any, Any]] = {}

    def visit(value: Any, reach: int) -> Any:
        """`reach` is how many more objects that are no models may lie on the way to one."""
        if isinstance(value, str | int | float | type | ModuleType):
            return value
        if id(value) in done:
            return done[id(value)][1]
        done[id(value)] = value, (new := swap(value) if is_estimator(value) else value)
        holder: Any = new if isinstance(new, dict | list) else ()
        if isinstance(new, tuple):
            items = [visit(item, reach) for item in new]
            if any(mine is not old for mine, old in zip(items, new, strict=True)):
                done[id(value)] = value, getattr(new, "_make", tuple)(items)
        elif isinstance(new, np.ndarray):
            holder = new.flat if new.dtype == object and new.size < _MOST_MEMBERS else ()
        elif holder is not new and not trainer_of(new):
            reach = _REACH if is_estimator(new) or hasattr(new, "predict") else reach - 1
            holder = getattr(new, "__dict__", ()) if reach >= 0 else ()
        for key, item in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
            if (other := visit(item, reach)) is not item:
                holder[key] = other
        return done[id(value)][1]

    visit(model, _REACH)


def owner_of(estimator: Any, settings: Params, name: str) -> tuple[Any, str]:
    """The part of an estimator that has a parameter, and the name that it has there."""
    *path, parameter = path_of(name)
    return settings.get("__".join(path)) if path else estimator, parameter


def path_of(name: str) -> Path:
    """A name is split from the left, as `set_params` does, so a step may begin with "_"."""
    return tuple(name.split("__"))


def unprefixed(arguments: Params) -> Params:
    """The arguments of `fit` that are set, by the names that their steps know them under."""
    return {path_of(name)[-1]: value for name, value in arguments.items() if value is not None}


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


def models_in(params: Params) -> Params:
    """The values of a setting that are estimators."""
    return {name: value for name, value in params.items() if is_estimator(value)}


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
