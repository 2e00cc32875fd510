"""Where a network leaves the paper's model, so that a method can refuse it by name."""

from collections.abc import Iterator

from scsim.errors import UnsupportedError
from scsim.model.lots import is_built_in
from scsim.model.network import Network


def extensions(network: Network) -> Iterator[str]:
    """The features that only the SimPy engine models, each as a clause."""
    for stage in network.stages:
        place = f"stage {stage.name!r}"
        for key in ("policy", "allocation", "processing_model"):
            rule = getattr(stage, key)
            if rule is not None and not is_default(rule):
                yield f"{place} has the {key} {type(rule).__name__}"
        if stage.disruption:
            yield f"{place} has a disruption"
        if stage.unmet == "lost":
            yield f"{place} has lost sales (unmet: lost)"
        if stage.initial_stock not in (None, stage.base_stock):
            yield f"{place} has an initial_stock"
    for arc in network.arcs:
        if arc.transit_model is not None:
            yield f"{arc} has the transit_model {type(arc.transit_model).__name__}"
    for demand in network.demands:
        for key in ("history", "rate_profile"):
            if getattr(demand, key):
                yield f"the demand at {demand.stage!r} has a {key}"


def is_default(rule: object) -> bool:
    # Read from the class itself: a subclass of a default rule is a different rule.
    return bool(vars(type(rule)).get("_is_default"))


def is_base_stock(network: Network) -> bool:
    return next(extensions(network), None) is None


def require_base_stock(network: Network, method: str) -> None:
    if feature := next(extensions(network), None):
        raise UnsupportedError(
            f"{feature}, which {method} does not model; simulate it with engine 'simpy'"
        )


def beyond_single_path(network: Network) -> str | None:
    """Why the network is outside the paper's class (its section 5), if it is."""
    if ends := network.graph.double_path:
        return f"two paths lead from {ends[0]!r} to {ends[1]!r}"
    if arc := next((arc for arc in network.arcs if arc.quantity > 1), None):
        return f"{arc} has a quantity of {arc.quantity}"
    return None


def has_users_rules(network: Network) -> bool:
    rules = [rule for stage in network.stages for rule in (stage.policy, stage.allocation)]
    return not all(map(is_built_in, (*rules, *network.transit_models)))
