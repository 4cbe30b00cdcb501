"""Make each fit in a process that can be ended alone.

Nothing less will stop a fit: C code does not look at signals, a fork may hang once OpenMP has run,
and joblib can end only all of its workers together.
"""

from __future__ import annotations

import os
import pickle
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from joblib import parallel_config

from ..fitting.fold import FitContext, Job
from ..joblib_host import Backend, cloudpickle, loky
from .cleanup import ensure, kill
from .pool import FitEnded, Runner
from .shipping import loaded, ship

_POLL = 0.2  # seconds; a process that a fit has forked may keep a dead worker's pipe open


class IsolatedRunner(Runner):
    """Processes of the search's own, which end with it. A job's timeout holds only here."""

    def __init__(self, context: FitContext, backend: Backend, count: int) -> None:
        super().__init__(context, count)
        self._source = ship(context, backend.temp_folder, self._cleanup)
        self._processes = [_Process(*backend.worker_setup(count)) for _ in range(count)]
        self._idle = list(self._processes)
        self._threads = ThreadPoolExecutor(count)

    def start(self, job: Job) -> Future[Any]:
        order = cloudpickle.dumps((self._source, job, self._settings))
        return self._threads.submit(self._run, order, job.timeout)

    def _run(self, order: bytes, timeout: float | None) -> Any:
        process = self._idle.pop()
        try:
            return process.run(order, timeout)
        finally:
            self._idle.append(process)

    def close(self, is_busy: bool) -> None:
        with self._cleanup:
            for process in self._processes:
                process.is_wanted = False
                self._cleanup.callback(process.end)
            self._threads.shutdown(cancel_futures=True)


class _Process:
    """A job is loaded first, so that neither starting up nor importing counts as its time."""

    def __init__(self, environment: dict[str, str], initializer: Callable[[], Any] | None) -> None:
        self._environment, self._start = environment, initializer
        self._process: Any = None
        self._cleanup, self.is_wanted = ExitStack(), True

    def run(self, order: bytes, timeout: float | None) -> Any:
        if self._process is None or not self._process.is_alive():  # of nobody's fit
            self._launch()
        with suppress(OSError):
            self._pipe.send_bytes(order)
        self._receive(None)
        return self._receive(timeout)

    def _launch(self) -> None:
        self.end()
        self._pipe, theirs = loky.Pipe()
        self._cleanup.enter_context(self._pipe)
        process = loky.Process(None, _serve, args=(theirs, self._start), env=self._environment)
        with theirs:
            process.start()
        self._process = process
        self._cleanup.callback(process.join)
        self._cleanup.callback(process.terminate)  # it may not lead a group yet
        ensure(kill, str(process.pid), self._cleanup)

    def _receive(self, timeout: float | None) -> Any:
        deadline = time.monotonic() + (timeout or float("inf"))
        try:
            while not self._pipe.poll(min(max(deadline - time.monotonic(), 0), _POLL)):
                if not (self.is_wanted and self._process.is_alive()):
                    raise EOFError
                if time.monotonic() >= deadline:
                    self.end()
                    raise FitEnded(timeout)
            message = self._pipe.recv_bytes()
        except (EOFError, OSError):
            self.end()
            raise FitEnded from None
        outcome, trace = pickle.loads(message)
        if trace is not None:
            raise outcome from RuntimeError(f"in the process that made the fit:\n{trace}")
        return outcome

    def end(self) -> None:
        """End the process, and any that its fits have started."""
        self._process = None
        self._cleanup.close()


def _serve(pipe: Any, initializer: Callable[[], Any] | None) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    with suppress(EOFError, OSError):  # the search has gone
        while order := pipe.recv_bytes():
            try:
                if initializer:  # here, so that the search hears of its error
                    initializer()
                    initializer = None
                fit = loaded(*pickle.loads(order))
                pipe.send_bytes(pickle.dumps((None, None)))
                with parallel_config("threading", nesting_level=1):  # as in joblib's workers
                    pipe.send_bytes(cloudpickle.dumps((fit(), None)))
            except BaseException as error:
                pipe.send_bytes(_packed_error(error))


def _packed_error(error: BaseException) -> bytes:
    trace = traceback.format_exc()
    with suppress(Exception):
        pickle.loads(message := cloudpickle.dumps((error, trace)))
        return message
    return pickle.dumps((RuntimeError(repr(error)), trace))
