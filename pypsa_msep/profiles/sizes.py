"""Limits on a profile file, checked before its contents are held in memory."""

import psutil

from pypsa_msep.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
# Upper estimates of the reader's peak memory.
_BYTES_A_ROW = 700
_BYTES_A_CELL = 100
_ADVICE = "Save the years and columns that you need in a file of their own."


def check_bytes(size: int, what: str = "the file") -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} has {size / 1e6:,.0f} MB, above the limit of {MAX_BYTES / 1e6:,.0f} MB. {_ADVICE}")


def check_shape(rows: int, cells: int) -> None:
    for count, limit, unit in (rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells"):
        if count > limit:
            raise InputError(f"the file has more than the limit of {limit:,} {unit}. {_ADVICE}")
    needed, free = rows * _BYTES_A_ROW + cells * _BYTES_A_CELL, psutil.virtual_memory().available
    if needed > free:
        raise InputError(f"reading needs about {needed / 1e6:,.0f} MB and {free / 1e6:,.0f} MB are free. {_ADVICE}")
