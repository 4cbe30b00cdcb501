"""Hyperparameter tuning in few evaluations, for scikit-learn and Optuna."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _aliases
from .optimize.minimize import minimize
from .space.dimensions import Categorical, Integer, Real
from .tuner.tuner import SpaceExhausted, Tuner

if TYPE_CHECKING:
    from newuoa_optuna import NewuoaSampler
    from newuoa_sklearn import NewuoaBudgetSearchCV, NewuoaSearchCV, default_space

__version__ = "0.1.0"
__all__ = [
    "Categorical",
    "Integer",
    "NewuoaBudgetSearchCV",
    "NewuoaSampler",
    "NewuoaSearchCV",
    "Real",
    "SpaceExhausted",
    "Tuner",
    "default_space",
    "minimize",
]

_aliases.install()
_aliases.publish(Categorical, Integer, Real, SpaceExhausted, Tuner)

# Loaded on first use, so that importing this package loads neither scikit-learn nor Optuna.
_INTEGRATIONS = {
    "NewuoaBudgetSearchCV": "newuoa_sklearn",
    "NewuoaSearchCV": "newuoa_sklearn",
    "default_space": "newuoa_sklearn",
    "NewuoaSampler": "newuoa_optuna",
}


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name in _INTEGRATIONS:
            return getattr(import_module(_INTEGRATIONS[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
