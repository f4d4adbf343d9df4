"""Keep the garbage collector from walking the objects that imports make, which takes a sixth of their time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def paused() -> Iterator[None]:
    """Collect nothing within the block, and leave the collector's settings as they were."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # the round trip ages all objects at once, but would thaw someone else's
            gc.freeze()
            gc.unfreeze()
        gc.enable()
