"""The check, before any evaluation, that the engine's matrices will fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from newuoa_tune.engine.quadratic.warp import points_needed

_SURELY_FITS = 2**24  # bytes
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def bytes_needed(n: int, npt: int, warp: bool) -> int:
    """Return a little more than the engine's peak, with its temporary arrays."""
    floats = 2 * npt * (npt - n) + 6 * npt * n + 4 * n * n
    return 8 * (floats + (14 * points_needed(n) ** 2 if warp else 0))


def check_memory(n: int, npt: int, warp: bool) -> None:
    """Raise MemoryError if the machine, its container or this process has too little."""
    needed = bytes_needed(n, npt, warp)
    if needed > _SURELY_FITS and not (needed <= _installed() and _can_reserve(needed)):
        options = ["leave out warp"] * warp + ["lower npt"] * (npt > 2 * n + 1)
        remedy = " or ".join(options) or "use fewer variables, or SciPy's L-BFGS-B or Powell method"
        raise MemoryError(
            f"{n} variables with npt={npt} need about {needed / 1e9:.2g} GB, which is more than "
            f"this process can have; {remedy}."
        )


def _installed() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows refuses in `_can_reserve`
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def _can_reserve(size: int) -> bool:
    try:
        np.empty(size, dtype=np.uint8)  # never written to, so it costs nothing
    except (MemoryError, ValueError):
        return False
    return True
