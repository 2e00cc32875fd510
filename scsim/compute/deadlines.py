"""Time limits. This is the only clock that any result depends on, so a test can replace it."""

import math
import time

from attrs import frozen

now = time.monotonic


@frozen
class Deadline:
    """A moment by which some work should end. By default it never comes."""

    moment: float = math.inf

    def passed(self) -> bool:
        return self.moment < math.inf and now() > self.moment


NEVER = Deadline()
