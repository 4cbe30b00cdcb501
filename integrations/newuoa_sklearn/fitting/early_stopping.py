"""Give a booster that stops early its validation rows, out of the rows that it is fitted on.

XGBoost, LightGBM and CatBoost are known by the modules of a model's classes, and never imported.
"""

from __future__ import annotations

import copy
import inspect
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from newuoa_tune.tuner.dimensions import Mask, is_number
from newuoa_tune.tuner.space import Params

from ..candidates import Split, row_numbers
from . import host
from .patching import intercepted

_SHARE = 0.15  # of the rows, or of the groups
_PATIENCES = (
    *("early_stopping_rounds", "early_stopping_round", "early_stopping", "n_iter_no_change"),
    *("od_wait", "od_pval", "use_best_model"),
)
# What each library calls the validation rows' part of an argument that has an entry for each row.
_PER_ROW = {
    "xgboost": {"sample_weight": "sample_weight_eval_set", "base_margin": "base_margin_eval_set"},
    "lightgbm": {"sample_weight": "eval_sample_weight", "init_score": "eval_init_score"},
    "catboost": {"sample_weight": "weight", "baseline": "baseline"},
}


def library_of(model: Any) -> str | None:
    libraries = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((library for library in libraries if library in _PER_ROW), None)


def asks(booster: Any, arguments: Params) -> bool:
    """Whether a model is a booster that is to stop early. The arguments may have prefixes."""
    if library_of(booster) is None:
        return False
    settings = [*booster.get_params().items(), *_bare(arguments).items()]
    callbacks = [c for name, value in settings if name == "callbacks" for c in value or ()]
    return any(
        (name in _PATIENCES and (value is True or (is_number(value) and value > 0)))
        or (name == "od_type" and value == "Iter")
        for name, value in settings
    ) or any(map(_stops, callbacks))


def _stops(callback: Any) -> bool:
    return any("EarlyStopping" in kind.__name__ for kind in type(callback).__mro__)


def _bare(arguments: Params) -> Params:
    return {n.rpartition("__")[2]: value for n, value in arguments.items() if value is not None}


@dataclass(frozen=True)
class Holdout:
    """How validation rows are set aside: as the search's own folds set test rows aside."""

    groups: Any
    is_ordered: bool

    @classmethod
    def like(cls, splits: Sequence[Split], groups: Any) -> Holdout:
        """Time has an order if every fold tests on rows that follow its training rows."""
        numbered = ((row_numbers(train), row_numbers(test)) for train, test in splits)
        is_ordered = all(
            train.max(initial=-1) < test.min(initial=sys.maxsize) for train, test in numbered
        )
        return cls(groups, is_ordered)

    @contextmanager
    def serving(self, model: Any, arguments: Params, rows: Any) -> Iterator[None]:
        """Within this, the boosters in a model that is fitted on some rows get validation rows."""
        groups = None if self.groups is None else np.asarray(self.groups)[rows]

        def prepare(part: Any) -> Any:
            if not needs_rows(part, arguments) or "__sklearn_clone__" in vars(part):
                return part
            # Wrappers fit copies of their models.
            stack.enter_context(intercepted(part, "__sklearn_clone__", lambda _: copy_of(part)))
            if asks(last := last_step(part), arguments):
                stack.enter_context(intercepted(part, "fit", partial(self._fit, part, groups)))
            else:
                for inner in _wrapped(last):
                    prepare(inner)
            return part

        def copy_of(part: Any) -> Any:
            return prepare(type(part)(**clone(part.get_params(deep=False), safe=False)))

        with ExitStack() as stack:
            prepare(model)
            yield

    def _fit(self, model: Any, groups: Any, fit: Any, X: Any, y: Any, **arguments: Any) -> Any:
        """Fit a booster, or a pipeline that ends in one. No step sees the validation rows."""
        booster = last_step(model)
        classes = np.ravel(y) if is_classifier(booster) and np.size(y) == len(y) else None
        is_whole = groups is not None and len(groups) == len(y)  # a wrapper may take some rows
        is_held = self._choose(len(y), classes, groups if is_whole else None)
        train, held = np.flatnonzero(~is_held), np.flatnonzero(is_held)
        held_arguments = _bare(host.argument_rows(X, arguments, held))

        def fit_booster(fit: Any, *data: Any, **own: Any) -> Any:
            features = _transformed(model, _safe_indexing(X, held))
            more = _validation(booster, features, _safe_indexing(y, held), own, held_arguments)
            return fit(*data, **own | more)

        vars(model).pop("fit")  # a copy in another process must not keep it
        with intercepted(booster, "fit", fit_booster):
            data = _safe_indexing(X, train), _safe_indexing(y, train)
            return model.fit(*data, **host.argument_rows(X, arguments, train))

    def _choose(self, count: int, classes: Any, groups: Any) -> Mask:
        """The validation rows: the same for every candidate, and none of a class not trained on."""
        rng, rows = np.random.RandomState(0), np.arange(count)
        units = rows if groups is None else np.unique(groups, return_inverse=True)[1]
        strata = 0 * rows if classes is None else np.unique(classes, return_inverse=True)[1]
        if self.is_ordered:
            held = rows >= count - math.ceil(_SHARE * count)
            whole = np.isin(units, units[held])
            held = whole if whole.mean() <= 0.5 else held  # groups may also run through all time
        else:
            # A group goes by its rarest class, so that each class has its share of the groups.
            order = np.argsort(np.bincount(strata)[strata], kind="stable")
            kinds = strata[order][np.unique(units[order], return_index=True)[1]]
            members = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
            chosen = [
                rng.permutation(m)[: min(math.ceil(_SHARE * len(m)), len(m) - 1)] for m in members
            ]
            held = np.isin(units, np.concatenate(chosen))
        held &= ~np.isin(units, units[~np.isin(strata, strata[~held])])
        if not held.any():
            raise ValueError(
                "early stopping finds no rows to set aside: there are too few rows or groups for "
                "the classes. Switch it off, or pass an eval_set."
            )
        return held


def needs_rows(model: Any, arguments: Params) -> bool:
    """Whether a booster at the end of a model stops early, and has been given no rows for that."""
    last = last_step(model)
    is_asking = asks(last, arguments) and not _bare(arguments).keys() & {"eval_set", "eval_X"}
    return is_asking or any(needs_rows(inner, arguments) for inner in _wrapped(last))


def last_step(model: Any) -> Any:
    return last_step(model.steps[-1][1]) if isinstance(model, Pipeline) else model


def _wrapped(model: Any) -> list[Any]:
    if not isinstance(model, BaseEstimator) or isinstance(model, FrozenEstimator):
        return []
    settings = model.get_params(deep=False)
    members = settings.get("estimators")
    named = [pair[-1] for pair in members] if isinstance(members, list) else []
    return [
        m for m in [*settings.values(), *named] if hasattr(m, "fit") and not isinstance(m, type)
    ]


def _transformed(model: Any, X: Any) -> Any:
    """X after a pipeline's earlier steps, which have been fitted. Samplers leave it alone."""
    if not isinstance(model, Pipeline):
        return X
    for _, step in model.steps[:-1]:
        X = step.transform(X) if hasattr(step, "transform") else X
    return _transformed(model.steps[-1][1], X)


def _validation(booster: Any, X: Any, y: Any, own: Params, held: Params) -> Params:
    """The arguments that give a booster its validation rows, beside its `own` ones."""
    library = library_of(booster) or ""
    per_row = {
        new: held[old] for old, new in _PER_ROW[library].items() if old in own and old in held
    }
    if library == "catboost":
        settings = booster.get_params() | own
        columns = {f"{kind}_features" for kind in ("cat", "text", "embedding")} & settings.keys()
        kinds = {name: settings[name] for name in columns}
        return {"eval_set": sys.modules["catboost"].Pool(X, y, **per_row, **kinds)}
    more: Params = {name: [values] for name, values in per_row.items()}
    if library == "xgboost":
        return more | {"eval_set": [(X, y)], "verbose": own.get("verbose", False)}
    if own.get("callbacks"):  # they keep state, and threads would share it
        more["callbacks"] = [copy.deepcopy(c) if _stops(c) else c for c in own["callbacks"]]
    if "eval_X" in inspect.signature(type(booster).fit).parameters:  # from LightGBM 4.7
        return more | {"eval_X": (X,), "eval_y": (y,)}
    return more | {"eval_set": [(X, y)]}
