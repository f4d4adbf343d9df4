"""Holding back other libraries' log messages for a while."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


@contextmanager
def quiet(names: Iterable[str], below: int) -> Iterator[None]:
    def passes(record: logging.LogRecord) -> bool:
        return record.levelno >= below

    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.addFilter(passes)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(passes)
