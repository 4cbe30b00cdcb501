"""Step in on one method of an estimator that the search owns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any


@contextmanager
def intercepted(estimator: Any, name: str, function: Callable[..., Any]) -> Iterator[None]:
    """Have `function` called in place of a method, with the real one as its first argument.

    Unlike a wrapper, this leaves the estimator's type and attributes as its callers expect them.
    """
    method = getattr(estimator, name, function)
    vars(estimator)[name] = wraps(method)(lambda *args, **kwargs: function(method, *args, **kwargs))
    try:
        yield
    finally:
        vars(estimator).pop(name, None)
