"""Make each fit in a process that can be ended alone.

Nothing less will stop a fit: C code does not look at signals, a fork may hang once OpenMP has run,
and joblib can end only all of its workers together.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import threading
import time
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from joblib import cpu_count, parallel_config
from joblib.externals.loky.backend import get_context

from .. import parcels
from ..fitting.fold import FitContext, Job
from ..fitting.stores import FolderStore
from .pool import FitEnded, Runner
from .shipping import ProcessSettings, ScratchFolder, opened, packed

_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)
_POLL = 0.2  # seconds; a process that a fit has forked may keep a dead worker's pipe open


class IsolatedRunner(Runner):
    """Processes of the search's own, which end with it. The timeout holds for fits on folds."""

    def __init__(
        self, context: FitContext, count: int, timeout: float | None, threads: int | None
    ) -> None:
        self.count = self.capacity = count
        self._settings, self._timeout = ProcessSettings(), timeout
        self._folder = ScratchFolder(context)
        share = str(max(cpu_count() // count, 1))
        limits = {name: os.environ.get(name, share) for name in _THREAD_LIMITS if count > 1}
        limits = limits if threads is None else dict.fromkeys(_THREAD_LIMITS, str(threads))
        self._processes = [_Process(self._folder.path, limits) for _ in range(count)]
        self._idle: queue.LifoQueue[_Process] = queue.LifoQueue()
        for process in self._processes:
            self._idle.put(process)
        self._threads = ThreadPoolExecutor(count)

    def start(self, job: Job) -> Future[Any]:
        timeout = None if job.fold is None else self._timeout
        return self._threads.submit(self._run, packed(job, self._settings), timeout)

    def _run(self, order: bytes, timeout: float | None) -> Any:
        process = self._idle.get()
        try:
            return process.run(order, timeout)
        finally:
            self._idle.put(process)

    def close(self, is_busy: bool) -> None:
        try:
            for process in self._processes:
                process.is_wanted = False
            self._threads.shutdown(cancel_futures=True)
        finally:
            for process in self._processes:
                process.end()
            self._folder.remove()


class _Process:
    """A job is loaded first, so that neither starting up nor importing counts as its time."""

    def __init__(self, folder: str, environment: dict[str, str]) -> None:
        self._folder, self._environment = folder, environment
        self._process: Any = None
        self.is_wanted = True

    def run(self, order: bytes, timeout: float | None) -> Any:
        if self._process is None or not self._process.is_alive():  # of nobody's fit
            self._launch()
        with suppress(OSError):
            self._pipe.send_bytes(order)
        self._receive(None)
        return self._receive(timeout)

    def _launch(self) -> None:
        self.end()
        loky = get_context("loky")
        (self._pipe, theirs), (watched, self._lifeline) = loky.Pipe(), loky.Pipe(duplex=False)
        with theirs, watched:
            arguments = theirs, watched, self._folder
            process = loky.Process(target=_serve, args=arguments, env=self._environment)
            process.start()
        self._process = process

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
        process, self._process = self._process, None
        if process is not None:
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.terminate()
            process.join()
            self._pipe.close()
            self._lifeline.close()


def _serve(pipe: Any, lifeline: Any, folder: str) -> None:
    _die_with_the_search(lifeline)

    def reply(outcome: Any) -> None:
        pipe.send_bytes(parcels.cloudpickle.dumps((outcome, None)))

    with suppress(EOFError), parallel_config("threading"):
        while order := pipe.recv_bytes():
            try:
                context, (job, settings) = opened(folder), pickle.loads(order)
                reply(None)
                reply(settings.run(context, job, FolderStore(folder, settings.bound)))
            except BaseException as error:
                pipe.send_bytes(_packed_error(error))


def _packed_error(error: BaseException) -> bytes:
    trace = traceback.format_exc()
    with suppress(Exception):
        pickle.loads(message := parcels.cloudpickle.dumps((error, trace)))
        return message
    return pickle.dumps((RuntimeError(repr(error)), trace))


def _die_with_the_search(lifeline: Any) -> None:
    """End this process and its children when the search's end of a pipe closes, however that ends.

    A shell waits for that, since no thread can run beside C code that holds the interpreter.
    """
    if hasattr(os, "setsid"):
        os.setsid()
        with suppress(OSError):
            _watchers.append(
                subprocess.Popen(["/bin/sh", "-c", "read line; kill -9 0"], stdin=lifeline.fileno())
            )
            return

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


_watchers: list[Any] = []  # kept, or Python would warn that they are still running
