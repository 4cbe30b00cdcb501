"""Objects in files whose arrays are mapped, so that many processes hold them once."""

from __future__ import annotations

import io
import mmap
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from .joblib_host import cloudpickle

_ALIGNMENT = 64


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        """A whole memory map goes by the name of its file, and a part of one as a plain array."""
        if type(value) is not np.memmap:
            return super().reducer_override(value)
        is_whole = isinstance(value.base, mmap.mmap) and value.mode != "c"
        if not (is_whole and os.path.exists(value.filename or "")):
            return np.asarray(value).__reduce_ex__(5)
        order = "F" if value.flags.f_contiguous and value.ndim > 1 else "C"
        return np.memmap, (value.filename, value.dtype, "r", value.offset, value.shape, order)


def pack(value: Any) -> list[memoryview]:
    """The pickle, and then the memory of the arrays in it, which is not copied."""
    stream, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    _Pickler(stream, protocol=5, buffer_callback=buffers.append).dump(value)
    return [stream.getbuffer(), *(buffer.raw() for buffer in buffers)]


def write(path: Path, pieces: list[memoryview]) -> None:
    """The file appears whole or not at all."""
    unfinished = path.with_suffix(f".{os.getpid()}")
    try:
        with open(unfinished, "wb") as file:
            pickle.dump([piece.nbytes for piece in pieces], file)
            for piece in pieces:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                file.write(piece)
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def read(path: Path) -> Any:
    """The arrays can be written to, which changes neither the file nor another reader's."""
    with open(path, "rb") as file:
        sizes, offset = pickle.load(file), file.tell()
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    pieces = []
    for size in sizes:
        offset += -offset % _ALIGNMENT
        pieces.append(content[offset : offset + size])
        offset += size
    return pickle.loads(pieces[0], buffers=pieces[1:])
