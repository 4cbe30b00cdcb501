"""Get a search's data to other processes once, and its jobs there and back."""

from __future__ import annotations

import os
import pickle
import shutil
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from joblib.externals.loky.backend import resource_tracker
from sklearn import config_context, get_config

from .. import parcels
from ..fitting.fold import FitContext, Job, run_job
from ..fitting.stores import FolderStore, Store

_PREFIX = "newuoa-tune-"
_opened: dict[str, FitContext] = {}  # in a worker, by folder


@dataclass(frozen=True)
class ProcessSettings:
    """scikit-learn's configuration and the warning filters, as the search found them."""

    config: dict[str, Any] = field(default_factory=get_config)
    filters: list[Any] = field(default_factory=lambda: list(warnings.filters))
    pid: int = field(default_factory=os.getpid)

    @property
    def bound(self) -> float:
        """The bytes that shared steps may take."""
        return self.config["working_memory"] * 2**20

    def run(self, context: FitContext, job: Job, store: Store | None) -> Any:
        with config_context(**self.config):
            if os.getpid() == self.pid:  # threads share the filters
                return run_job(context, job, store)
            with warnings.catch_warnings():
                warnings.resetwarnings()
                warnings.filters.extend(self.filters)  # type: ignore[attr-defined]
                return run_job(context, job, store)


class ScratchFolder:
    """Holds the data and the shared steps for the processes of this machine.

    joblib's resource tracker removes it if the search is killed.
    """

    def __init__(self, context: FitContext, parent: str | None = None) -> None:
        pieces = parcels.pack(context)
        parent = parent or os.environ.get("JOBLIB_TEMP_FOLDER")
        if parent:
            os.makedirs(parent, exist_ok=True)
        self.path = os.path.abspath(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        resource_tracker.register(self.path, "folder")
        try:
            parcels.write(Path(self.path, "context"), pieces)
        except BaseException:
            self.remove()
            raise

    def remove(self) -> None:
        for _ in range(3):  # a worker that is being ended may still add a file
            shutil.rmtree(self.path, ignore_errors=True)
        if not os.path.exists(self.path):
            resource_tracker.unregister(self.path, "folder")


def packed(job: Job, settings: ProcessSettings) -> bytes:
    return parcels.cloudpickle.dumps((job, settings))


def run_packed(source: str | FitContext, order: bytes) -> bytes:
    """Run a job on the data in a scratch folder, or on data that came with it."""
    job, settings = pickle.loads(order)
    store = FolderStore(source, settings.bound) if isinstance(source, str) else None
    context = opened(source) if isinstance(source, str) else source
    return parcels.cloudpickle.dumps(settings.run(context, job, store))


def opened(folder: str) -> FitContext:
    """The context in a scratch folder. joblib's workers live on, so it goes with the folder."""
    if (context := _opened.get(folder)) is None:
        context = _opened[folder] = parcels.read(Path(folder, "context"))
        threading.Thread(target=_forget, args=[folder], daemon=True).start()
    return context


def _forget(folder: str) -> None:
    while os.path.exists(folder):
        time.sleep(0.5)
    with suppress(KeyError):
        del _opened[folder]
