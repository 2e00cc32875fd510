"""Two sources of one item: fixed shares against a dual-index rule, each at its best levels."""

import scsim
from scsim import Arc, DemandStream, Network, Stage
from scsim_analytic import Plan, optimize


def network() -> Network:
    stages = [
        Stage("sea", max_stock=0),
        Stage("air", max_stock=0),
        Stage("shop", holding_cost=1, backorder_cost=19),
    ]
    arcs = [
        Arc("sea", "shop", transit_time=20, share=0.9),
        Arc("air", "shop", transit_time=1, share=0.1, unit_cost=10),
    ]
    return Network(stages, arcs, [DemandStream("shop", rate=1)])


def main(effort: float = 1) -> tuple[Plan, Plan]:
    rule = scsim.DualIndex("sea", "air", regular_level=20, expedited_level=2)
    by_index = network().with_stage("shop", policy=rule)
    return optimize(network()), optimize(by_index, effort=effort)


if __name__ == "__main__":
    by_shares, by_index = main()
    print(f"Fixed shares: {by_shares.cost} at a level of {by_shares.levels['shop']}")
    print(f"Dual index: {by_index.cost} at {by_index.parameters['shop']}")
