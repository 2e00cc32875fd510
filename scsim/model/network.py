"""A supply chain: stages, arcs and outside demand, checked as a whole."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve, field, fields_dict, frozen

from scsim.display import NETWORK_PICTURES, html_block, html_table
from scsim.errors import InputError, counted, located
from scsim.model import checks
from scsim.model.arrays import Floats, Ints
from scsim.model.checks import by, clean, each, instance
from scsim.model.costs import CHARGES, Cost, JointOrder, check_stage_list, cost_name
from scsim.model.demand import DemandStream
from scsim.model.demand_curves import DemandCurves
from scsim.model.elements import Arc, Stage
from scsim.model.findings import MOST_ROWS
from scsim.model.graph import Graph, Subnetwork
from scsim.model.joint import joint_policies_of, with_joint_policies
from scsim.model.laws import Law
from scsim.model.lots import LotRule, at_level, level_of, lot_rule, rule_over_arrays
from scsim.model.rules import JointPolicy, TransitModel
from scsim.model.time_units import time_unit

OUTSIDE = "outside"
# A network's fields besides its stages, arcs and demands: those that change no figure, and others.
LABELS = ("name", "time_unit", "currency")
SETTINGS = ("cost_period", "discount_factor", "joint_orders", "costs")


@frozen
class DerivedDemand:
    """All the demand that reaches a stage, from outside and through its customers.

    Attributes:
        order_rate: Orders per time unit (λ_k).
        mean: Units per time unit.
        variance: The variance of the units over a long time, per time unit.
    """

    order_rate: float
    mean: float
    variance: float


class Traffic(NamedTuple):
    """Per stage and time unit: the orders that it gets and places, and its periodic reviews."""

    asked: Floats
    placed: Floats
    reviews: Floats


def _title(value: Any, name: str) -> str:
    return "" if value in ("", None) else checks.label(value, name)


def _stages(value: Any, name: str) -> tuple[Stage, ...]:
    return with_joint_policies(each(instance(Stage))(value, name))


def _joint_order(value: Any, name: str) -> JointOrder:
    if isinstance(value, Mapping) and value.keys() == {"stages", "ordering_cost"}:
        return JointOrder(**value)
    group: JointOrder = instance(JointOrder)(value, name)
    return group


def _discount_factor(value: Any, name: str) -> float | None:
    factor = checks.share(checks.positive(value, name), name)
    return factor if factor < 1 else None


@frozen(slots=False, repr=False)
class Network:
    """An acyclic supply chain. It never changes: the `with_` methods return altered copies.

    `time_unit` is "hour", "day", "week", "month" or "year", and `currency` is any label. Neither
    changes a plan. They let results be given by the year and in money.

    With a `cost_period`, holding and backorder costs are charged on the stock at the end of each
    such period, as the periodic-review literature does. By default they accrue all the time.

    With a `discount_factor`, what happens one time unit later counts that much less. Results then
    start from the state at time zero, and have a `discounted_cost`.

    `joint_orders` are ordering costs that several stages share, and `costs` are your own.
    """

    stages: tuple[Stage, ...] = field(converter=clean, metadata=by(_stages))
    arcs: tuple[Arc, ...] = field(default=(), converter=clean, metadata=by(each(instance(Arc))))
    demands: tuple[DemandStream, ...] = field(
        default=(), converter=clean, metadata=by(each(instance(DemandStream)))
    )
    name: str = field(default="", converter=clean, metadata=by(_title))
    time_unit: str | None = field(
        default=None, converter=clean, metadata=by(checks.optional(time_unit)), kw_only=True
    )
    currency: str | None = field(
        default=None, converter=clean, metadata=by(checks.optional(checks.label)), kw_only=True
    )
    cost_period: float | None = field(
        default=None, converter=clean, metadata=by(checks.optional(checks.positive)), kw_only=True
    )
    discount_factor: float | None = field(
        default=None, converter=clean, metadata=by(checks.optional(_discount_factor)), kw_only=True
    )
    joint_orders: tuple[JointOrder, ...] = field(
        default=(), converter=clean, metadata=by(each(_joint_order)), kw_only=True
    )
    costs: tuple[Cost, ...] = field(
        default=(), converter=clean, metadata=by(each(instance(Cost))), kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        for cost in self.costs:
            with located(f"the cost {cost_name(cost)!r}"):
                checks.positive(cost.period, "period")
                check_stage_list(self.stages_of(cost))
        graph = self.graph
        if len({demand.period for demand in self.demands if demand.correlation}) > 1:
            raise InputError("the streams that have a correlation must all have the same period")
        for k, stage in enumerate(self.stages):
            with located(f"stage {stage.name!r}"):
                named = [name for j in graph.streams[k] if (name := self.demands[j].name)]
                if len(set(named)) < len(named):
                    raise InputError("two of its demand streams have the same name; rename one")
                if stage.allocation is not None:
                    outside = [self.demands[j].name or OUTSIDE for j in graph.streams[k]]
                    stage.allocation.check([graph.names[c] for c in graph.customers(k)] + outside)
                if stage.policy is not None:
                    stage.policy.check_sources([self.arcs[a].supplier for a in graph.sources[k]])

    def __getstate__(self) -> dict[str, Any]:
        # The cached arrays can be far larger than the definition that they come from.
        return {key: vars(self)[key] for key in fields_dict(Network)}

    @cached_property
    def graph(self) -> Graph:
        groups = [rule.stages for rule in self.joint_policies]
        groups += [group.stages for group in self.joint_orders]
        groups += map(self.stages_of, self.costs)
        return Graph(self.stages, self.arcs, self.demands, groups)

    @cached_property
    def joint_policies(self) -> tuple[JointPolicy, ...]:
        """Each `JointPolicy` once, in the order of the first stages that follow them."""
        return joint_policies_of(self.stages)

    def stages_of(self, cost: Cost) -> Sequence[str]:
        """The names of the stages that a cost sees."""
        return [stage.name for stage in self.stages] if cost.stages is None else cost.stages

    @cached_property
    def joint_order_numbers(self) -> list[list[int]]:
        """Per stage, the places of the `joint_orders` that list it."""
        numbers: list[list[int]] = [[] for _ in self.stages]
        for number, group in enumerate(self.joint_orders):
            for name in group.stages:
                numbers[self.graph.index[name]].append(number)
        return numbers

    @cached_property
    def waiting_costs(self) -> Floats:
        """[stream, 3]: its own backorder, lateness and earliness costs."""
        costs = np.zeros((len(self.demands), 3))
        for row, demand in zip(costs, self.demands, strict=True):
            earliness = demand.earliness_cost
            if earliness is None:
                earliness = self.stage(demand.stage).holding_cost if demand.lateness_cost else 0
            row[:] = demand.backorder_cost, demand.lateness_cost, earliness
        return costs

    @cached_property
    def charges(self) -> dict[int, str]:
        """The names of the `CHARGES` that have a price and of its `costs`, by their places."""
        prices = [any(group.ordering_cost for group in self.joint_orders)]
        prices += [column.any() for column in self.waiting_costs.T]
        priced = {n: name for n, name in enumerate(CHARGES) if prices[n]}
        return priced | dict(enumerate(map(cost_name, self.costs), len(CHARGES)))

    @property
    def subnetworks(self) -> "tuple[Network, ...]":
        """Each group of stages that arcs join and that has demand, as a network of its own."""
        return tuple(self.restricted([each]) for each in self.graph.subnetworks if each.streams)

    parts = subnetworks  # its released name

    def restricted(self, subnetworks: Sequence[Subnetwork]) -> "Network":
        """A copy with these of `graph.subnetworks` alone."""
        if len(subnetworks) == len(self.graph.subnetworks):
            return self
        stages, arcs, streams = (sorted(chain(*part)) for part in zip(*subnetworks, strict=True))
        names = {self.stages[k].name for k in stages}
        return evolve(
            self,
            stages=[self.stages[k] for k in stages],
            arcs=[self.arcs[a] for a in arcs],
            demands=[self.demands[j] for j in streams],
            joint_orders=[group for group in self.joint_orders if group.stages[0] in names],
            costs=[cost for cost in self.costs if self.stages_of(cost)[0] in names],
        )

    @property
    def idle_stages(self) -> tuple[Stage, ...]:
        """The stages of the subnetworks that have no demand."""
        idle = (
            k
            for subnetwork in self.graph.subnetworks
            if not subnetwork.streams
            for k in subnetwork.stages
        )
        return tuple(self.stages[k] for k in sorted(idle))

    def stage(self, name: str) -> Stage:
        """The stage of that name."""
        return self.stages[self.graph.find(str(name))]

    @property
    def levels(self) -> dict[str, int]:
        """Each stage's level, by name: its base stock, its order-up-to level, or r + Q.

        Under any other rule it is the first parameter that the rule lists as `tunable`.
        """
        return {stage.name: level_of(stage) for stage in self.stages}

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """Every class that the network belongs to, narrowest first.

        From "serial", "assembly", "distribution", "tree", "two-level", "single-path" and
        "general acyclic". Subnetworks are each held to the definition.
        """
        graph = self.graph
        one_customer = all(len(arcs) <= 1 for arcs in graph.outbound)
        one_supplier = all(len(arcs) <= 1 for arcs in graph.inbound)
        holds = {
            "serial": one_customer and one_supplier,
            "assembly": one_customer,
            "distribution": one_supplier,
            "tree": one_customer or one_supplier or graph.loop_arc is None,
            "two-level": max(graph.depth) <= 1,
            "single-path": graph.double_path is None,
            "general acyclic": True,
        }
        return tuple(name for name, true in holds.items() if true)

    @property
    def kind(self) -> str:
        """The narrowest of `classes`."""
        return self.classes[0]

    def derived_demand(self, name: str) -> DerivedDemand:
        """The demand that reaches the named stage under base stock.

        Upstream of several sources the mean is exact, and the rate and variance are upper bounds.
        """
        k = self.graph.find(str(name))
        columns = (self.order_rates, self.demand_means, self.demand_variances)
        return DerivedDemand(*(float(column[k]) for column in columns))

    @cached_property
    def order_rates(self) -> Floats:
        return self.graph.summed([demand.order_rate for demand in self.demands], power=0)

    @cached_property
    def outside_order_rate(self) -> float:
        """The orders per time unit of all streams together."""
        return sum(demand.order_rate for demand in self.demands)

    @cached_property
    def demand_means(self) -> Floats:
        return self.graph.summed([demand.mean for demand in self.demands])

    @cached_property
    def demand_variances(self) -> Floats:
        variances = self.graph.summed([demand.variance for demand in self.demands], power=2)
        correlations = np.array([demand.correlation for demand in self.demands])
        return variances + self.shared_variances(correlations) if correlations.any() else variances

    def shared_variances(self, correlations: Floats) -> Floats:
        """Per stage, what is added to its demand's variance if streams share one factor."""
        common = np.sqrt(correlations * [demand.variance for demand in self.demands])
        streams_alone = self.graph.summed(common**2, power=2)
        return np.asarray((self.graph.summed(common) ** 2 - streams_alone).clip(0))

    @cached_property
    def demand_curves(self) -> DemandCurves:
        return DemandCurves.of(self)

    @cached_property
    def ordering_costs(self) -> Floats:
        """Per stage, the mean cost of one of its orders, with that on its inbound arcs."""
        costs = np.array([stage.ordering_cost for stage in self.stages])
        for arc, k, share in zip(self.arcs, self.graph.customer, self.graph.share, strict=True):
            costs[k] += share * arc.ordering_cost
        return costs

    @cached_property
    def time_laws(self) -> tuple[Law, ...]:
        """The processing times of the stages, then the transit times of the arcs."""
        return (*(s.processing_time for s in self.stages), *(a.transit_time for a in self.arcs))

    @cached_property
    def mean_times(self) -> Floats:
        """The means of `time_laws`."""
        return np.array([law.mean for law in self.time_laws])

    @cached_property
    def order_delays(self) -> Floats:
        """The order delays of the arcs, in the order of `time_laws`, with zero for each stage."""
        return np.array([0.0] * len(self.stages) + [arc.order_delay for arc in self.arcs])

    @cached_property
    def transit_models(self) -> tuple[TransitModel | None, ...]:
        """How each of `time_laws` is applied; None where it is sequential."""
        return (*(s.processing_model for s in self.stages), *(a.transit_model for a in self.arcs))

    @cached_property
    def lot_rules(self) -> tuple[LotRule | None, ...]:
        """How each stage orders; None where it is by echelon or by a user's own policy."""
        return tuple(map(lot_rule, self.stages))

    @cached_property
    def review_periods(self) -> Floats:
        """The review periods of `lot_rules`; zero under continuous review and under any other
        rule.
        """
        return np.array([(rule and rule.review_period) or 0.0 for rule in self.lot_rules])

    @cached_property
    def leg_stages(self) -> Ints:
        """A *leg* is one of `time_laws`. This is each one's stage, or its arc's customer."""
        return np.array([*range(len(self.stages)), *self.graph.customer], dtype=np.int64)

    def longest_path(self, lengths: Floats) -> Floats:
        """Per stage, the longest way through it, for lengths in the order of `time_laws`."""
        return self.graph.longest_path(lengths[: len(self.stages)], lengths[len(self.stages) :])

    @cached_property
    def fixed_rules(self) -> tuple[LotRule, ...]:
        """The `lot_rules`, for a method that has already refused any other policy."""
        rules = tuple(rule for rule in self.lot_rules if rule)
        assert len(rules) == len(self.stages)
        return rules

    @cached_property
    def traffic(self) -> Traffic:
        """Rough rates, for sizing work."""
        graph = self.graph
        streams = [demand.order_rate for demand in self.demands]
        asked, placed, reviews = np.zeros((3, len(self.stages)))
        for k in reversed(graph.order):
            orders = sum(streams[j] for j in graph.streams[k]) + placed[graph.customers(k)].sum()
            asked[k] = placed[k] = min(orders, self.order_rates[k])
            decided = rule_over_arrays(self.stages[k])
            if decided and decided.review_period:
                reviews[k] = 1 / decided.review_period
                placed[k] = min(asked[k], reviews[k])
            elif rule := self.lot_rules[k]:
                reviews[k] = 1 / (rule.review_period or np.inf)
                placed[k] = min(asked[k], self.demand_means[k] / rule.lot, reviews[k] or np.inf)
        return Traffic(asked, placed, reviews)

    @property
    def level_array(self) -> Ints:
        """The `levels`, in the order of the stages."""
        return np.array([level_of(stage) for stage in self.stages], dtype=np.int64)

    def __repr__(self) -> str:
        counts = {"stage": self.stages, "arc": self.arcs, "demand stream": self.demands}
        parts = (counted(len(elements), what) for what, elements in counts.items())
        return f"<Network{f' {self.name!r}' * bool(self.name)}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        rows = [
            {
                "stage": stage.name,
                "level": level,
                "policy": type(stage.policy).__name__ if stage.policy else "BaseStock",
                "mean processing time": float(stage.processing_time.mean),
                "holding cost": float(stage.holding_cost),
                "mean demand": float(mean),
            }
            for stage, level, mean in zip(
                self.stages[:MOST_ROWS],
                self.level_array.tolist(),
                self.demand_means,
                strict=False,
            )
        ]
        more = len(self.stages) - len(rows)
        return html_block(
            f"<p><b>{escape(repr(self))}</b></p>",
            html_table(rows),
            f"<p>It has {more:,} more stages.</p>" if more else "",
            *(picture_of(self) for picture_of in NETWORK_PICTURES),
        )

    def with_level_array(self, levels: Floats) -> "Network":
        """A copy with each stage's rule moved to these whole levels."""
        pairs = zip(self.stages, levels.tolist(), strict=True)
        return evolve(self, stages=[at_level(stage, level) for stage, level in pairs])

    def with_stage(self, name: str, /, **changes: Any) -> "Network":
        """A copy in which one stage has other attributes: `with_stage("Shop", max_stock=0)`."""
        return self.with_stages({name: changes})

    def with_levels(self, levels: Mapping[str, int]) -> "Network":
        """A copy in which each named stage's rule is moved as a whole to its new level."""
        stages = list(self.stages)
        for name, level in levels.items():
            k = self.graph.find(str(name))
            with located(f"stage {name!r}"):
                stages[k] = at_level(stages[k], level)
        return evolve(self, stages=stages)

    def with_targets(self, targets: float | Mapping[str, float | None]) -> "Network":
        """A copy with a new fill-rate target for every stream, or for those of named stages."""
        if not isinstance(targets, Mapping):
            targets = {demand.stage: targets for demand in self.demands}
        targets = {str(name): target for name, target in targets.items()}
        for name in targets:
            if not self.graph.streams[self.graph.find(name)]:
                raise InputError(f"stage {name!r} has no outside demand, so it takes no target")
        demands = [evolve(d, fill_rate=targets.get(d.stage, d.fill_rate)) for d in self.demands]
        return evolve(self, demands=demands)

    def with_stages(self, changes: Mapping[str, Mapping[str, Any]]) -> "Network":
        """A copy in which each named stage has the attributes that are listed under its name."""
        stages = list(self.stages)
        for name, values in changes.items():
            k = self.graph.find(str(name))
            with located(f"stage {name!r}"):
                stages[k] = evolve(stages[k], **values)
        return self.with_changed_stages(stages)

    def with_changed_stages(self, stages: Sequence[Stage]) -> "Network":
        """A copy with these stages. A joint rule that one of them has newly got holds for all."""
        pairs = zip(stages, self.stages, strict=True)
        changed = [new for new, old in pairs if new.policy is not old.policy]
        rules = {name: rule for rule in joint_policies_of(changed) for name in rule.stages}
        stages = [evolve(s, policy=rules[s.name]) if s.name in rules else s for s in stages]
        return evolve(self, stages=stages)
