"""Holding back other libraries' log messages for a while."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def quiet(names: Iterable[str], below: int, about: str = "") -> Iterator[None]:
    """Drop these loggers' messages below a level, or only those that contain the text `about`."""

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno >= below or about not in record.getMessage()

    loggers = [logging.getLogger(name) for name in names]  # noqa: TID251
    for logger in loggers:
        logger.addFilter(passes)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(passes)
