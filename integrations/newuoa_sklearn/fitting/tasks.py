"""The tree of tasks that scikit-learn's callbacks see."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from newuoa_tune.tuner.space import Params


class Task:
    """A node of the tree. Without a context it does nothing, and holds nothing of the search."""

    def __init__(self, search: Any = None, context: Any = None) -> None:
        self._search = None if context is None else search
        self._context = context
        self._children = 0
        self.stop_requested = False

    def child(self, name: str, size: int | None = 0, *, in_order: bool = True) -> Task:
        """A subtask with at most `size` subtasks."""
        if self._context is None:
            return Task()
        number = None if self._context.sequential_subtasks else self._children
        self._children += 1
        context = self._context.subcontext(
            name, task_id=number, max_subtasks=size, sequential_subtasks=in_order
        )
        return Task(self._search, context)

    @contextmanager
    def running(
        self, X: Any = None, y: Any = None, hooks: dict[str, Params] | None = None
    ) -> Iterator[Task]:
        """Report the beginning and the end. `hooks` has the metadata for each."""
        self._call("on_fit_task_begin", X, y, hooks or {})
        yield self
        self.stop_requested = self._call("on_fit_task_end", X, y, hooks or {})

    def lent_to(self, estimator: Any) -> AbstractContextManager[None]:
        """Let an estimator's own tasks appear under this one."""
        if self._context is None:
            return nullcontext()
        return self._context.propagate_callback_context(estimator)

    def _call(self, hook: str, X: Any, y: Any, hooks: dict[str, Params]) -> bool:
        if self._context is None:
            return False
        call = getattr(self._context, f"call_{hook}")
        return bool(call(estimator=self._search, X=X, y=y, metadata=hooks.get(hook) or None))
