"""Single files of a result: reading ours, and writing or moving them so that none is left half done."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import signal
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pypsa_msep.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
# A batch system announces the end of a job with SIGTERM, and a terminal that closes sends SIGHUP.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def rename_all(moves: list[tuple[Path, Path]]) -> None:
    """Make all of these moves, or none."""
    for done, (source, target) in enumerate(moves):
        try:
            os.replace(source, target)
        except OSError:
            for origin, place in reversed(moves[:done]):
                place.rename(origin)
            raise


def unused(path: Path, mark: str = "") -> Path:
    numbered = (path.with_name(f"{path.stem}{mark}-{number}{path.suffix}") for number in itertools.count(1))
    return next(candidate for candidate in numbered if not os.path.lexists(candidate))


def checksum_of(file: Path) -> int:
    if not file.is_file():
        return -1
    checksum = 0
    with file.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and the other signals that ask a run to stop."""
    signals = (signal.SIGINT, *STOP_SIGNALS) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def read_json(file: Path) -> dict[str, Any]:
    """The object in a file of ours; empty if it is missing or holds none."""
    try:
        content = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    if not isinstance(content, dict):
        return {}
    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise InputError(f"{file}: has format {version}, and this version reads {FORMAT}: upgrade pypsa-msep")
    return content


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` when the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.touch()
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomic(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a flat table as CSV in which a spreadsheet takes no name for a formula."""
    safe = table.apply(lambda column: column if column.dtype.kind in "biufM" else column.map(_as_text))
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads UTF-8 in the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
