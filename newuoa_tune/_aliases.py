"""The import paths that users' pickles name, and where those names live.

A released pickle must load for ever. So when you move or rename a class that docs/formats.md lists,
add its old path here.
"""

from __future__ import annotations

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "newuoa_tune._minimize": "newuoa_tune.optimize.minimize",
    "newuoa_tune.tuner.dimensions": "newuoa_tune.space.dimensions",
    "newuoa_tune.tuner.matching": "newuoa_tune.space.choice_lookup",
    "newuoa_tune.tuner.nesting": "newuoa_tune.space.nested",
    "newuoa_tune.tuner.rule": "newuoa_tune.space.feasibility",
    "newuoa_tune.tuner.space": "newuoa_tune.space.space",
}
_RENAMED = {"Index": "ChoiceIndex", "Rule": "FeasibilityRule"}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(_MOVED[self.__name__]), _RENAMED.get(name, name))


def install() -> None:
    """Python imports a package before any of its modules, so pickle finds these in time."""
    for path in _MOVED:
        package, _, name = path.rpartition(".")
        sys.modules[path] = _OldModule(path)
        setattr(import_module(package), name, sys.modules[path])


def publish(*classes: type) -> None:
    """Make new pickles name these classes by their public path."""
    for each in classes:
        each.__module__ = "newuoa_tune"
