"""Doubts about the data of single items. They do not stop a plan, but it must own up to them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scsim.errors import counted, listing

# Worst first: from what makes an item's plan wrong, to what only makes it less sure.
KINDS = (
    "never_in_stock", "unlike_sales", "stray_date", "transfers", "repeated_line", "similar_name",
    "discontinued", "stopped_selling", "outlier", "large_return", "no_lead_time", "no_cost",
    "lead_time", "long_cover", "unknown_item", "launch",
)  # fmt: skip
BRIEF_NAMES = 20  # letters, with which a conclusion still fits on one line


class DataCheck(NamedTuple):
    """A doubt about one stage's data.

    Attributes:
        stage: Its name.
        kind: One word for the doubt, such as "outlier".
        message: What was seen, and what can be done about it.
    """

    stage: str
    kind: str
    message: str


def worst_first(found: Iterable[DataCheck]) -> tuple[DataCheck, ...]:
    return tuple(sorted(dict.fromkeys(found), key=lambda check: KINDS.index(check.kind)))


def as_rows(found: Iterable[DataCheck]) -> list[dict[str, str]]:
    return [{"stage": check.stage, "data check": check.message} for check in found]


def stages_in_words(found: Sequence[DataCheck]) -> str:
    return listing(dict.fromkeys(check.stage for check in found), 3)


def doubt_in_words(found: Sequence[DataCheck], brief: bool = False) -> str:
    stages = stages_in_words(found)
    count = len({check.stage for check in found})
    if brief and len(stages) > BRIEF_NAMES:
        stages = counted(count, "item")
    return f"the data of {stages} is in doubt; see the data checks"
