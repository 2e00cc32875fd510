"""The engines against their peers, on one core: python -m tests.benchmarks.engines"""

import importlib.util
import random

import scsim
from scsim import Arc, DemandStream, Network, Stage
from tests.benchmarks.measuring import best_time, header, row

NETWORK = Network(
    [Stage("warehouse", 1, 5, 4), Stage("north", 1, 4, 2), Stage("south", 1, 2, 2)],
    [Arc("warehouse", "north"), Arc("warehouse", "south")],
    [DemandStream("north", 0.7), DemandStream("south", 0.3)],
)


def stockpyl(horizon):
    from stockpyl.sim import simulation
    from stockpyl.supply_chain_network import owmr_system

    network = owmr_system(
        2,
        node_order_in_lists=[0, 1, 2],
        local_holding_cost=1,
        shipment_lead_time=[4, 2, 2],
        demand_type="P",
        mean=[0, 0.7, 0.3],
        policy_type="BS",
        base_stock_level=[5, 4, 2],
    )
    simulation(network, horizon, rand_seed=1, progress_bar=False, consistency_checks="N")


def supplynetpy(horizon):
    import simpy
    import SupplyNetPy.Components as peer

    peer.global_logger.disable_logging()
    env, rng = simpy.Environment(), random.Random(1)
    nodes = {None: peer.Supplier(env, "source", "source", "infinite_supplier")}
    links, demands = [], []
    for stage in NETWORK.stages:
        name, level = stage.name, stage.base_stock
        rule = (peer.SSReplenishment, {"s": level - 1, "S": level})
        nodes[name] = peer.InventoryNode(env, name, name, "retailer", level, level, 1, *rule, 2, 1)
        source = nodes[None if name == "warehouse" else "warehouse"]
        links.append(
            peer.Link(
                env,
                f"to {name}",
                source,
                nodes[name],
                0,
                lambda stage=stage: stage.processing_time.mean,
            )
        )
    for demand in NETWORK.demands:
        name = f"at {demand.stage}"
        gaps = lambda rate=demand.rate: rng.expovariate(rate)  # noqa: E731
        demands.append(
            peer.Demand(
                env, name, name, gaps, lambda: 1, nodes[demand.stage], tolerance=float("inf")
            )
        )
    peer.simulate_sc_net(
        peer.create_sc_net(list(nodes.values()), links, demands, env), horizon, logging=False
    )


def ours(engine):
    return lambda horizon: scsim.simulate(
        NETWORK, engine=engine, horizon=horizon / 2, replications=2, workers=1
    )


if __name__ == "__main__":
    runs = {
        "scsim, SimPy engine": (ours("simpy"), 50_000),
        "scsim, fast engine": (ours("fast"), 8_000_000),
    }
    peers = {"stockpyl": (stockpyl, 500), "SupplyNetPy": (supplynetpy, 4_000)}
    peers = {name: run for name, run in peers.items() if importlib.util.find_spec(name)}
    speeds = {
        name: horizon / best_time(lambda run=run, horizon=horizon: run(horizon), 5)
        for name, (run, horizon) in (peers | runs).items()
    }
    fastest = max((speeds[name] for name in peers), default=None)
    header("simulator", "time units a second", "against the faster peer")
    for name, speed in speeds.items():
        row(
            name,
            f"{speed:,.0f}",
            f"{speed / fastest:,.1f}" if fastest else "run 'make peers' first",
        )
