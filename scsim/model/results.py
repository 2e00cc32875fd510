"""What every engine, evaluator and optimizer returns."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from scsim.display import data_frame
from scsim.errors import InputError
from scsim.model.estimate import Estimate, plain_entries, plain_fields
from scsim.model.findings import Excerpt, Finding
from scsim.model.period_results import PeriodResult

if TYPE_CHECKING:
    import pandas


ON_TARGET = 2e-8  # about the accuracy of a computed fill rate
_QUANTITIES = (
    "base_stock", "on_hand", "backorders", "pipeline", "lost_sales", "reorder_point", "order_up_to",
    "safety_stock", "waste", "transshipped",
)  # fmt: skip


@frozen
class DelayDistribution:
    """The stockout delay of a random unit: `probabilities[i]` is Pr{X <= delays[i]} (eq. 31)."""

    delays: tuple[float, ...]
    probabilities: tuple[Estimate, ...]

    def cdf(self, delay: float) -> Estimate:
        """Pr{X <= delay}, interpolated between the listed delays."""
        if delay < 0:
            return Estimate(0.0)
        value = np.interp(delay, self.delays, self.probabilities)
        if self.probabilities[0].ci is None:
            return Estimate(float(value))
        widths = [probability.ci or 0.0 for probability in self.probabilities]
        return Estimate(float(value), float(np.interp(delay, self.delays, widths)))

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self)


@frozen
class StageResult:
    """One stage's long-run averages.

    Attributes:
        base_stock: The stage's `base_stock`, which only a base-stock rule uses.
        on_hand: Finished units in stock (I_k).
        backorders: Units owed to customers, inside and outside (B_k).
        waiting_components: Components that wait here for the rest of their set (eq. 36).
        pipeline: Units in process here, plus components on their way here.
        mean_delay: How long a demanded unit waits (X_k).
        holding_time: How long a unit lies in stock (W_k), by Little's law.
        lead_time: From ordering a unit to finishing it, suppliers' delays included.
        holding_cost: Of the finished stock and the waiting components (eq. 44).
        order_rate: Orders placed per time unit.
        lost_sales: Units lost per time unit, at a stage that loses sales.
        delay_distribution: The law of the delay.
        delay_by_index: The mean delay of the first, second, ... unit of an order (X_k(n)).
        reorder_point: The position at or below which it orders; a base-stock or (R, S) level
            less one. This and the next two are None under an echelon rule or one of your own.
        order_up_to: The base stock, the order-up-to level, or r + Q.
        safety_stock: The reorder point of an (r, nQ) or (s, S) rule, or else the level, less the
            mean demand in a lead time and a review period. It can be negative.
        unit_size: The stage's own. The quantities above are counted in it.
        waste: Units thrown away per time unit, at a stage with a shelf life or a yield, or that
            throws any.
        transshipped: Units sent sideways per time unit, at a stage that sends any.
        order_variance: The variance of the units that it orders in one period. This and the next
            two are measured if `simulate` is given a `period`.
        demand_variance: That of the units that it is asked for in one period.
        bullwhip: The first of those variances over the second.
    """

    base_stock: int
    on_hand: Estimate
    backorders: Estimate
    waiting_components: Estimate
    pipeline: Estimate
    mean_delay: Estimate
    holding_time: Estimate
    lead_time: Estimate
    holding_cost: Estimate
    order_rate: Estimate
    lost_sales: Estimate | None = None
    delay_distribution: DelayDistribution | None = field(default=None, repr=False)
    delay_by_index: tuple[Estimate, ...] = field(default=(), repr=False)
    reorder_point: int | None = None
    order_up_to: int | None = None
    safety_stock: Estimate | None = None
    unit_size: float | None = None
    waste: Estimate | None = None
    transshipped: Estimate | None = None
    order_variance: Estimate | None = None
    demand_variance: Estimate | None = None
    bullwhip: Estimate | None = None

    def in_users_unit(self) -> "StageResult":
        """The figures, with their quantities in the unit that the user counts in."""
        if not (size := self.unit_size):
            return self
        changes: dict[str, Any] = {"unit_size": None}
        for key in _QUANTITIES:
            if isinstance(value := getattr(self, key), Estimate):
                changes[key] = value.times(size)
            elif value is not None:
                changes[key] = round(value * size, 9)
        for key in ("order_variance", "demand_variance"):
            if (variance := getattr(self, key)) is not None:
                changes[key] = variance.times(size**2)
        return evolve(self, **changes)

    @property
    def whole_safety_stock(self) -> float | None:
        """The safety stock in the user's unit, rounded to what the stage counts as one."""
        if self.safety_stock is None or math.isnan(self.safety_stock):
            return None
        whole = round(self.safety_stock)
        return round(whole * self.unit_size, 9) if self.unit_size else whole

    @property
    def level(self) -> int:
        """The order-up-to level, or the base stock under a rule that has none."""
        return self.base_stock if self.order_up_to is None else self.order_up_to

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self.in_users_unit())


@frozen
class DemandResult:
    """One stream's service: `fill_rate` is the share of units within `service_time` (eq. 35)."""

    stage: str
    service_time: float
    target: float | None
    fill_rate: Estimate
    name: str | None = None

    @property
    def label(self) -> str:
        return f"{self.stage} ({self.name})" if self.name else self.stage

    @property
    def verdict(self) -> str:
        """Whether the interval lies above the target ("met"), below ("missed") or across it."""
        if self.target is None:
            return ""
        if self.fill_rate.low >= self.target - ON_TARGET:
            return "met"
        return "missed" if self.fill_rate.high < self.target else "too close to call"

    def to_dict(self) -> dict[str, Any]:
        return plain_fields(self, keep=("target",))


@frozen
class Result(Finding):
    """The performance of a network.

    Attributes:
        method: The engine or evaluator that was used.
        holding_cost: Per time unit, of all finished stock and waiting components.
        stages: By name, in the network's order.
        demands: In the network's order.
        total_cost: The holding cost, and that of backorders, lost sales, orders, purchases along
            arcs, waste and transshipments, if any of those has a price.
        settings: What is needed to repeat the run, such as its seed and length.
        notes: Assumptions made, and reasons for caution.
        in_transit_cost: What the components in transit or in process would cost at their
            suppliers' holding rates. It is in neither cost above, but in many published ones.
        cost_items: The parts of `total_cost` that have a price: "holding", "backorders",
            "lost_sales", "ordering", "purchases", "waste", "transshipments", "joint_ordering",
            "lateness", "earliness", and each `Cost` by its name.
        periods: The measures of each period, if `simulate` was asked for them `by_period`.
        discounted_cost: With a discount factor, the present value of the cost from time zero.
    """

    method: str
    holding_cost: Estimate
    stages: Mapping[str, StageResult]
    demands: tuple[DemandResult, ...]
    total_cost: Estimate | None = None
    settings: Mapping[str, Any] = field(factory=dict)
    notes: tuple[str, ...] = ()
    in_transit_cost: Estimate | None = None
    cost_items: Mapping[str, Estimate] = field(factory=dict)
    periods: tuple[PeriodResult, ...] = field(default=(), repr=False)
    discounted_cost: Estimate | None = field(default=None, kw_only=True)

    @property
    def cost(self) -> Estimate:
        """The total cost, which is the holding cost if nothing else has a price."""
        return self.holding_cost if self.total_cost is None else self.total_cost

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        costs = {
            "holding_cost": self.holding_cost,
            "total_cost": self.total_cost,
            "in_transit_cost": self.in_transit_cost,
            "discounted_cost": self.discounted_cost,
        }
        data = {"method": self.method}
        data |= plain_entries({name: cost for name, cost in costs.items() if cost is not None})
        return data | {
            **({"cost_items": plain_entries(self.cost_items)} if self.cost_items else {}),
            "stages": {name: stage.to_dict() for name, stage in self.stages.items()},
            "demands": [demand.to_dict() for demand in self.demands],
            **({"periods": [each.to_dict() for each in self.periods]} if self.periods else {}),
            "settings": dict(self.settings),
            "notes": list(self.notes),
        }

    def rows(self, table: str = "stages") -> list[dict[str, Any]]:
        """The "stages", the "demands" or the "periods" as flat rows of plain values."""
        if table == "periods":
            return [row for period in self.periods for row in period.rows()]
        if table == "demands":
            return [demand.to_dict() for demand in self.demands]
        if table != "stages":
            raise InputError(
                f"there is no table {table!r}; choose 'stages', 'demands' or 'periods'"
            )
        return [
            {"stage": name}
            | {k: v for k, v in stage.to_dict().items() if not isinstance(v, list | dict)}
            for name, stage in self.stages.items()
        ]

    def to_frame(self, table: str = "stages") -> "pandas.DataFrame":
        """The "stages", the "demands" or the "periods" as a pandas DataFrame."""
        return data_frame(self.rows(table))

    def demand_labels(self) -> list[str]:
        """A name for each stream, numbered where a stage has several without names."""
        labels = [demand.label for demand in self.demands]
        repeats = Counter(labels)
        return [
            f"{label} (demand {n})" if repeats[label] > 1 else label
            for n, label in enumerate(labels, 1)
        ]

    def summary(self) -> list[str]:
        """The headline figures, a line each."""
        lines = [f"Holding cost: {self.holding_cost} per time unit (method: {self.method})"]
        if self.total_cost is not None:
            lines.append(f"Total cost: {self.total_cost} per time unit")
        if items := [f"{k.replace('_', ' ')} {cost}" for k, cost in self.cost_items.items()]:
            lines.append(f"Of that: {'; '.join(items)}")
        if self.discounted_cost is not None:
            lines.append(f"Discounted cost from time zero: {self.discounted_cost}")
        if self.in_transit_cost:
            lines.append(f"Stock in transit, which is not charged: {self.in_transit_cost}")
        return lines

    @property
    def level_columns(self) -> list[str]:
        """The base stock alone, if it says all that there is to say of every stage's rule."""
        only_base_stock = all(
            stage.reorder_point is None
            or stage.order_up_to == stage.base_stock == stage.reorder_point + 1
            for stage in self.stages.values()
        )
        return ["base_stock"] if only_base_stock else ["reorder_point", "order_up_to"]

    def excerpts(self) -> list[Excerpt | None]:
        costs = [stage.holding_cost for stage in self.stages.values()]
        gaps = {
            j: d.fill_rate - d.target
            for j, d in enumerate(self.demands)
            if d.target is not None and d.verdict == "missed"
        }
        return [
            Excerpt.largest("stages with the highest holding cost", costs),
            Excerpt("streams that miss their targets", sorted(gaps, key=gaps.__getitem__)),
            *[None] * bool(self.periods),
        ]

    def tables(self) -> list[list[dict[str, Any]]]:
        """The main columns of the stages and of the demands, for people to read."""
        shown = [
            *self.level_columns,
            "safety_stock",
            "on_hand",
            "backorders",
            "mean_delay",
            "holding_cost",
        ]
        for key in ("lost_sales", "waste", "transshipped", "order_variance", "bullwhip"):
            if any(getattr(stage, key) is not None for stage in self.stages.values()):
                shown.append(key)
        in_users_units = {name: stage.in_users_unit() for name, stage in self.stages.items()}
        stages = [
            {"stage": name} | {key: getattr(stage, key) for key in shown}
            for name, stage in in_users_units.items()
        ]
        demands = [
            {
                "demand": demand.label,
                "service_time": demand.service_time,
                "target": demand.target,
                "fill_rate": demand.fill_rate,
                "verdict": demand.verdict,
            }
            for demand in self.demands
        ]
        return [stages, demands, *filter(None, [[period.headline() for period in self.periods]])]


def main_measures(result: Result) -> dict[str, Estimate]:
    """A result's costs and fill rates, by the names that tables give them."""
    measures = {"holding_cost": result.holding_cost}
    if result.total_cost is not None:
        measures["total_cost"] = result.total_cost
    if result.discounted_cost is not None:
        measures["discounted_cost"] = result.discounted_cost
    for label, demand in zip(result.demand_labels(), result.demands, strict=True):
        measures[f"fill_rate at {label}"] = demand.fill_rate
    return measures
