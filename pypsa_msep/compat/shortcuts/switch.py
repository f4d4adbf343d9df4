"""Putting shortcuts in place, for one thread and for a while."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from pkgutil import resolve_name
from typing import Any

from pypsa_msep import log

logger = log.Logger(__name__)


class _ThreadState(threading.local):
    active: frozenset[object] = frozenset()


_thread = _ThreadState()
_lock = threading.RLock()


@dataclass(eq=False)
class Shortcut:
    """A replacement for the function `name` of the module or class `owner`."""

    owner: str  # The owner is a dotted path, so that a library may drop it.
    name: str
    quick: Callable[..., Any]  # It takes the original, and then the original's arguments.
    probe: Callable[[], object]  # It reaches the function by public calls, and returns a comparable result.
    calls: int = field(default=0, init=False)
    _blocks: int = field(default=0, init=False)  # This counts the open `with` blocks on all threads.

    @cached_property
    def applies(self) -> bool:
        """Whether the library still calls the function, and the probe gives the same with the shortcut as without."""
        try:
            expected = _without_shortcuts(self.probe)
            with self.installed(), _only(frozenset([self])):
                applies = bool(self.probe() == expected) and self.calls > 0
        except Exception:  # Whatever a new version of the library raises, its own code still works.
            applies = False
        if not applies:
            logger.debug("The shortcut for %s.%s no longer applies, and is skipped.", self.owner, self.name)
        return applies

    @contextmanager
    def installed(self) -> Iterator[None]:
        owner = resolve_name(self.owner)
        with _lock:
            if not self._blocks:
                self._original = vars(owner)[self.name]
                self._replacement = self._switching(self._original)
                setattr(owner, self.name, self._replacement)
            self._blocks += 1
        try:
            yield
        finally:
            with _lock:
                self._blocks -= 1
                if not self._blocks and vars(owner)[self.name] is self._replacement:
                    setattr(owner, self.name, self._original)

    def _switching(self, original: Callable[..., Any]) -> Callable[..., Any]:
        def replacement(*args: Any, **kwargs: Any) -> Any:
            if not is_active(self):
                return original(*args, **kwargs)
            self.calls += 1
            return self.quick(original, *args, **kwargs)

        return replacement


@cache
def _without_shortcuts(probe: Callable[[], object]) -> object:
    with suspended():
        return probe()


@contextmanager
def taken(shortcuts: Sequence[Shortcut]) -> Iterator[None]:
    """Take those of the shortcuts that still apply."""
    with _lock:
        usable = [shortcut for shortcut in shortcuts if shortcut.applies]
    with ExitStack() as stack:
        for shortcut in usable:
            stack.enter_context(shortcut.installed())
        with activated(*usable):
            yield


def is_active(shortcut: object) -> bool:
    return shortcut in _thread.active


def activated(*shortcuts: object) -> AbstractContextManager[None]:
    return _only(_thread.active.union(shortcuts))


def suspended() -> AbstractContextManager[None]:
    """Take no shortcut on this thread, as while a user's code runs."""
    return _only(frozenset())


@contextmanager
def _only(shortcuts: frozenset[object]) -> Iterator[None]:
    before, _thread.active = _thread.active, shortcuts
    try:
        yield
    finally:
        _thread.active = before
