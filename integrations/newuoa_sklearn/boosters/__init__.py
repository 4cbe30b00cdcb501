"""One adapter for each booster library. A library is imported only if its model is in use."""

from __future__ import annotations

from typing import Any

from sklearn import ensemble

from .adapter import Adapter
from .catboost import CatBoostAdapter
from .histogram import HistogramTrainer
from .lightgbm import LightGBMAdapter
from .trainer import ScikitTrainer, Trainer
from .xgboost import XGBoostAdapter

ADAPTERS = {a.library: a for a in (LightGBMAdapter(), XGBoostAdapter(), CatBoostAdapter())}

_HISTOGRAM = HistogramTrainer()
_EXACT = ScikitTrainer("n_iter_no_change", None, "n_estimators", "n_estimators_")
_SCIKIT = {
    (ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor): _HISTOGRAM,
    (ensemble.GradientBoostingClassifier, ensemble.GradientBoostingRegressor): _EXACT,
}


def adapter_of(model: Any) -> Adapter | None:
    """The adapter of the library that a model's class, or one of its base classes, comes from."""
    libraries = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((ADAPTERS[library] for library in libraries if library in ADAPTERS), None)


def trainer_of(model: Any) -> Trainer | None:
    """Like `adapter_of`, but also for scikit-learn's boosters."""
    trainers = (trainer for kinds, trainer in _SCIKIT.items() if isinstance(model, kinds))
    return adapter_of(model) or next(trainers, None)
