"""Where a network leaves the paper's model, so that a method can refuse it by name."""

from collections.abc import Iterator
from functools import lru_cache

from scsim.errors import UnsupportedError, out_of_scope
from scsim.model.costs import cost_name
from scsim.model.demand import PRICES, DemandStream
from scsim.model.elements import Stage
from scsim.model.laws import ByPeriod
from scsim.model.lots import is_built_in, rule_over_arrays
from scsim.model.network import Network


def extensions(network: Network, with_lots: bool = True) -> Iterator[str]:
    """The features beyond base stock, each as a clause.

    Unless `with_lots`, lots, reviews and a cost period are left out. What remains can only be
    simulated.
    """
    yield from needs_events(network)
    if with_lots and network.cost_period:
        yield "the network has a cost_period"
    for stage, lots, sources in zip(
        network.stages, network.lot_rules, network.graph.sources, strict=True
    ):
        if with_lots and lots and not is_default(stage.policy):
            sizes = f" with lots of {lots.lot}" if lots.lot > 1 else ""
            yield f"stage {stage.name!r} has the policy {type(stage.policy).__name__}{sizes}"
        if stage.unmet == "lost":
            yield f"stage {stage.name!r} has lost sales (unmet: lost)"
        if sources:
            yield f"stage {stage.name!r} has several sources, each with a share"


def needs_events(network: Network) -> Iterator[str]:
    """The features that no formula covers, each as a clause."""
    yield from dates(network)
    yield from beyond_lot_rules(network)
    for stage in network.stages:
        if not is_default(stage.allocation) and _is_compiled(stage.allocation):
            yield f"stage {stage.name!r} has the allocation {type(stage.allocation).__name__}"
        is_usual_start = stage.initial_stock == stage.base_stock and is_default(stage.policy)
        if stage.initial_stock is not None and not is_usual_start:
            yield f"stage {stage.name!r} has an initial_stock"
    for demand in network.demands:
        for key in ("history", "rate_profile"):
            if getattr(demand, key):
                yield f"the demand at {demand.stage!r} has a {key}"


def beyond_lot_rules(network: Network) -> Iterator[str]:
    """The features that plans with dates do not cover, each as a clause."""
    for stage, lots in zip(network.stages, network.lot_rules, strict=True):
        if lots is None and rule_over_arrays(stage):
            yield f"stage {stage.name!r} has the policy {type(stage.policy).__name__}"
        if stage.shelf_life:
            yield f"stage {stage.name!r} has a shelf_life"
        if stage.yield_ != 1:
            yield f"stage {stage.name!r} has a yield"
    yield from beyond_kernels(network)
    yield from (f"{arc} has an order_delay" for arc in network.arcs if arc.order_delay)
    for demand in network.demands:
        if demand.process:
            yield f"the demand at {demand.stage!r} has the process {type(demand.process).__name__}"
        if demand.backorder_cost or demand.lateness_cost or demand.earliness_cost:
            key = next(key for key in PRICES if getattr(demand, key))
            yield f"the demand at {demand.stage!r} has its own {key}"
    if network.joint_orders:
        yield "the network has joint_orders"
    yield from (f"the network has the cost {cost_name(cost)}" for cost in network.costs)
    if network.discount_factor:
        yield "the network has a discount_factor"


def beyond_kernels(network: Network) -> Iterator[str]:
    """The features that the fast engine lacks, each as a clause."""
    for stage, lots in zip(network.stages, network.lot_rules, strict=True):
        place = f"stage {stage.name!r}"
        if lots is None and rule_over_arrays(stage) is None:
            yield f"{place} has the policy {type(stage.policy).__name__}"
        if not (is_default(stage.allocation) or _is_compiled(stage.allocation)):
            yield f"{place} has the allocation {type(stage.allocation).__name__}"
        if stage.processing_model is not None:
            yield f"{place} has the processing_model {type(stage.processing_model).__name__}"
        if stage.disruption:
            yield f"{place} has a disruption"
    for arc in network.arcs:
        if arc.transit_model is not None:
            yield f"{arc} has the transit_model {type(arc.transit_model).__name__}"


def _is_compiled(allocation: object) -> bool:
    return bool(vars(type(allocation)).get("_is_compiled"))


def dates(network: Network) -> Iterator[str]:
    """The features that are tied to certain times, and so have no steady state; each a clause."""
    for stage, lots in zip(network.stages, network.lot_rules, strict=True):
        if lots and lots.schedule:
            yield f"stage {stage.name!r} has a list of levels (reorder_point or order_up_to)"
        if stage.initial_orders:
            yield f"stage {stage.name!r} has initial_orders"
    for demand in network.demands:
        if isinstance(demand.size, ByPeriod):
            yield f"the demand at {demand.stage!r} has a list for its size"


def last_date(network: Network) -> float:
    """The time by which all its lists have ended, and all its initial orders have come."""
    rules = [rule for rule in network.lot_rules if rule and rule.schedule]
    times = [rule.offset + len(rule.schedule) * (rule.step or 0) for rule in rules]
    times += [order.due for stage in network.stages for order in stage.initial_orders]
    times += [len(d.size) * (d.step or 0) for d in network.demands if isinstance(d.size, ByPeriod)]
    return max(times, default=0.0)


def is_default(rule: object) -> bool:
    kind: type = type(rule)
    return rule is None or ((default := _default_of(kind)) is not None and rule == default)


@lru_cache(maxsize=64)
def _default_of(kind: type) -> object:
    # Read from the class itself: a subclass of a default rule is a different rule.
    return kind() if vars(kind).get("_is_default") else None


def is_base_stock(network: Network) -> bool:
    return next(extensions(network), None) is None


def has_fixed_orders(network: Network) -> bool:
    """Whether a network has nothing beyond lots and reviews, so that no order depends on any
    stock.
    """
    return next(extensions(network, with_lots=False), None) is None


def require_fixed_orders(network: Network, method: str) -> None:
    if feature := next(extensions(network, with_lots=False), None):
        raise UnsupportedError(f"{feature}, which {method} does not model; simulate it instead")


def require_base_stock(network: Network, method: str) -> None:
    require_fixed_orders(network, method)
    if feature := next(extensions(network), None):
        raise out_of_scope(f"{feature}, which {method} does not model", "auto")


def beyond_single_path(network: Network) -> str | None:
    """Why the network is outside the paper's class (its section 5), if it is."""
    if ends := network.graph.double_path:
        return f"two paths lead from {ends[0]!r} to {ends[1]!r}"
    if arc := next((arc for arc in network.arcs if arc.quantity > 1), None):
        return f"{arc} has a quantity of {arc.quantity}"
    return None


def has_users_rules(network: Network) -> bool:
    """Whether a network has any plug-in that is not scsim's own."""
    rules = [rule for stage in network.stages for rule in (stage.policy, stage.allocation)]
    processes = [demand.process for demand in network.demands]
    return not all(map(is_built_in, (*rules, *network.transit_models, *processes, *network.costs)))


def has_vector_rules(network: Network) -> bool:
    """Whether any rule or cost works over arrays, so that the fast engine takes runs in step."""
    return bool(network.costs) or any(map(rule_over_arrays, network.stages))


def prices_shortage(stage: Stage) -> bool:
    return bool(stage.backorder_cost or (stage.unmet == "lost" and stage.lost_sale_cost))


def is_priced(network: Network, demand: DemandStream) -> bool:
    """Whether leaving this stream's orders unserved has, or may have, a price."""
    stage = network.stage(demand.stage)
    pays_to_wait = stage.unmet != "lost" and bool(demand.backorder_cost or demand.lateness_cost)
    return pays_to_wait or prices_shortage(stage) or bool(network.costs)


def lacking_cost(network: Network) -> str | None:
    """What keeps one plan from being cheaper than another, and the mend; None if nothing does."""
    if network.costs or any(
        s.holding_cost or s.backorder_cost or s.waste_cost for s in network.stages
    ):
        return None
    mend = "give the stages a holding_cost, or a unit_cost and a --holding-rate"
    if any(stage.unit_cost for stage in network.stages):
        mend = "say what share of the unit cost a year's holding costs, as in --holding-rate 0.25"
    return f"no stock costs anything to hold, so no plan is better than another; {mend}"
