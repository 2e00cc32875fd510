"""An optimizer's answer: a verified result, the network that gives it, and what it saves."""

import math
from typing import Any

from attrs import field, frozen

from scsim.files.schema import dump
from scsim.model import DemandResult, Estimate, Network, Result
from scsim.model.estimate import plain

# A fill rate counts as confirmed when its whole interval is at most this far under its target.
TOLERANCE = 0.005


def is_confirmed(demand: DemandResult) -> bool:
    return demand.target is None or demand.fill_rate.low >= demand.target - TOLERANCE


def is_short(demand: DemandResult) -> bool:
    """Whether the evidence asks for more stock."""
    if demand.target is None or not demand.fill_rate < demand.target:
        return False
    return demand.fill_rate.high < demand.target or not is_confirmed(demand)


def is_weak(demand: DemandResult) -> bool:
    """Whether the check calls for a repair, or for a closer look."""
    return is_short(demand) or not is_confirmed(demand)


def shortfall(demand: DemandResult) -> float:
    """How much higher the fill rate should be for a check like this one to confirm it."""
    doubt = max(1.5 * (demand.fill_rate.ci or 0) - TOLERANCE, 0)
    return (demand.target or 0) + min(doubt, TOLERANCE) - demand.fill_rate


@frozen
class Plan(Result):
    """A `Result` on random numbers that the search never saw, and more.

    Attributes:
        network: The network with the new levels, each stage under its own rule.
        current: The performance at the levels that the network came with.
        sized_alone: That of sizing each inner stage alone, with the end stages set to meet the
            same targets. Method "dp" does not compute it.
        predicted: For method "dp": what the two-moment approximation expects of the plan.
    """

    network: Network = field(kw_only=True)
    current: Result = field(kw_only=True)
    sized_alone: Result | None = field(default=None, kw_only=True)
    predicted: Result | None = field(default=None, kw_only=True)

    @property
    def levels(self) -> dict[str, int]:
        """The new levels by stage: the base stock, the order-up-to level, or r + Q."""
        return dict(zip(self.stages, self.network.level_array.tolist(), strict=True))

    @property
    def confirmed(self) -> bool:
        """Whether, with 95% confidence each, no fill rate is more than 0.005 under its target."""
        return all(map(is_confirmed, self.demands))

    def saving(self, other: Result) -> Estimate:
        """The total cost saved against another result, such as `plan.current`."""
        cost, own = other.cost, self.cost
        return Estimate(cost - own, math.hypot(cost.ci or 0, own.ci or 0))

    def _baselines(self) -> dict[str, Result]:
        return {"current": self.current} | (
            {"sized_alone": self.sized_alone} if self.sized_alone else {}
        )

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = super().to_dict() | {"confirmed": self.confirmed}
        for entry, demand in zip(data["demands"], self.demands, strict=True):
            entry["confirmed"] = is_confirmed(demand)
        for stage in self.network.stages:
            if stage.policy is not None:
                data["stages"][stage.name]["policy"] = dump(stage.policy)
        for name, other in self._baselines().items():
            data[name] = plain("holding_cost", other.holding_cost) | plain(
                "saving", self.saving(other)
            )
            if other.total_cost is not None:
                data[name] |= plain("total_cost", other.total_cost)
            data[name]["demands"] = other.rows("demands")
            data[name]["levels"] = {key: stage.order_up_to for key, stage in other.stages.items()}
        if self.predicted:
            data["predicted"] = {
                "holding_cost": float(self.predicted.holding_cost),
                "demands": self.predicted.rows("demands"),
            }
        return data

    def summary(self) -> list[str]:
        lines = super().summary()
        if self.predicted:
            lines.append(
                f"Predicted by the two-moment approximation: {self.predicted.holding_cost}"
            )
        for name, other in self._baselines().items():
            title = "At the current levels" if name == "current" else "Sizing each stage alone"
            saving, missed = self.saving(other), sum(d.verdict == "missed" for d in other.demands)
            change = f"{'saves' if saving >= 0 else 'adds'} {Estimate(abs(saving), saving.ci)}"
            change += f" ({abs(saving) / other.cost:.1%})" if other.cost > abs(saving) / 10 else ""
            lines.append(
                f"{title}: {other.cost}"
                + (
                    f", missing {missed} of {len(other.demands)} targets"
                    if missed and name == "current"
                    else ""
                )
                + f"; the plan {change}"
            )
        doubtful = sum(not is_confirmed(demand) for demand in self.demands)
        verdict = (
            f"{doubtful} of the targets could NOT be confirmed"
            if doubtful
            else "Every target is confirmed"
        )
        if all(demand.target is None for demand in self.demands):
            return [
                *lines,
                "There are no fill-rate targets. The costs are from fresh random numbers.",
            ]
        return [*lines, f"{verdict} to within {TOLERANCE:g} on fresh random numbers."]

    def tables(self) -> list[list[dict[str, Any]]]:
        stages, demands = super().tables()
        first = self.level_columns[0]
        stages = [
            {"stage": row["stage"], "was": getattr(self.current.stages[row["stage"]], first)} | row
            for row in stages
        ]
        for number, (row, demand) in enumerate(zip(demands, self.demands, strict=True)):
            if self.predicted:
                row["predicted"] = self.predicted.demands[number].fill_rate
            if demand.target is not None and demand.verdict != "met":
                row["verdict"] = (
                    f"within {TOLERANCE:g}" if is_confirmed(demand) else "NOT confirmed"
                )
            row["verdict"] = row.pop("verdict")
        return [stages, demands]
