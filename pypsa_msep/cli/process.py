"""What a command changes in its process while it runs, so that nothing around it costs a solve."""

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from typing import TextIO, cast

from pypsa_msep.output import STOP_SIGNALS
from pypsa_msep.progress import Log


class _Notes(logging.Handler):
    """Prints our log on stderr as plain sentences, and only the warnings of other libraries."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            print(f"Warning: {record.getMessage()}", file=sys.stderr)
        elif record.name.startswith("pypsa_msep"):
            print(record.getMessage(), file=sys.stderr)


@contextlib.contextmanager
def logging_to_console() -> Iterator[None]:
    """Show the log, and pass over whatever stdout or stderr can no longer take."""
    streams = sys.stdout, sys.stderr
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a name need not fit the console's code page
    sys.stdout, sys.stderr = (cast(TextIO, Log(stream)) for stream in streams)
    logging.root.addHandler(notes := _Notes())
    logging.getLogger("pypsa_msep").setLevel(logging.INFO)  # noqa: TID251
    try:
        yield
    finally:
        logging.root.removeHandler(notes)
        sys.stdout, sys.stderr = streams
        for stream in filter(None, streams):
            _flush_or_discard(stream)


def _flush_or_discard(stream: TextIO) -> None:
    """Python would otherwise fail to flush the stream as it exits, and replace the exit code with 120."""
    try:
        stream.flush()
    except OSError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


@contextlib.contextmanager
def stopping_gently() -> Iterator[None]:
    """Stop on these signals as on Ctrl-C, which keeps the best plan. One that is ignored, as by nohup, stays so."""
    heeded = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT)) for number in heeded}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
