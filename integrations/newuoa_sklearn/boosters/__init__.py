"""One adapter for each booster library. A library is imported only if its model is in use."""

from __future__ import annotations

from typing import Any

from .adapter import Adapter
from .catboost import CatBoostAdapter
from .lightgbm import LightGBMAdapter
from .xgboost import XGBoostAdapter

ADAPTERS = {a.library: a for a in (LightGBMAdapter(), XGBoostAdapter(), CatBoostAdapter())}


def adapter_of(model: Any) -> Adapter | None:
    """The adapter of the library that a model's class, or one of its base classes, comes from."""
    libraries = (kind.__module__.partition(".")[0] for kind in type(model).__mro__)
    return next((ADAPTERS[library] for library in libraries if library in ADAPTERS), None)
