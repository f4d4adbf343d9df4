"""Compilation by numba: cached where any folder is writable, and announced when it happens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys


class _Cache(caching.FunctionCache):
    """Loads machine code without first setting up the whole compiler, which takes longer than many solves."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # the usual way follows, and reports what is really wrong
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. The result releases the GIL, so lane groups run side by side on threads."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
        dispatcher._cache = _Cache(function)  # type: ignore[attr-defined]
    return dispatcher


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of compiled functions, which is cached with them."""
    return numba.njit(error_model="numpy", forceinline=True)(function)


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self.pending = [announce]

    def on_start(self, event: event.Event) -> None:
        if self.pending:
            self.pending.pop()()

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if anything is not found in the cache."""
    with event.install_listener("numba:compile", _FirstCompile(announce)):
        yield
