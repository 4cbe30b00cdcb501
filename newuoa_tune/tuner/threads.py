"""Keep BLAS on one thread: the matrices are small, and the cores belong to the user's fits."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK = threading.RLock()  # the limit is global, so overlapping uses would restore the wrong one


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    with _LOCK, _blas().limit(limits=1):
        yield
