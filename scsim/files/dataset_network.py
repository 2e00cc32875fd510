"""The network that a dataset describes, given the streams that its sales have become."""

from collections.abc import Sequence

from attrs import evolve

from scsim.files.stage_rows import stage_of
from scsim.model import DemandStream, Network, Stage
from scsim.model.dataset import Dataset
from scsim.model.grain import coarsened
from scsim.model.lots import at_level, level_of, names_reorder_point
from scsim.model.moments import is_from_moments
from scsim.model.sizing import stage_lead_times


def build_network(
    dataset: Dataset, fitted: Sequence[DemandStream] = (), with_targets: bool = True
) -> tuple[Network, list[str]]:
    """The network, and cautions on the streams whose orders had to be made larger."""
    network, demands, cautions = dataset.structure, dataset.stated_demands, list[str]()
    if fitted:
        places = network.graph.index
        demands = sorted([*demands, *fitted], key=lambda demand: places[demand.stage])
    if not with_targets:
        demands = [evolve(demand, fill_rate=0) for demand in demands]
    if demands is not dataset.stated_demands:
        network = evolve(network, demands=demands)
    free = dataset.free_grain | {demand.stage for demand in fitted}
    if streams := [j for j, d in enumerate(demands) if d.stage in free and is_from_moments(d)]:
        network, cautions = coarsened(network, streams)
    if dataset.rows_in_time:
        pairs = zip(network.stages, network.demand_means.tolist(), strict=True)
        network = evolve(network, stages=[_at_demand(dataset, *pair) for pair in pairs])
    if dataset.safety_stocks or dataset.safety_times:
        network = _with_safety_stocks(dataset, network)
    if dataset.locked:
        levels = {name: max(level_of(network.stage(name)), 0) for name in dataset.locked}
        network = network.with_stages(
            {name: {"min_stock": n, "max_stock": n} for name, n in levels.items()}
        )
    return network, cautions


def _at_demand(dataset: Dataset, stage: Stage, mean_demand: float) -> Stage:
    row = dataset.rows_in_time.get(stage.name)
    return stage_of(stage.name, row.cells, row.times, mean_demand) if row else stage


def _with_safety_stocks(dataset: Dataset, network: Network) -> Network:
    """A reorder point or level is the safety stock and the demand of a lead time and review."""
    stages = list(network.stages)
    lead_times = stage_lead_times(network)[0]
    for name in (*dataset.safety_stocks, *dataset.safety_times):
        k = network.graph.index[name]
        safety_stock = dataset.safety_stocks.get(name, 0)
        safety_stock += dataset.safety_times.get(name, 0) * network.demand_means[k]
        rule = network.fixed_rules[k]
        exposed = network.demand_means[k] * (lead_times[k] + (rule.review_period or 0))
        level = round(safety_stock + exposed)
        if names_reorder_point(stages[k]):
            level += rule.first_headroom
        stages[k] = at_level(stages[k], max(level, 0))
    return evolve(network, stages=stages)
