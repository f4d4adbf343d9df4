"""Arrays that live in temporary files, and take memory only while they are used.

The files have no name, so the system removes them however the process ends.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import pickle
import sys
import tempfile
import threading
import weakref
from typing import IO, TypeVar

import numpy as np
from numpy.typing import NDArray

from pypsa_msep import log
from pypsa_msep.errors import InputError

logger = log.Logger(__name__)
T = TypeVar("T")

FILE_BYTES = 2**26  # Small arrays share a file of this size, since a process may hold only so many.
_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_lock = threading.Lock()


class Scratch:
    """A file is closed once this object has moved on from it and its last array is gone."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._room: NDArray[np.uint8] = np.zeros(0, np.uint8)
        self._size = 0

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def zeros(self, size: int) -> NDArray[np.uint8]:
        """So many bytes, from the start of a page."""
        try:
            return self._take(size, None)
        except OSError as error:
            raise InputError(
                f"The solve does not fit in memory, and {tempfile.gettempdir()} cannot take the rest: "
                f"{error.strerror}. Free some space there, set TMPDIR to another folder, or allow more memory."
            ) from None

    def parked(self, value: T) -> T:
        """A copy whose arrays are in files. Where the disk has no room, it is the value itself."""
        arrays: list[NDArray[np.uint8]] = []

        def stays_inline(buffer: pickle.PickleBuffer) -> bool:
            if is_large := (raw := buffer.raw()).nbytes >= mmap.PAGESIZE and not raw.readonly:
                arrays.append(self._take(raw.nbytes, raw))
            return not is_large

        try:
            return pickle.loads(pickle.dumps(value, protocol=5, buffer_callback=stays_inline), buffers=arrays)
        except OSError as error:
            logger.debug("Idle data stays in memory: %s.", error)
            return value

    def _take(self, size: int, content: memoryview | None) -> NDArray[np.uint8]:
        """The disk's blocks are claimed at once, since a later write to a full disk would kill the process."""
        padded = size + -size % mmap.PAGESIZE
        with _lock:
            if self._file is None or padded > len(self._room):
                self._open(max(padded, FILE_BYTES))
            assert self._file is not None
            start = self._file.seek(self._size - len(self._room))
            if content is None and size and hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._file.fileno(), start, size)
            else:
                self._file.write(bytes(size) if content is None else content)
                self._file.flush()
            taken, self._room = self._room[:size], self._room[padded:]
        return taken

    def _open(self, size: int) -> None:
        self.__del__()
        self._file, self._room = None, self._room[:0]
        self._file = tempfile.TemporaryFile(prefix="pypsa-msep-")  # noqa: SIM115
        self._file.truncate(size)
        _maps.add(mapped := mmap.mmap(self._file.fileno(), size))
        self._room, self._size = np.frombuffer(mapped, np.uint8), size


def evict() -> None:
    """Give the files' pages back to the system, which reads them again when they are next used."""
    with _lock:
        maps = list(_maps)
    for mapped in maps if hasattr(mmap, "MADV_DONTNEED") else ():  # Windows does this by itself.
        mapped.madvise(mmap.MADV_DONTNEED)


def release_memory() -> None:
    """Also return freed arrays. glibc keeps those of up to 32 MB for later ones, which larger arrays cannot use."""
    evict()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):  # musl has none
        trim(ctypes.c_size_t(0))
