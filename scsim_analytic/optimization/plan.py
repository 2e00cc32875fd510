"""An optimizer's answer: a verified result, the network that gives it, and what it saves."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, fields, frozen

from scsim.errors import UnsupportedError
from scsim.estimates.overview import Overviews
from scsim.experiments.lower_bound import bound_for
from scsim.files.schema import dump
from scsim.model import DataCheck, DemandResult, Estimate, Network, Result
from scsim.model.arrays import ROUND_OFF
from scsim.model.estimate import plain, plain_entries
from scsim.model.findings import Excerpt
from scsim.model.orders import Action, Order, ProjectedMonth, ProjectedPeriod, VendorOrder
from scsim_analytic.optimization import conclusions, plan_text
from scsim_analytic.optimization.overall import Overall, SafetyFloor, Unstocked
from scsim_analytic.optimization.verdicts import TOLERANCE, is_confirmed

BASELINES = ("current", "sized_alone", "predicted")


def _figures(result: Result) -> dict[str, Any]:
    return {attribute.name: getattr(result, attribute.name) for attribute in fields(Result)}


class LaterPlan(NamedTuple):
    """The levels and reorder points that are expected from a later day on, in the user's units."""

    begins: str
    levels: Mapping[str, float]
    reorder_points: Mapping[str, float]


@frozen
class Plan(Result):
    """A `Result` for the levels that were chosen, with their verdicts and what follows from them.

    Attributes:
        network: The network with the new levels, each stage under its own rule.
        current: The performance at the levels that the network came with.
        sized_alone: That of sizing each inner stage alone, with the end stages set to meet the
            same targets. Only method "auto" computes it, unless it searches by simulation.
        predicted: What the two-moment approximation of method "dp", or the model of method
            "guaranteed-service", expects of the plan.
        failures: Why a subnetwork could not be planned, by the name of its first stage. Such a
            subnetwork keeps its levels in `network`, and is left out of all figures.
        data_checks: Doubts about the data of single items, if the plan was made from `Tables`.
        stands_until: When the next plan is due, if this one was made from a history.
        ahead: The later plans that were asked for.
        lifts: By driver, event and holiday, the factor that it brings to the median item's sales.
        order_now: By stage whose stock on hand is known, what to order today, in the user's unit.
        ship_now: By the same stages, the part of that which the source can send today.
        orders: Today's, each with its source; with a projection, also later ones at mean demand.
        ordered_on: The `date` of today's orders.
        vendor_orders: Today's purchases by vendor, with what became of any under a minimum.
        stock_value_today: Of the usable stock on hand in the tables, at unit cost.
        actions: What today's stock calls for besides orders, the most value first.
        projection: By stage, its coming periods, if they were asked for.
        months: With those, the stock value and the purchases of each coming month.
        changed_for: By stage whose current level in the tables was changed, what for: "forecast",
            "spread" or "lead time" if they say what it was planned for, else "target" or "cost".
        locked: The stages that were held at one level, whatever their targets.
        overall: The fill rate of all streams together, with its target or budget and its curve.
        safety_floor: The least safety stock, if one was asked for.
        allows_for_forecast: Whether its figures allow for more of a forecast than `network` holds.
    """

    network: Network = field(kw_only=True)
    current: Result = field(kw_only=True)
    sized_alone: Result | None = field(default=None, kw_only=True)
    predicted: Result | None = field(default=None, kw_only=True)
    failures: Mapping[str, str] = field(factory=dict, kw_only=True)
    data_checks: tuple[DataCheck, ...] = field(default=(), kw_only=True)
    stands_until: str | None = field(default=None, kw_only=True)
    ahead: tuple[LaterPlan, ...] = field(default=(), kw_only=True)
    lifts: Mapping[str, float] = field(factory=dict, kw_only=True)
    order_now: Mapping[str, float] = field(factory=dict, kw_only=True)
    ship_now: Mapping[str, float] = field(factory=dict, kw_only=True)
    orders: tuple[Order, ...] = field(default=(), kw_only=True, repr=False)
    ordered_on: str | None = field(default=None, kw_only=True)
    vendor_orders: tuple[VendorOrder, ...] = field(default=(), kw_only=True)
    stock_value_today: float | None = field(default=None, kw_only=True)
    months: tuple[ProjectedMonth, ...] = field(default=(), kw_only=True, repr=False)
    actions: tuple[Action, ...] = field(default=(), kw_only=True)
    projection: Mapping[str, tuple[ProjectedPeriod, ...]] = field(
        factory=dict, kw_only=True, repr=False
    )
    _dated_network: Callable[[], Network] | None = field(
        default=None, kw_only=True, eq=False, repr=False
    )
    changed_for: Mapping[str, str] = field(factory=dict, kw_only=True)
    locked: frozenset[str] = field(factory=frozenset, kw_only=True)
    overall: Overall | None = field(default=None, kw_only=True, eq=False)
    safety_floor: SafetyFloor | None = field(default=None, kw_only=True, eq=False)
    allows_for_forecast: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, result: Result, network: Network, **baselines: Any) -> "Plan":
        """The plan whose own figures are `result`."""
        return cls(**_figures(result), network=network, **baselines)

    def as_result(self) -> Result:
        """The plan's own figures alone."""
        return Result(**_figures(self))

    def with_brief_baselines(self) -> "Plan":
        """The plan without the laws of its baselines' delays, which take most of their memory."""
        brief: dict[str, Any] = {}
        for name, result in self._baselines().items():
            stages = {
                key: evolve(stage, delay_distribution=None, delay_by_index=())
                for key, stage in result.stages.items()
            }
            brief[name] = evolve(result, stages=stages)
        return evolve(self, **brief)

    @property
    def levels(self) -> dict[str, int]:
        """The new levels by stage: the base stock, the order-up-to level, or r + Q.

        Under any other rule it is the first of its `parameters`.
        """
        return self.network.levels

    @cached_property
    def dated_network(self) -> Network:
        """The network with today's stock, the coming demand and the levels by date.

        Its orders at time zero are `order_now`. Without tables it is `network`.
        """
        return self._dated_network() if self._dated_network else self.network

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """By stage, the chosen value of all that its policy and allocation list as `tunable`.

        A joint rule's values stand under its first stage.
        """
        followers = {name for rule in self.network.joint_policies for name in rule.stages[1:]}
        chosen = {
            stage.name: {
                name: np.asarray(getattr(rule, name)).tolist()
                for rule in (None if stage.name in followers else stage.policy, stage.allocation)
                for name in getattr(rule, "tunable", ())
            }
            for stage in self.network.stages
        }
        return {name: values for name, values in chosen.items() if values}

    @property
    def confirmed(self) -> bool:
        """Whether, with 95% confidence each, no fill rate is more than 0.005 under its target."""
        return not self.failures and self.meets_aim and all(map(is_confirmed, self.demands))

    @cached_property
    def lower_bound(self) -> float | None:
        """A cost below which no policy can go, on the same footing as `cost`.

        It needs backorder costs and constant times, in serial, assembly or distribution networks,
        and is None elsewhere.
        """
        if self.failures or self.allows_for_forecast:
            return None
        return bound_for(self.network, self)

    @property
    def overall_fill_rate(self) -> Estimate | None:
        """The fill rate of all streams together, by units unless `optimize` was told otherwise."""
        return self.overall.fill_rate if self.overall else None

    @property
    def meets_aim(self) -> bool:
        """Whether any overall fill rate is confirmed, and any budget is kept."""
        if self.overall is None:
            return True
        aim = self.overall.aim
        if aim.budget is not None:
            value = Overviews(self.network, self).of().stock_value or Estimate(0)
            return value.low <= aim.budget * (1 + ROUND_OFF)
        return self.overall.fill_rate.low >= (aim.overall_fill_rate or 0) - TOLERANCE

    @property
    def unstocked(self) -> Unstocked | None:
        """What an overall target or a budget leaves without stock."""
        if self.overall is None or not self.overall.aim.is_set:
            return None
        return Unstocked.at(self.network, self.network.level_array)

    def verdict(self, demand: DemandResult) -> str:
        """Whether a stream's target is "met", met "within 0.005" or "NOT confirmed".

        At a locked stage the last is "locked, under its target".
        """
        if demand.target is None or demand.verdict == "met":
            return demand.verdict
        if demand.stage in self.locked and not is_confirmed(demand):
            return "locked, under its target"
        return f"within {TOLERANCE:g}" if is_confirmed(demand) else "NOT confirmed"

    def saving(self, other: Result) -> Estimate:
        """The total cost saved against another result, such as `plan.current`."""
        cost, planned = other.cost, self.cost
        return Estimate(cost - planned, math.hypot(cost.ci or 0, planned.ci or 0))

    def _baselines(self) -> dict[str, Result]:
        both = {"current": self.current, "sized_alone": self.sized_alone}
        return {name: result for name, result in both.items() if result}

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = super().to_dict() | {"confirmed": self.confirmed}
        for entry, demand in zip(data["demands"], self.demands, strict=True):
            entry["confirmed"] = is_confirmed(demand)
        for key in ("time_unit", "currency"):
            if label := getattr(self.network, key):
                data[key] = label
        data |= self._in_money(self) | self._overall_entries()
        if self.lower_bound is not None:
            data["lower_bound"] = self.lower_bound
        data["data_checks"] = [check._asdict() for check in self.data_checks]
        optional = {
            "stands_until": self.stands_until,
            "ahead": [later._asdict() for later in self.ahead],
            "months": [month.to_dict() for month in self.months],
            "failures": dict(self.failures),
            "parameters": self.parameters,
            "lifts": dict(self.lifts),
        }
        data |= {key: value for key, value in optional.items() if value} | self._order_entries()
        for name, entries in self._stage_entries():
            data["stages"][name] |= entries
        data |= {name: self._baseline_entries(other) for name, other in self._baselines().items()}
        if self.predicted:
            data["predicted"] = {
                "holding_cost": float(self.predicted.holding_cost),
                "demands": self.predicted.rows("demands"),
            }
        return data

    def _order_entries(self) -> dict[str, Any]:
        keys = ("orders", "vendor_orders", "actions") if self.order_now else ()
        data: dict[str, Any] = {key: [row._asdict() for row in getattr(self, key)] for key in keys}
        if self.stock_value_today is not None:
            data["stock_value_today"] = self.stock_value_today
        return data

    def _stage_entries(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """What a plan adds to the figures of its stages, by their names."""
        for name, units in self.order_now.items():
            yield name, {"order_now": units, "ship_now": self.ship_now.get(name, units)}
        for name, periods in self.projection.items():
            yield name, {"projection": [plain_entries(row._asdict()) for row in periods]}
        for name, reason in self.changed_for.items():
            yield name, {"changed_for": reason}
        for stage in self.network.stages:
            if stage.policy is not None and stage.name in self.stages:
                with suppress(UnsupportedError):  # a user's rule that has no name for files
                    yield stage.name, {"policy": dump(stage.policy)}

    def _baseline_entries(self, other: Result) -> dict[str, Any]:
        data = plain("holding_cost", other.holding_cost) | plain("saving", self.saving(other))
        if other.total_cost is not None:
            data |= plain("total_cost", other.total_cost)
        levels = {name: stage.in_users_unit().order_up_to for name, stage in other.stages.items()}
        return data | self._in_money(other) | {"demands": other.rows("demands"), "levels": levels}

    def _overall_entries(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        if overall := self.overall:
            data |= plain("overall_fill_rate", overall.fill_rate)
            data["weigh_by"] = overall.aim.weigh_by
            if unstocked := self.unstocked:
                data["overall_target"] = overall.aim.overall_fill_rate
                data["budget"] = overall.aim.budget
                data["unstocked"] = unstocked._asdict()
                keys = ("target", "fill_rate", "stock_value", "cost")
                data["overall_curve"] = [{k: getattr(p, k) for k in keys} for p in overall.curve]
        if floor := self.safety_floor:
            data["min_safety_stock"] = floor.units
            data["without_floor"] = plain("total_cost", floor.without.cost)
            data["without_floor"] |= self._in_money(floor.without)
        return data

    def _in_money(self, result: Result) -> dict[str, Any]:
        value, cost, _ = Overviews(self.network, result).of()
        entries = {} if value is None else plain("stock_value", value)
        return entries | (plain("yearly_cost", cost) if self.network.time_unit else {})

    def summary(self) -> list[str]:
        return plan_text.summary(self)

    def remarks(self) -> list[str]:
        """What a planner should know besides the plan's figures, in whole sentences."""
        return plan_text.remarks(self)

    def conclusion(self, brief: bool = False) -> str:
        """What is confirmed and what is in doubt; unless `brief`, also how that is known."""
        return conclusions.conclusion(self, brief)

    def excerpts(self) -> list[Excerpt | None]:
        return plan_text.excerpts(self)

    def tables(self) -> list[list[dict[str, Any]]]:
        return plan_text.tables(self)
