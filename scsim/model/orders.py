"""What a plan tells a buyer. Quantities are in the user's unit, and values at unit cost."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from scsim.model.estimate import Estimate, plain_entries


class Order(NamedTuple):
    """One item's order.

    Attributes:
        source: The vendor, if one is named, or the location.
        kind: "purchase", "transfer" or "production".
        arrives: When it is in stock, if its source can send it at once.
        value: None if the item has no unit cost.
    """

    stage: str
    source: str | None
    kind: str
    date: str
    arrives: str
    quantity: float
    value: float | None


class VendorOrder(NamedTuple):
    """Today's purchases from one vendor, together.

    Attributes:
        vendor: None for the items that name none.
        arrives: When the last of its lines does.
        decision: "as_needed"; "closed", if the vendor takes no order today; or, if less than
            its minimum was needed, "filled_up", "waits" or "under_minimum".
        message: The same in words; empty for an order as needed.
    """

    vendor: str | None
    lines: int
    value: float
    arrives: str | None
    decision: str
    message: str


class Action(NamedTuple):
    """What today's stock calls for besides new orders.

    Attributes:
        kind: "runs_out", "expedite", "postpone", "excess", "dead" or "expiring".
        value: The money at stake; None if the item has no unit cost.
    """

    stage: str
    kind: str
    date: str
    quantity: float
    value: float | None
    message: str


class ProjectedPeriod(NamedTuple):
    """A stage's expected course in the period that begins on a date.

    Attributes:
        demand: What it is asked for.
        level: Its order-up-to level as the period begins.
        receipts: What comes into its stock.
        on_hand: Its stock as the period ends.
        stockout_risk: The chance that it then has backorders, or has lost a sale.
    """

    date: str
    demand: Estimate
    level: float
    receipts: Estimate
    on_hand: Estimate
    stockout_risk: Estimate


class ProjectedMoney(NamedTuple):
    """The stock as a month ends, and what is ordered from vendors in it.

    Each lies between its low and its high figure in nine runs of ten.
    """

    stock_value: Estimate
    stock_value_low: float
    stock_value_high: float
    purchases: Estimate
    purchases_low: float
    purchases_high: float


class ProjectedMonth(NamedTuple):
    """The days from `start` to `end`: a calendar month, or as much of it as is projected.

    Attributes:
        vendors: The part of the `total` that is of each vendor's items.
    """

    start: str
    end: str
    total: ProjectedMoney
    vendors: Mapping[str | None, ProjectedMoney]

    def to_dict(self) -> dict[str, Any]:
        vendors = [
            {"vendor": vendor} | plain_entries(money._asdict())
            for vendor, money in self.vendors.items()
        ]
        days = {"start": self.start, "end": self.end}
        return days | plain_entries(self.total._asdict()) | {"vendors": vendors}
