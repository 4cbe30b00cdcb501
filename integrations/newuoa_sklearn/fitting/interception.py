"""A real subclass of an estimator whose `fit` is the search's.

Pipelines and wrappers fit their parts themselves, and may clone them, test their type or send them
to other processes first. So a part that needs more than its own `fit` is replaced by such an
estimator, and is turned back afterwards.
"""

from __future__ import annotations

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any

from newuoa_tune.space.space import Params

from ..estimators import unfitted_copy

Fit = Callable[[Any, Any, Any, Params], Any]
"""Gets the plain estimator, X, y and the other arguments. What it returns is kept."""

_OUTCOME = "_intercepted_outcome"


class Intercepted:
    _plain_class: type
    _intercepting_fit: Fit | None

    def get_params(self, deep: bool = True) -> Params:
        """The boosters' own look at the bases of their class."""
        return released(self)[0].get_params(deep=deep)

    def __sklearn_clone__(self) -> Any:
        return _recast(unfitted_copy(released(self)[0]), type(self))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        model, outcome = released(self)
        fit = type(self)._intercepting_fit
        return (intercepted, (model, fit, outcome)) if fit else (operator.getitem, ([model], 0))


def intercepted(model: Any, fit: Fit, outcome: Any = None) -> Any:
    """An estimator with the model's state, of a subclass that `fit` fits."""
    kind: Any = type(model)

    @functools.wraps(kind.fit)  # wrappers look for sample_weight in its signature
    def method(self: Any, X: Any, y: Any = None, *positional: Any, **arguments: Any) -> Any:
        if self._intercepting_fit is None:
            return kind.fit(self, X, y, *positional, **arguments)
        plain = released(self)[0]
        names = list(inspect.signature(plain.fit).parameters)[2:]
        arguments |= zip(names, positional, strict=False)
        outcome = self._intercepting_fit(plain, X, y, arguments)
        vars(self).update(vars(plain), **{_OUTCOME: outcome})
        return self

    members = {"fit": method, "_plain_class": kind, "_intercepting_fit": staticmethod(fit)}
    made = _recast(model, type(kind)(kind.__name__, (Intercepted, kind), members))
    vars(made)[_OUTCOME] = outcome
    return made


def released(model: Intercepted) -> tuple[Any, Any]:
    """The estimator in its own class again, and what its last fit returned, if it had one."""
    plain = _recast(model, model._plain_class)
    return plain, vars(plain).pop(_OUTCOME, None)


def retire(model: Intercepted) -> None:
    """Make any copy that was not turned back fit and pickle as the plain estimator does.

    This also frees the rows that its `fit` holds, long before the collector gets to the class.
    """
    type(model)._intercepting_fit = None


def _recast(model: Any, kind: type) -> Any:
    made: Any = object.__new__(kind)
    vars(made).update(vars(model))
    return made
