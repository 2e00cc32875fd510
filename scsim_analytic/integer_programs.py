"""HiGHS, kept off standard output, where its stray debugging lines would spoil `--json`."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scipy import optimize

_STANDARD_OUTPUT = 1
_one_at_a_time = threading.Lock()  # all threads share the standard output


def milp(*arguments: Any, **options: Any) -> Any:
    """`scipy.optimize.milp`, in silence."""
    with _one_at_a_time, _silence():
        return optimize.milp(*arguments, **options)


@contextmanager
def _silence() -> Iterator[None]:
    try:
        original = os.dup(_STANDARD_OUTPUT)
    except OSError:  # there is none to spoil
        yield
        return
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        yield
    finally:
        os.dup2(original, _STANDARD_OUTPUT)
        os.close(original)
