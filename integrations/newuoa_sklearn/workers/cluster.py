"""Make fits on the dask cluster that joblib has been told to use.

They go to its client directly: joblib's backend never reports a task that has failed, and cannot
send data again that was lost with a worker.
"""

from __future__ import annotations

import os
import pickle
import tempfile
import uuid
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from joblib import parallel_config

from ..fitting.fold import FitContext, Job
from ..fitting.stores import FolderStore
from ..joblib_host import Backend, cloudpickle
from .cleanup import remove
from .pool import DataLost, Runner, WorkerDied, settled

_make_folder = partial(os.makedirs, mode=0o700, exist_ok=True)


class DaskRunner(Runner):
    """The workers of each machine share fitted steps in a folder of that machine."""

    def __init__(self, context: FitContext, backend: Backend, count: int) -> None:
        super().__init__(context, count)
        self._client, self._scattered, self._options = backend.cluster()
        self._folder = f"newuoa-tune-{uuid.uuid4().hex}"
        self._data: list[Any] | None = None
        self._open: set[Any] = set()
        backend.hold(self._cleanup)  # a search within a task must free its thread for the fits

    def _send(self) -> list[Any]:
        """The context, X and y as futures. Those that the user has scattered are not sent again."""
        context, client = self._context, self._client
        client.wait_for_workers(1)
        client.run(_at, self._folder, _make_folder, on_error="ignore")
        rest = cloudpickle.dumps(replace(context, X=None, y=None))
        return [
            self._scattered[id(part)]
            if id(part) in self._scattered
            else part is not None and client.scatter([part], hash=False)[0]
            for part in (rest, context.X, context.y)
        ]

    def start(self, job: Job) -> Future[Any]:
        future = Future[Any]()
        try:
            self._data = self._data or self._send()
            arguments = *self._data, cloudpickle.dumps((job, self._settings)), self._folder
            task = self._client.submit(_fit, *arguments, **self._options | {"pure": False})
        except (CancelledError, OSError, TimeoutError):  # a worker has gone while it was being sent
            future.set_exception(DataLost())
            return future
        self._open.add(task)
        task.add_done_callback(lambda done: settled(future, partial(self._outcome, done)))
        return future

    def _outcome(self, task: Any) -> Any:
        try:
            return pickle.loads(task.result())
        except CancelledError as error:
            raise DataLost from error
        except Exception as error:
            if type(error).__name__ == "KilledWorker":
                raise WorkerDied from error
            raise
        finally:
            self._open.discard(task)

    def recover(self) -> None:
        self._data, self._scattered = None, {}

    def close(self, is_busy: bool) -> None:
        with self._cleanup, suppress(Exception):  # the cluster may be gone
            self._client.cancel(list(self._open))
            self._client.run(_at, self._folder, remove, on_error="ignore")
        self._data = None


def _fit(rest: bytes, X: Any, y: Any, order: bytes, folder: str) -> bytes:
    job, settings = pickle.loads(order)
    context = replace(pickle.loads(rest), X=X, y=None if y is False else y)
    with parallel_config("threading", nesting_level=1):  # for the estimator's own n_jobs
        outcome = settings.run(context, job, FolderStore(_at(folder, str), settings.bound))
    return cloudpickle.dumps(outcome)


def _at(folder: str, action: Any) -> Any:
    """Apply a function to the folder's path on this machine."""
    return action(os.path.join(tempfile.gettempdir(), folder))
