"""Freed memory, given back to the system."""

from __future__ import annotations

import ctypes
import sys


def release_free_memory() -> None:
    """glibc keeps freed arrays of up to 32 MB for later ones, and the blocks' larger arrays cannot use that room."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):  # musl has none
        trim(ctypes.c_size_t(0))
