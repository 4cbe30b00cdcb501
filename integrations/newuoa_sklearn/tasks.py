"""The tree of tasks that scikit-learn's callbacks see."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from newuoa_tune.space.space import Params

FOLD_TASK = "candidate-split-evaluation"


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
        self.begin(X, y, hooks)
        yield self
        self.end(X, y, hooks)

    def begin(self, X: Any = None, y: Any = None, hooks: dict[str, Params] | None = None) -> None:
        self._call("on_fit_task_begin", X, y, hooks or {})

    def end(self, X: Any = None, y: Any = None, hooks: dict[str, Params] | None = None) -> None:
        self.stop_requested = self._call("on_fit_task_end", X, y, hooks or {})

    @property
    def is_observed(self) -> bool:
        return self._context is not None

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


class Batches:
    """Groups of candidates as tasks. Each begins with its first fit, and they may overlap."""

    def __init__(self, parent: Task, folds: int) -> None:
        self._parent, self._folds = parent, folds
        self._unfinished: dict[int, set[int]] = {}  # for each candidate, those of its batch
        self._tasks: dict[int, Task] = {}

    def add(self, number: int, members: Sequence[int]) -> None:
        """Note a candidate, with all of its batch that have not finished."""
        if number not in self._unfinished:
            shared = set(members)
            self._unfinished |= dict.fromkeys(members, shared)

    def new_fit(self, number: int) -> Task:
        if number not in self._tasks:
            members = self._unfinished[number]
            task = self._parent.child("batch", len(members) * self._folds, in_order=False)
            self._tasks |= dict.fromkeys(members, task)
            task.begin()
        return self._tasks[number].child(FOLD_TASK)

    def finish(self, number: int) -> bool:
        """Note that a candidate has finished, and return whether a callback asks to stop."""
        task, members = self._tasks.pop(number), self._unfinished.pop(number)
        members.remove(number)
        if not members:
            task.end()
        return task.stop_requested

    def end_all(self) -> None:
        """End those that a limit has cut short."""
        for task in dict.fromkeys(self._tasks.values()):
            task.end()
