"""A pause of the garbage collector, while very many objects are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """The garbage collector would go through millions of cells again and again, to find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # these two make the new objects old, or the next collection would visit them
        gc.unfreeze()
        if was_on:
            gc.enable()
