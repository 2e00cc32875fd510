"""What can be asked of a whole plan: one target, one budget, or a least safety stock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from scsim.errors import InputError, require_choice
from scsim.estimates.overview import weighted_fill_rate
from scsim.model import Estimate, Network, Result, checks
from scsim.model.arrays import Floats, Ints
from scsim.model.checks import by, clean, optional

WEIGHINGS = ("units", "value", "orders")


@frozen
class OverallAim:
    """An overall target or a budget.

    With neither a target nor a budget, it only says how the overall fill rate is weighted.

    Attributes:
        order_rates: By stage, the orders that its history shows. A stream that was fitted to
            that history may gather them into larger ones.
    """

    overall_fill_rate: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.share))
    )
    budget: float | None = field(
        default=None, converter=clean, metadata=by(optional(checks.non_negative))
    )
    weigh_by: str = "units"
    order_rates: Mapping[str, float] = field(factory=dict, repr=False)

    def __attrs_post_init__(self) -> None:
        require_choice("value of weigh_by", self.weigh_by, WEIGHINGS)
        if self.overall_fill_rate is not None and self.budget is not None:
            raise InputError("give an overall fill rate or a budget, as each decides the other")

    @property
    def is_set(self) -> bool:
        return self.overall_fill_rate is not None or self.budget is not None

    def check(self, network: Network) -> None:
        selling = (network.stages[k] for k in network.graph.stream_stage)
        if self.weigh_by == "value" and not any(stage.unit_cost for stage in selling):
            raise InputError("to weigh by value, give the items that sell a unit_cost")
        if self.budget is not None and not any(stage.unit_cost for stage in network.stages):
            raise InputError("a budget is a stock value, so give the items a unit_cost")

    def weights(self, network: Network) -> Floats:
        """Per stream, what its fill rate counts for."""
        pairs = zip(
            network.demands,
            map(network.stages.__getitem__, network.graph.stream_stage),
            strict=True,
        )
        if self.weigh_by == "units":
            return np.array([demand.mean * stage.unit_size for demand, stage in pairs])
        if self.weigh_by == "value":
            return np.array([demand.mean * (stage.unit_cost or 0) for demand, stage in pairs])
        return np.array(
            [
                self.order_rates.get(d.stage) or d.order_rate * (1 - float(d.order_size.cdf(0)))
                for d, _ in pairs
            ]
        )

    def fill_rate(self, network: Network, result: Result) -> Estimate:
        """The overall fill rate of the streams that the result has."""
        pairs = zip(self.weights(network).tolist(), network.demands, strict=True)
        weights = [weight for weight, demand in pairs if demand.stage in result.stages]
        rate = weighted_fill_rate(network, zip(weights, result.demands, strict=True))
        return Estimate(0) if rate is None else rate

    def priced(self, network: Network) -> Network:
        """The network whose total cost is to be least. Under a budget that is the stock value."""
        if self.budget is None:
            return network
        free = dict.fromkeys(("backorder_cost", "lost_sale_cost", "waste_cost"), 0)
        stages = [evolve(s, holding_cost=s.unit_cost or 0, **free) for s in network.stages]
        return evolve(network, stages=stages)


class CurvePoint(NamedTuple):
    """One plan on a portfolio's curve, as the marginal analysis expects it. It was not checked.

    Attributes:
        target: The overall fill rate that asks for it.
        cost: Per time unit, of all that depends on the levels; None under a budget.
        levels: In the order of the network's stages, each in its counted unit.
    """

    target: float
    fill_rate: float
    stock_value: float
    cost: float | None
    levels: Ints


@frozen(eq=False)
class Overall:
    """How a plan does for all streams together.

    Attributes:
        aim: What was asked.
        fill_rate, current_fill_rate: Weighted as the aim says; planned, and at the current levels.
        within: The planned network, with all the bounds that held for it.
        curve: The efficient plans at other targets, if the aim is set.
    """

    aim: OverallAim
    fill_rate: Estimate
    current_fill_rate: Estimate
    within: Network
    curve: tuple[CurvePoint, ...] = ()


class Unstocked(NamedTuple):
    """The stages that sell and are planned to hold nothing, and their share of the sales value."""

    items: int
    share_of_sales: float

    @classmethod
    def at(cls, network: Network, levels: Ints) -> "Unstocked":
        """What these levels leave unstocked. Without unit costs, the share is of the units."""
        is_priced = any(network.stages[k].unit_cost for k in network.graph.stream_stage)
        sales = OverallAim(weigh_by="value" if is_priced else "units").weights(network)
        stages = np.array(network.graph.stream_stage)
        is_empty = levels[stages] <= 0
        return cls(len(np.unique(stages[is_empty])), float(sales[is_empty].sum() / sales.sum()))


class SafetyFloor(NamedTuple):
    """The least safety stock that was allowed, and how the plan would do without that."""

    units: float
    without: Result
    overall_without: Overall | None
