"""HiGHS, kept off standard output, where its stray debugging lines would spoil `--json`."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scipy import optimize

_STANDARD_OUTPUT = 1
_SOLVERS_LINE = re.compile(rb"Highs\w*::.*\n")
_one_at_a_time = threading.Lock()  # all threads share the standard output


def milp(*arguments: Any, **options: Any) -> Any:
    """`scipy.optimize.milp`, in silence."""
    with _one_at_a_time, _without_solvers_lines():
        return optimize.milp(*arguments, **options)


@contextmanager
def _without_solvers_lines() -> Iterator[None]:
    """What other threads print meanwhile is held back, and passed on at the end."""
    try:
        original = os.dup(_STANDARD_OUTPUT)
    except OSError:  # there is none to spoil
        yield
        return
    with os.fdopen(original, "wb") as output, tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), _STANDARD_OUTPUT)
        try:
            yield
        finally:
            os.dup2(original, _STANDARD_OUTPUT)
            held.seek(0)
            output.write(_SOLVERS_LINE.sub(b"", held.read()))
