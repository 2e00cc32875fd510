"""Time limits. This is the only clock that any result depends on, so a test can replace it."""

import math
import time

from attrs import define

now = time.monotonic


@define
class Deadline:
    """A moment by which some work should end, and whether any work has `stopped` for it."""

    moment: float = math.inf
    stopped: bool = False

    def passed(self) -> bool:
        if self.moment < math.inf and now() > self.moment:
            self.stopped = True
        return self.stopped


NEVER = Deadline()
