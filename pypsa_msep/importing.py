"""Importing heavy libraries without two of CPython's overheads."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

LARGE_FRAME = 2**16  # words. CPython rounds its piece of the stack up to a power of two, which leaves as many free


@contextmanager
def quickly(library: str) -> Iterator[None]:
    """Import `library`, and collect no garbage until the block ends. The collector's settings stay as they were."""
    collects = gc.isenabled()
    gc.disable()  # it would walk all that the imports make, again and again
    try:
        _import_under_large_frame(library)
        yield
    finally:
        if collects:
            if not gc.get_freeze_count():  # the round trip ages all objects at once, but would thaw someone else's
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def _import_under_large_frame(library: str) -> None:
    """CPython keeps its stack in pieces of 16 kB, and maps and unmaps one at each call that crosses into it.

    Importing PyPSA can do so 60,000 times. Under a large frame, all the calls fit in one piece.
    """

    def call() -> None:
        import_module(library)

    call.__code__ = call.__code__.replace(co_stacksize=LARGE_FRAME)
    call()
