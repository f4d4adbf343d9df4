"""The time limit and Ctrl-C, as a flag that the solver reads between steps."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pypsa_msep.solver.problem import Status


class Stopped(Exception):
    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class Stop:
    def __init__(self, seconds: float | None = None) -> None:
        self._deadline = time.monotonic() + (np.inf if seconds is None else seconds)
        self._interrupted = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Stop, (self.seconds_left,)  # another machine has another clock

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def due(self) -> bool:
        return self._interrupted or self.seconds_left == 0

    def check(self) -> None:
        if self.due:
            raise Stopped("interrupted" if self._interrupted else "time_limit")

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C lets the step under way finish, so that the solution stays whole. A second one raises."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def handle(number: int, frame: Any) -> None:
            if self._interrupted:
                raise KeyboardInterrupt
            self._interrupted = True

        before = signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if before is None else before)
