"""What the caller has asked of an optimization, and the time that it may take."""

import math
from typing import NamedTuple

from attrs import field, frozen

from scsim.compute import deadlines
from scsim.compute.deadlines import Deadline
from scsim.compute.progress import SILENT, Progress
from scsim.errors import TimeLimitError, UnsupportedError, require_choice
from scsim.model import checks
from scsim.model.checks import by, clean

METHODS = ("auto", "dp", "guaranteed-service")
GRACE = 1.5  # the seconds by which the least work may overrun a time limit
LEAST_LEFT = 0.01  # of a time limit, for work that begins late


@frozen
class Tuning:
    """What a call asks of the parameters that it names by their paths.

    Attributes:
        bounds: Each path with its least and greatest value, which may be infinite.
        ties: Groups of paths whose parameters must all have one value.
    """

    bounds: tuple[tuple[str, float, float], ...] = ()
    ties: tuple[tuple[str, ...], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.bounds or self.ties)


@frozen(kw_only=True)
class Settings:
    """The options of `optimize`.

    A `brief` plan is one of many. The laws of its delays are left out where they take extra work.
    """

    method: str = "auto"
    choose_batches: bool = False
    effort: float = field(default=1, converter=clean, metadata=by(checks.positive))
    adjust: bool = True
    seed: int = field(default=0, converter=clean, metadata=by(checks.count))
    frozen_times: bool = False
    time_limit: float | None = field(
        default=None, converter=clean, metadata=by(checks.optional(checks.positive))
    )
    workers: int = field(default=1, eq=False)  # as no plan depends on it
    brief: bool = False
    tuning: Tuning = Tuning()

    def __attrs_post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        if self.choose_batches and self.method != "auto":
            raise UnsupportedError(
                f"method {self.method!r} does not choose batches; use method 'auto'"
            )
        if self.tuning and self.method != "auto":
            raise UnsupportedError(
                f"method {self.method!r} neither ties nor bounds parameters; use method 'auto'"
            )

    @property
    def may_be_direct(self) -> bool:
        return self.method == "auto" and not (self.choose_batches or self.tuning)


class Phase(NamedTuple):
    """One step of an optimization.

    Attributes:
        label: What the progress bar shows. It also names the phase's random numbers.
        work: The most that it may do, as a share of the work that `Effort` allows, or of a
            default `simulate`. Most phases stop sooner, once more work would gain little.
        begins, ends: Its stretch of the progress bar. Under a time limit it stops at `ends`.
        steps: For a descent, its first and last step, as shares of each stage's spread.
    """

    label: str
    work: float
    begins: float
    ends: float
    steps: tuple[float, float] = (0, 0)


class TimeBudget:
    """A time limit, which runs from now, and the progress through its phases.

    A limit makes the work smaller from the start, and also sets a deadline for each phase.
    """

    def __init__(self, limit: float | None, bar: Progress = SILENT) -> None:
        self.limit, self.bar = limit or math.inf, bar
        self._started, self._shrunk = deadlines.now(), False
        self._deadlines: dict[float, Deadline] = {}

    @property
    def limited(self) -> bool:
        """Whether the limit has made any phase smaller, or stopped one."""
        return self._shrunk or any(deadline.stopped for deadline in self._deadlines.values())

    def require(self, seconds: float, work: str, mend: str = "allow more time") -> None:
        """Refuse at once a limit that even the least `work` would overrun."""
        if seconds > self.limit + GRACE:
            raise TimeLimitError(
                f"a time limit of {self.limit:g} s cannot be kept: {work} takes about "
                f"{seconds:.0f} s; {mend}"
            )

    def granted(self, seconds: float) -> float:
        """The part of the wanted time that the limit allows."""
        self._shrunk |= seconds > self.limit
        return min(seconds, self.limit)

    def has_time_for(self, seconds: float) -> bool:
        fits = self.limit == math.inf or deadlines.now() + seconds < self._started + self.limit
        self._shrunk |= not fits
        return fits

    def begin(self, phase: Phase) -> None:
        self.bar.phase(phase.label, phase.begins, phase.ends)

    def deadline(self, phase: Phase) -> Deadline:
        moment = self._started + phase.ends * self.limit
        return self._deadlines.setdefault(phase.ends, Deadline(moment))

    def is_over(self, phase: Phase) -> bool:
        return self.deadline(phase).passed()

    def restart(self) -> None:
        """Share what is left of the limit among the phases, from the first."""
        now = deadlines.now()
        self._shrunk, self._deadlines = self.limited, {}
        self.limit = max(self._started + self.limit - now, LEAST_LEFT * self.limit)
        self._started = now
