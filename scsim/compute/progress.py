"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self

from scsim.errors import UnsupportedError, printable, warn

if TYPE_CHECKING:
    import rich.progress

SECONDS_BETWEEN_LINES = 10
LONG_RUN = 600
ENDLESS_RUN = 365 * 86400

_shown: list["Progress"] = []
_compiling = threading.Event()


def in_words(seconds: float) -> str:
    if seconds > 3600:
        return f"{seconds / 3600:,.1f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds > 100 else f"{max(seconds, 2):.0f} seconds"


def announce_duration(seconds: float, mend: str) -> None:
    """Warn of a long run before it starts, and refuse one that would never end."""
    if seconds > ENDLESS_RUN:
        raise UnsupportedError(f"this run would take more than a year; {mend}")
    if seconds > LONG_RUN:
        warn(f"this run will take roughly {in_words(seconds)}; to shorten it, {mend}")


def announce_compiling() -> None:
    """Say once what a run that shows its progress is waiting for."""
    if _shown and not _compiling.is_set():
        _compiling.set()
        _shown[-1].say(
            "Compiling the fast parts of scsim for this machine. That takes up to a minute, and is "
            "only done on first use."
        )


class Progress:
    """Shows how far the work is. It may come in phases, each a share of the whole."""

    def __init__(self, label: str, show: bool) -> None:
        self._label, self._show = label, show
        self._start, self._end = 0.0, 1.0
        self._printed = time.monotonic()
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        if self._show:
            _shown.append(self)
        if self._show and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress as Bar

            self._bar = Bar(console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task(self._label, total=1)
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._show:
            _shown.remove(self)
        if self._bar:
            self._bar.stop()

    def say(self, text: str) -> None:
        """A line that stays when the bar has gone."""
        if self._show:
            print(printable(text), file=sys.stderr, flush=True)

    def phase(self, label: str, start: float, end: float) -> None:
        self._label, self._start, self._end = label, start, end
        self.step(0, 1)

    def step(self, done: float, total: float) -> None:
        """This much of the present phase is done."""
        share = self._start + (self._end - self._start) * min(done / total, 1)
        if self._bar:
            self._bar.update(self._task, description=self._label, completed=share)
        elif self._show and time.monotonic() - self._printed > SECONDS_BETWEEN_LINES:
            self._printed = time.monotonic()
            print(f"{self._label}: {share:.0%}", file=sys.stderr, flush=True)


SILENT = Progress("", show=False)
