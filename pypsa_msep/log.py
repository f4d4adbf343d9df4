"""The package's loggers, whose warnings can be collected so that they are saved with a result.

A warning belongs to the innermost `collected` block of its thread.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Collection:
    is_silent: bool = False
    warnings: list[str] = field(default_factory=list)
    calls: list[str] = field(default_factory=list)  # These calls were made, and replace what they said before.


_collection: ContextVar[Collection | None] = ContextVar("warnings", default=None)


@contextmanager
def collected(silent: bool = False) -> Iterator[Collection]:
    """Gather the block's warnings at any logging level. If `silent`, neither it nor a block inside it logs them."""
    outer = _collection.get()
    collection = Collection(silent or (outer is not None and outer.is_silent))
    token = _collection.set(collection)
    try:
        yield collection
    finally:
        _collection.reset(token)


def note_call(call: str) -> None:
    """Say that a call was checked again, so that a value that has been put right leaves no notice."""
    if (collection := _collection.get()) is not None:
        collection.calls.append(call)


class Logger(logging.LoggerAdapter[logging.Logger]):
    """A handler or filter could not collect the warnings, since it sees none once the user has raised the level."""

    def __init__(self, name: str | None) -> None:
        super().__init__(logging.getLogger(name))  # noqa: TID251

    def warning(self, msg: object, *args: object, **kwargs: Any) -> None:
        if (collection := _collection.get()) is not None:
            collection.warnings.append(str(msg) % args if args else str(msg))
            if collection.is_silent:
                return
        super().warning(msg, *args, stacklevel=2, **kwargs)
