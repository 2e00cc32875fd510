"""Lead times and their spread, learnt from purchase orders and their receipts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsim.errors import listing
from scsim.files.importer.columns import holds_dates, in_words
from scsim.files.importer.questions import Answer
from scsim.files.importer.read.items import Items
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.importer.titles import IGNORED, title_has
from scsim.model.arrays import Floats, Ints

FEWEST_RECEIPTS = 3  # that can overrule a stated lead time
SAME_LEAD_TIME = 0.1  # the share by which a learnt and a stated one may differ without a question


class LeadTimes(NamedTuple):
    """The learnt lead times, per item; NaN where it has none."""

    mean: Floats
    sd: Floats


def has_lead_times(records: Records) -> bool:
    """Whether the table has all that it takes. If not, the user is asked or told."""
    lacking = [role for role in ("item", "order_date", "receipt_date") if not records.get(role)]
    dates = [c for c in records.unused if holds_dates(c) and not title_has(c.title, "due")]
    if dates and lacking and lacking[0] != "item":
        records.ask(
            f"no column is known as its {lacking[0]!r}. {in_words(dates)}.",
            *records.offer(dates, lacking[0]),
            records.answer("it has none", kind=IGNORED),
        )
    elif lacking:
        records.tell(
            f"it holds purchases, which are no demand; with no {lacking[0]!r}, it gives no lead "
            "times either"
        )
    return not lacking


def _waits(records: Records, items: Items) -> tuple[Ints, Floats]:
    """The item of each receipt, and its days since the order."""
    ordered, received = records.all("order_date")[0], records.all("receipt_date")[0]
    records.keep(received.filled, "it has not been received")
    records.refuse_empty(~ordered.filled, ordered)
    days = np.floor(records.days(received)) - np.floor(records.days(ordered))
    records.refuse(days < 0, received, lambda _: "it is before the order; mend one of the dates")
    days = days[records.without_unreadable()]
    known = items.of_rows(records)
    records.keep(known >= 0, "its item is unknown")
    return known[known >= 0], days[known >= 0]


def with_learnt(
    stated: LeadTimes,
    tables: Sequence[Records],
    items: Items,
    day: float,
    settings: ReadingSettings,
) -> LeadTimes:
    """The lead times, with those that receipts show. `day` is a day in the network's unit."""
    owners, days = map(
        np.concatenate, zip(*(_waits(records, items) for records in tables), strict=True)
    )
    counts = np.bincount(owners, minlength=len(items))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(owners, day * days, len(items)) / counts
        squares = np.bincount(owners, (day * days - mean[owners]) ** 2, len(items))
        sd = np.where(counts >= FEWEST_RECEIPTS, np.sqrt(squares / (counts - 1)), math.nan)
    unstated = ~(stated.mean > 0) & (counts > 0)
    learnt = unstated | ((counts >= FEWEST_RECEIPTS) & (settings.lead_times != "stated"))
    differing = np.flatnonzero(
        learnt & ~unstated & (abs(mean - stated.mean) > SAME_LEAD_TIME * stated.mean)
    )
    if len(differing) and not settings.lead_times:
        k = differing[0]
        items.diagnostics.ask(
            f"{tables[0].name}: the receipts of {listing(items.names[n] for n in differing)} "
            f"show other lead times than the items' table. {items.names[k]!r} is said to take "
            f"{stated.mean[k] / day:g} days, and its {counts[k]} receipts took "
            f"{mean[k] / day:.3g}, "
            f"with a deviation of {sd[k] / day:.2g}. Which is to be planned for?",
            Answer("it is what the receipts show", {"lead_times": "learnt"}),
            Answer("it is what the table states", {"lead_times": "stated"}),
        )
    items.diagnostics.caution(
        "the lead time of {} and its spread are learnt from the receipts", items.named(learnt)
    )
    return LeadTimes(np.where(learnt, mean, stated.mean), np.where(learnt, sd, stated.sd))
