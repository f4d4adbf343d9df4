"""Compilation by numba: cached where any folder is writable, and announced when it happens."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")


def _jit(function: Callable[P, R], allocates: bool = False, **options: bool) -> Callable[P, R]:
    """Only a function that makes arrays counts references: numba leaves those atomic counts in inner loops."""
    settings: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates, **options}
    return cast(Callable[P, R], numba.njit(**settings)(function))


def compiled(function: Callable[P, R], allocates: bool = False) -> Callable[P, R]:
    """Compile on first use. The result releases the GIL, so it runs side by side on threads."""
    # numba watches only a function's own file, but it names the cache's files after the function.
    function.__qualname__ += f"_{_digest_of_imports(sys.modules[function.__module__])}"
    try:
        return _jit(function, allocates, nogil=True, cache=True)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return _jit(function, allocates, nogil=True)


def allocating(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that makes arrays, as `compiled` does."""
    return compiled(function, allocates=True)


def internal(function: Callable[P, R]) -> Callable[P, R]:
    """A function that only compiled ones call, and which is cached with them."""
    return _jit(function, no_cpython_wrapper=True)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """Mark an `internal` function that is called in inner loops."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def _digest_of_imports(module: ModuleType) -> str:
    """Hash all that compiled code can take from the package's other files: their source, and constants by value."""
    package, digest = module.__name__.partition(".")[0], hashlib.sha256()
    found = [module]
    for importer in found:
        for name, value in vars(importer).items():
            if name.isupper() and isinstance(value, int | float | tuple):
                digest.update(f"{name}={value!r}".encode())
            origin = _origin(value)
            if origin and origin.__name__.partition(".")[0] == package and origin not in found:
                found.append(origin)
                digest.update(Path(inspect.getfile(origin)).read_bytes())
    return digest.hexdigest()[:8]


def _origin(value: Any) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return None if hasattr(value, "__path__") else value  # a package's attributes depend on what has been imported
    return sys.modules.get(getattr(value, "__module__", ""))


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
