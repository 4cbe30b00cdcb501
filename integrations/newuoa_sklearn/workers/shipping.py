"""Get a search's data to other processes once, and its jobs there and back."""

from __future__ import annotations

import gc
import os
import pickle
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sklearn import config_context, get_config

from .. import parcels
from ..fitting.fold import FitContext, Job, run_job
from ..fitting.stores import FolderStore, Store
from ..joblib_host import cloudpickle
from .cleanup import ensure, remove

Source = str | FitContext  # a scratch folder with the data, or the data itself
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


def ship(context: FitContext, parent: str | None, cleanup: ExitStack) -> Source:
    """Put the data in a scratch folder. Where there can be none, it goes with every job."""
    pieces = parcels.pack(context)
    if parent is not None:
        with suppress(OSError):  # joblib needs no folder for small data, so it may be unusable
            os.makedirs(parent, exist_ok=True)
            ensure(remove, folder := tempfile.mkdtemp(prefix="newuoa-tune-", dir=parent), cleanup)
            Path(folder, "in-use").touch()  # never mapped, so even Windows deletes it at once
            parcels.write(Path(folder, "context"), pieces)
            return folder
    return context


def run_packed(order: bytes, context: Any) -> bytes:
    source, job, settings = pickle.loads(order)
    return cloudpickle.dumps(loaded(source or context, job, settings)())


def loaded(source: Source, job: Job, settings: ProcessSettings) -> Callable[[], Any]:
    """The fit, ready to be made."""
    if not isinstance(source, str):
        return partial(settings.run, source, job, None)
    if (context := _opened.get(source)) is None:
        context = _opened[source] = parcels.read(Path(source, "context"))
        threading.Thread(target=_forget, args=[source], daemon=True).start()
    return partial(settings.run, context, job, FolderStore(source, settings.bound))


def _forget(folder: str) -> None:
    """joblib's workers outlive the search, and must unmap its files before Windows deletes them."""
    while os.path.exists(os.path.join(folder, "in-use")):
        time.sleep(0.1)
    _opened.pop(folder, None)
    gc.collect()
