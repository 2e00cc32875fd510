"""An optimizer's answer: a verified result, the network that gives it, and what it saves."""

import math
from collections.abc import Mapping
from contextlib import suppress
from statistics import fmean
from typing import Any, NamedTuple

from attrs import evolve, field, fields, frozen

from scsim.errors import UnsupportedError
from scsim.estimates.overview import Overviews
from scsim.files.schema import dump
from scsim.model import DataCheck, DemandResult, Estimate, Network, Result
from scsim.model.data_checks import as_rows, doubt_in_words
from scsim.model.estimate import plain
from scsim.model.findings import MOST_ROWS, Excerpt
from scsim.model.results import ON_TARGET
from scsim_analytic.optimization.overall import Overall, SafetyFloor, Unstocked
from scsim_analytic.optimization.parameters import RepairParams

# A fill rate counts as confirmed when its whole interval is at most this far under its target.
TOLERANCE = 0.005
BASELINES = ("current", "sized_alone", "predicted")
LEAN_DEPOTS = (
    "A depot with a negative safety stock runs lean on purpose, as its customers' stock covers the "
    "wait for less; --min-safety-stock 0 forbids that."
)


def has_levels(result: Result) -> bool:
    """Whether any stage is set to hold stock. If none is, the input most likely gave no levels."""
    return any(stage.level for stage in result.stages.values() if (stage.reorder_point or 0) > -1)


def is_confirmed(demand: DemandResult) -> bool:
    return demand.target is None or demand.fill_rate.low >= demand.target - TOLERANCE


def is_short(demand: DemandResult) -> bool:
    """Whether the evidence asks for more stock."""
    if demand.target is None or not demand.fill_rate < demand.target - ON_TARGET:
        return False
    return demand.fill_rate.high < demand.target or not is_confirmed(demand)


def is_weak(demand: DemandResult) -> bool:
    """Whether the check calls for a repair, or for a closer look."""
    return is_short(demand) or not is_confirmed(demand)


def shortfall(demand: DemandResult) -> float:
    """How much higher the fill rate should be for a check like this one to confirm it."""
    doubt = max(RepairParams.half_widths * (demand.fill_rate.ci or 0) - TOLERANCE, 0)
    return (demand.target or 0) + min(doubt, TOLERANCE) - demand.fill_rate


@frozen
class Outcome:
    """What a search hands in: the planned network, its verified result, and the baselines."""

    network: Network
    result: Result
    baselines: Mapping[str, Result] = field(factory=dict)
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(factory=dict)

    def with_baselines(self, **results: Result) -> "Outcome":
        return evolve(self, baselines={**self.baselines, **results})


def _figures(result: Result) -> list[Any]:
    return [getattr(result, attribute.name) for attribute in fields(Result)]


class LaterPlan(NamedTuple):
    """The levels and reorder points that are expected from a later day on, in the user's units."""

    begins: str
    levels: Mapping[str, float]
    reorder_points: Mapping[str, float]


@frozen
class Plan(Result):
    """A `Result` that is computed, or from random numbers that the search never saw, and more.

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
        order_now: By stage whose stock on hand is known, what to order today, in the user's unit.
        overall: The fill rate of all streams together, with its target or budget and its curve.
        safety_floor: The least safety stock, if one was asked for.
    """

    network: Network = field(kw_only=True)
    current: Result = field(kw_only=True)
    sized_alone: Result | None = field(default=None, kw_only=True)
    predicted: Result | None = field(default=None, kw_only=True)
    failures: Mapping[str, str] = field(factory=dict, kw_only=True)
    data_checks: tuple[DataCheck, ...] = field(default=(), kw_only=True)
    stands_until: str | None = field(default=None, kw_only=True)
    ahead: tuple[LaterPlan, ...] = field(default=(), kw_only=True)
    order_now: Mapping[str, float] = field(factory=dict, kw_only=True)
    overall: Overall | None = field(default=None, kw_only=True, eq=False)
    safety_floor: SafetyFloor | None = field(default=None, kw_only=True, eq=False)

    @classmethod
    def of(cls, result: Result, network: Network, **baselines: Any) -> "Plan":
        """The plan whose own figures are `result`."""
        return cls(*_figures(result), network=network, **baselines)

    def as_result(self) -> Result:
        """Its own figures alone."""
        return Result(*_figures(self))

    def with_brief_baselines(self) -> "Plan":
        """Without the laws of the baselines' delays, which take most of their memory."""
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

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """By stage, the chosen value of all that its policy and allocation list as `tunable`."""
        chosen = {
            stage.name: {
                name: getattr(rule, name)
                for rule in (stage.policy, stage.allocation)
                for name in getattr(rule, "tunable", ())
            }
            for stage in self.network.stages
        }
        return {name: values for name, values in chosen.items() if values}

    @property
    def confirmed(self) -> bool:
        """Whether, with 95% confidence each, no fill rate is more than 0.005 under its target."""
        return not self.failures and self.meets_aim and all(map(is_confirmed, self.demands))

    @property
    def overall_fill_rate(self) -> Estimate | None:
        """Of all streams together, by units unless `optimize` was told otherwise."""
        return self.overall.fill_rate if self.overall else None

    @property
    def meets_aim(self) -> bool:
        """Whether any overall fill rate is confirmed, and any budget is kept."""
        if self.overall is None:
            return True
        aim = self.overall.aim
        if aim.budget is not None:
            value = Overviews(self.network, self).of().stock_value or Estimate(0)
            return value.low <= aim.budget * (1 + 1e-9)
        return self.overall.fill_rate.low >= (aim.overall_fill_rate or 0) - TOLERANCE

    @property
    def unstocked(self) -> Unstocked | None:
        """What an overall target or a budget leaves without stock."""
        if self.overall is None or not self.overall.aim.is_set:
            return None
        return Unstocked.at(self.network, self.network.level_array)

    def verdict(self, demand: DemandResult) -> str:
        """Whether a stream's target is "met", met "within 0.005" or "NOT confirmed"."""
        if demand.target is None or demand.verdict == "met":
            return demand.verdict
        return f"within {TOLERANCE:g}" if is_confirmed(demand) else "NOT confirmed"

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
        for key in ("time_unit", "currency"):
            if label := getattr(self.network, key):
                data[key] = label
        data |= self._in_money(self) | self._overall_entries()
        data["data_checks"] = [check._asdict() for check in self.data_checks]
        if self.stands_until:
            data["stands_until"] = self.stands_until
        if self.ahead:
            data["ahead"] = [later._asdict() for later in self.ahead]
        for name, units in self.order_now.items():
            data["stages"][name]["order_now"] = units
        if self.failures:
            data["failures"] = dict(self.failures)
        for stage in self.network.stages:
            if stage.policy is not None and stage.name in self.stages:
                with suppress(UnsupportedError):  # a user's rule that has no name for files
                    data["stages"][stage.name]["policy"] = dump(stage.policy)
        if parameters := self.parameters:
            data["parameters"] = parameters
        for name, other in self._baselines().items():
            data[name] = plain("holding_cost", other.holding_cost) | plain(
                "saving", self.saving(other)
            )
            if other.total_cost is not None:
                data[name] |= plain("total_cost", other.total_cost)
            data[name] |= self._in_money(other)
            data[name]["demands"] = other.rows("demands")
            data[name]["levels"] = {
                key: stage.in_users_unit().order_up_to for key, stage in other.stages.items()
            }
        if self.predicted:
            data["predicted"] = {
                "holding_cost": float(self.predicted.holding_cost),
                "demands": self.predicted.rows("demands"),
            }
        return data

    def _overall_entries(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        if overall := self.overall:
            data = plain("overall_fill_rate", overall.fill_rate) | {
                "weigh_by": overall.aim.weigh_by
            }
            if unstocked := self.unstocked:
                data |= {
                    "overall_target": overall.aim.overall_fill_rate,
                    "budget": overall.aim.budget,
                }
                data["unstocked"] = unstocked._asdict()
                keys = ("target", "fill_rate", "stock_value", "cost")
                data["overall_curve"] = [{k: getattr(p, k) for k in keys} for p in overall.curve]
        if floor := self.safety_floor:
            data["min_safety_stock"] = floor.units
            data["without_floor"] = plain("total_cost", floor.without.cost) | self._in_money(
                floor.without
            )
        return data

    def _in_money(self, result: Result) -> dict[str, Any]:
        value, cost, _ = Overviews(self.network, result).of()
        entries = {} if value is None else plain("stock_value", value)
        return entries | (plain("yearly_cost", cost) if self.network.time_unit else {})

    def summary(self) -> list[str]:
        network, lines = self.network, super().summary()
        if network.time_unit:
            lines = [line.replace("per time unit", f"per {network.time_unit}") for line in lines]
        planned, now = (Overviews(network, result).of() for result in (self, self.current))
        if planned.stock_value is not None:
            money = f" {network.currency}" if network.currency else ""
            against = f", against {now.stock_value} now" if has_levels(self.current) else ""
            lines.append(f"Stock value: {planned.stock_value}{money}{against}")
        if self.predicted:
            lines.append(self._prediction(self.predicted))
        for name, other in self._baselines().items():
            if name == "sized_alone" and not self.network.arcs:
                continue  # a single stage is sized alone
            if name == "current" and not has_levels(other):
                lines.append("The input gives no current levels to compare the plan with.")
                continue
            title = "At the current levels" if name == "current" else "Sizing each stage alone"
            saving, missed = self.saving(other), sum(d.verdict == "missed" for d in other.demands)
            change = f"{'saves' if saving >= 0 else 'adds'} {Estimate(abs(saving), saving.ci)}"
            change += f" ({abs(saving) / other.cost:.1%})" if other.cost > abs(saving) / 10 else ""
            misses = f", missing {missed} of {len(other.demands)} targets"
            misses *= bool(missed and name == "current")
            lines.append(f"{title}: {other.cost}{misses}; the plan {change}")
        if self.overall and self.overall.aim.is_set:
            lines.append(
                f"Overall fill rate, by {self.overall.aim.weigh_by}: {self.overall.fill_rate}"
            )
        return [*lines, *self.remarks(), self.conclusion()]

    def remarks(self) -> list[str]:
        """In whole sentences, what a planner should know besides its figures."""
        lines, measure = [], "sales value"
        if (unstocked := self.unstocked) and not all(demand.target for demand in self.demands):
            selling = len({demand.stage for demand in self.demands})
            measure = measure if any(s.unit_cost for s in self.network.stages) else "units sold"
            lines.append(
                f"It leaves {unstocked.items:,} of {selling:,} items without stock, which are "
                f"{unstocked.share_of_sales:.1%} of the {measure}."
                if unstocked.items
                else "It leaves no item that sells without stock."
            )
        lines += (
            [self.safety_floor.cost_in_words(self.network, self, self.overall)]
            if self.safety_floor
            else self._lean_depots()
        )
        if self.stands_until:
            lines.append(
                f"The plan is for the forecast demand, and stands until {self.stands_until}."
            )
        if self.failures:
            lines += [
                f"NOT planned, with {name!r}: {why}"
                for name, why in list(self.failures.items())[:MOST_ROWS]
            ]
            lines.append(
                "Subnetworks that are left as they were, and out of all figures: "
                f"{len(self.failures):,}."
            )
        return lines

    def _lean_depots(self) -> list[str]:
        graph = self.network.graph
        supplying = (name for name, arcs in zip(graph.names, graph.outbound, strict=True) if arcs)
        is_lean = any(
            (self.stages[name].safety_stock or 0) < -0.5
            for name in supplying
            if name in self.stages
        )
        return [LEAN_DEPOTS] * is_lean

    def conclusion(self, brief: bool = False) -> str:
        """What is confirmed and what is in doubt; unless `brief`, also how that is known."""
        aim = self.overall.aim if self.overall and self.overall.aim.is_set else None
        has_targets = any(demand.target for demand in self.demands)
        doubtful = sum(not is_confirmed(demand) for demand in self.demands)
        is_kept = "is met" if self.data_checks else "is confirmed"
        if aim and not self.meets_aim:
            verdict = (
                f"The {'overall target' if aim.budget is None else 'budget'} could NOT be confirmed"
            )
        elif doubtful:
            verdict = f"{doubtful} of the targets could NOT be confirmed"
        elif aim and not has_targets:
            verdict = (
                f"The overall target {is_kept}" if aim.budget is None else "The budget is kept"
            )
        else:
            verdict = f"Every {'other ' * bool(self.failures)}target {is_kept}"
        source = (
            "on fresh random numbers" if self.settings.get("samples", 1) else "by approximation"
        )
        is_exact = not (self.cost.ci or any(demand.fill_rate.ci for demand in self.demands))
        if not aim and all(demand.target is None for demand in self.demands):
            verdict = "There are no fill-rate targets. The costs are "
            verdict += "exact" if is_exact else f"found {source}"
        elif not brief:
            within = f" to within {TOLERANCE:g}" * (has_targets or not aim or aim.budget is None)
            verdict += " by exact figures" if is_exact else f"{within} {source}"
        doubt = f", but {doubt_in_words(self.data_checks, brief)}" if self.data_checks else ""
        return f"{verdict}{doubt}."

    def _prediction(self, predicted: Result) -> str:
        if self.method == "dp":
            return f"Predicted by the two-moment approximation: {predicted.holding_cost}"
        gaps = [d.fill_rate - d.target for d in self.demands if d.target is not None]
        promise = (
            f"The guaranteed-service model promises a holding cost of {predicted.holding_cost}"
        )
        promise += f" (solved to a gap of {self.settings['gap']:.1%})"
        if not gaps:
            return promise
        return f"{promise} and every target. The plan's mean gap to them is {fmean(gaps):+.3f}."

    def excerpts(self) -> list[Excerpt | None]:
        changes = [
            abs(stage.holding_cost - self.current.stages[name].holding_cost)
            for name, stage in self.stages.items()
        ]
        doubtful = [j for j, demand in enumerate(self.demands) if not is_confirmed(demand)]
        return [
            Excerpt.largest("stages whose cost changes most", changes),
            Excerpt("streams that are not confirmed", doubtful),
            *[None] * bool(self.parameters),
            *[Excerpt.largest("stages whose cost changes most", changes)] * bool(self.ahead),
            Excerpt("worst data checks", range(len(self.data_checks))),
        ]

    def tables(self) -> list[list[dict[str, Any]]]:
        stages, demands = super().tables()
        first = self.level_columns[0]
        stages = [
            {
                "stage": row["stage"],
                "was": getattr(self.current.stages[row["stage"]].in_users_unit(), first),
            }
            | row
            | ({"order_now": self.order_now.get(row["stage"])} if self.order_now else {})
            for row in stages
        ]
        later = [
            {"stage": name} | {f"level from {own.begins}": own.levels[name] for own in self.ahead}
            for name in (self.stages if self.ahead else ())
        ]
        for number, (row, demand) in enumerate(zip(demands, self.demands, strict=True)):
            if self.predicted:
                row["predicted"] = self.predicted.demands[number].fill_rate
            del row["verdict"]
            row["verdict"] = self.verdict(demand)
        chosen = [
            {"stage": stage, "parameter": name, "planned": value}
            for stage, values in self.parameters.items()
            for name, value in values.items()
        ]
        return [
            stages,
            demands,
            *(rows for rows in (chosen, later, as_rows(self.data_checks)) if rows),
        ]
