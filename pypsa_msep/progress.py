"""Live progress of a solve: in a terminal, a log file or a notebook."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TextIO

from pypsa_msep import log

if TYPE_CHECKING:
    from pypsa_msep.solver.problem import Progress

logger = log.Logger(__name__)

HEADER = f"{'phase':<8}{'step':>5}{'lower bound':>16}{'upper bound':>16}{'gap':>10}{'seconds':>9}"
BARRIER_STRIDE = 10  # barrier iterations between lines that stay
ANNOUNCEMENTS = {  # these phases have no bounds to show
    "compile": "Compiling the solver's kernel. This happens once; later runs read it from the cache.",
    "ordering": "Ordering the stages' rows and columns for the factorisation.",
    "settling": "Stopping after a few more steps, which make the plan feasible. Ctrl-C again stops at once.",
}


class Log:
    """A stream that drops what it cannot write, since a closed pipe or a full disk must not cost a long solve."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._stream is not None:  # Python has no stream for a descriptor that was closed at its start
            with contextlib.suppress(OSError, ValueError):
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        if self._stream is not None:
            with contextlib.suppress(OSError, ValueError):
                self._stream.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.close()

    def isatty(self) -> bool:
        return self._stream is not None and not getattr(self._stream, "closed", False) and self._stream.isatty()


class ProgressTable:
    """Prints a line for each round, and for the first pass of cleaning, and for every tenth iteration or pass.

    A terminal or notebook also shows the iterations between, each replacing the last. A log file gets plain lines.
    """

    def __init__(self, stream: TextIO | Log) -> None:
        self.stream = Log(stream)
        self.live = self.stream.isatty() or _is_notebook(stream)
        self.has_header = False
        self.pending: str | None = None  # the newest line, if it is not yet there to stay

    def __call__(self, step: Progress) -> None:
        if step.phase in ANNOUNCEMENTS:
            self.say(ANNOUNCEMENTS[step.phase])
            return
        if not self.has_header:
            self.say(HEADER)
            self.has_header = True
        bounds = "".join(f"{_number(bound, '.7e'):>16}" for bound in (step.lower_bound, step.upper_bound))
        line = f"{step.phase:<8}{step.step:>5}{bounds}{_number(step.gap, '.1e'):>10}{step.seconds:>9.1f}"
        if step.phase in ("rounds", "units") or (step.phase, step.step) == ("cleaning", 1):
            self.say(line)
            return
        self.pending = line
        if step.step % BARRIER_STRIDE == 0:
            self._keep_pending()
        elif self.live:
            self._write(f"\r{line}")

    def say(self, text: str) -> None:
        """Print a line that stays."""
        self._keep_pending()
        self._write(f"{text}\n")

    def _keep_pending(self) -> None:
        if self.pending is not None:
            self._write(f"\r{self.pending}\n" if self.live else f"{self.pending}\n")
            self.pending = None

    def _write(self, text: str) -> None:
        self.stream.write(text)
        self.stream.flush()


@dataclass
class ProgressReporter:
    """Whoever follows a solve. Without a table on the console, sentences go to the log."""

    console: ProgressTable | None = None
    callback: Callable[[Progress], None] | None = None
    files: list[ProgressTable] = field(default_factory=list)

    @classmethod
    def of(cls, progress: bool | Callable[[Progress], None] | None, log_to_console: bool | None) -> ProgressReporter:
        if callable(progress):
            return cls(callback=progress)
        wanted = log_to_console is not False if progress is None else progress
        stream = sys.stdout if _is_notebook(sys.stdout) else sys.stderr  # notebooks paint stderr red
        return cls(ProgressTable(stream) if wanted and stream is not None else None)

    def __call__(self, step: Progress) -> None:
        for listener in (self.console, self.callback, *self.files):
            if listener is not None:
                listener(step)

    def say(self, text: str) -> None:
        (self.console.say if self.console else logger.info)(text)
        for table in self.files:
            table.say(text)

    def announce(self, text: str) -> None:
        """Explain a wait to whoever is watching."""
        if self.console:
            self.console.say(text)


def _is_notebook(stream: object) -> bool:
    return type(stream).__module__.startswith("ipykernel")


def _number(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"
