"""The published test beds, as networks. No rule starts from values that tell the search anything.

`published.csv` has each instance's parameters, the least cost of any policy, and the least of the
class of rules that is searched here. The printed figures are from these sources; those marked *
come by way of the project NimaMan/invman, and those marked + by way of Stockpyl's tests.

- lost sales: Zipkin (2008), Operations Research 56(5), Tables 3 and 4
- capped: Xin (2021), Operations Research 69(1) *
- lost sales in lots: Bijvank, Bhulai and Huh (2015), EJOR 241(2), Table 1 *
- (s, S): Zheng and Federgruen (1991), Operations Research 39(4) +
- (r, Q): Snyder and Shen (2019), Fundamentals of Supply Chain Theory, Example 5.8 +
- dual sourcing: the logs of Böttcher, Asikis and Fragkos (2023), INFORMS Journal on Computing
- perishable: De Moor, Gijsbrechts and Boute (2022), in Farrington and others (2025), Table 3 *
- serial: Shang and Song (2003), Management Science 49(5) +
- serial in periods: the project MatiasAlvo/Neural_inventory_control, solved as by Clark and Scarf
- serial with normal demand: Pirhooshyaran and Snyder (2021), arXiv:2006.05608 *
- one warehouse: Kaynov and others (2024), IJPE 267, Table A.3 *
"""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, PeriodicReview, Policy, Result, Stage
from scsim.files.schema import plain_value

# The perishable bed's costs are sums over 365 periods, discounted at 0.99 a period.
DISCOUNTED_PERIODS = (1 - 0.99**365) / (1 - 0.99)
WAREHOUSE_PERIODS = 100  # the one-warehouse bed's costs are sums over these
TENTHS = 10  # normal demand is counted in these, so that whole units are no constraint
PARTS_IN_DEVIATION = 30  # or in these, for the same reason


def one_stage(demand: DemandStream, lead_time: int, policy: Policy, **costs: object) -> Network:
    stage = Stage("shop", 1, processing_time=lead_time, policy=policy)
    return Network([stage], demands=[demand], cost_period=1).with_stage("shop", **costs)


def lost_sales(law: str, penalty: int, lead_time: int, policy: Policy | None = None) -> Network:
    size = scsim.Poisson(5) if law == "poisson" else scsim.NegativeBinomial(5, 30)
    demand, policy = DemandStream("shop", size=size, period=1), policy or PeriodicReview(1, 0)
    return one_stage(demand, lead_time, policy, unmet="lost", lost_sale_cost=penalty)


def capped(law: str, penalty: int, lead_time: int) -> Network:
    return lost_sales(law, penalty, lead_time, scsim.CappedBaseStock(1, 1, 1))


def lost_sales_in_lots(rule: str) -> Network:
    policy = (scsim.MinMax if rule == "s_S" else scsim.ReorderBatch)(0, 1, review_period=1)
    return lost_sales("poisson", 14, 2, policy).with_stage("shop", ordering_cost=5)


def min_max(mean: int) -> Network:
    demand = DemandStream("shop", size=scsim.Poisson(mean), period=1)
    policy = scsim.MinMax(0, 1, review_period=1)
    return one_stage(demand, 0, policy, backorder_cost=9, ordering_cost=64)


def reorder_batch() -> Network:
    policy = scsim.ReorderBatch(0, 1)
    stage = Stage("shop", 20, 0, 2, policy=policy, backorder_cost=150, ordering_cost=100)
    return Network([stage], demands=[DemandStream("shop", 1.5)])


def dual_sourcing(lead_time: int, premium: int, penalty: int, most: int) -> Network:
    policy = scsim.DualIndex("slow", "quick", 0, 0, review_period=1)
    stages = [
        Stage("slow"),
        Stage("quick"),
        Stage("shop", 5, policy=policy, backorder_cost=penalty),
    ]
    arcs = [
        Arc("slow", "shop", lead_time, share=0.5),
        Arc("quick", "shop", share=0.5, unit_cost=premium),
    ]
    size = scsim.Discrete(range(most + 1), [1 / (most + 1)] * (most + 1))
    return Network(stages, arcs, [DemandStream("shop", size=size, period=1)], cost_period=1)


class CappedAtTen(scsim.CappedBaseStock):
    """The bed fixes the largest order."""

    tunable = {"order_up_to": (0, None)}  # noqa: RUF012


def perishable(life: int, lead_time: int, issuing: str, waste: int) -> Network:
    """The paper charges no holding on a unit in the period at whose end it expires."""
    chances = np.diff(stats.gamma(4).cdf(np.arange(40) + 0.5), prepend=0)
    demand = DemandStream("shop", size=scsim.Discrete(range(40), chances), period=1)
    shop = Stage(
        "shop", 1, policy=CappedAtTen(0, 10, 1), unmet="lost", lost_sale_cost=5,
        shelf_life=life, issuing=issuing, waste_cost=waste - 1,
    )  # fmt: skip
    arc = Arc("maker", "shop", lead_time, unit_cost=3)
    return Network([Stage("maker"), shop], [arc], [demand], cost_period=1)


def serial(holding: str, penalty: int) -> Network:
    stages = [Stage(k, float(cost)) for k, cost in enumerate(holding.split("/"))]
    arcs = [Arc(k + 1, k, 0.25) for k in range(3)]
    network = Network(stages, arcs, [DemandStream(0, 16)])
    return network.with_stages({"0": {"backorder_cost": penalty}, "3": {"processing_time": 0.25}})


def serial_in_periods(stages: int) -> Network:
    terms = zip((1, 0.5, 0.2, 0.1), (4, 3, 4, 2), strict=True)
    chain = [
        Stage(k, cost / TENTHS, 0, time, policy=PeriodicReview(1, 0))
        for k, (cost, time) in enumerate(terms)
    ]
    size = scsim.RoundedNormal(5 * TENTHS, (2 if stages > 1 else 1.6) * TENTHS)
    arcs = [Arc(k + 1, k) for k in range(stages - 1)]
    network = Network(chain[:stages], arcs, [DemandStream(0, size=size, period=1)], cost_period=1)
    return network.with_stage("0", backorder_cost=9 / TENTHS)


def serial_with_normal_demand(
    mean: float, sd: float, holding: str, penalty: float, lead_times: str
) -> Network:
    """The stages are listed from the top. The paper's last lead time includes the review."""
    parts, times = PARTS_IN_DEVIATION / sd, [int(time) for time in lead_times.split("/")]
    times[-1] -= 1
    stages = [
        Stage(k, float(cost) / parts, 0, time, policy=PeriodicReview(1, 0))
        for k, (cost, time) in enumerate(zip(holding.split("/"), times, strict=True))
    ]
    last = len(stages) - 1
    demand = DemandStream(last, size=scsim.RoundedNormal(mean * parts, sd * parts), period=1)
    network = Network(stages, [Arc(k, k + 1) for k in range(last)], [demand], cost_period=1)
    return network.with_stage(str(last), backorder_cost=penalty / parts)


SHOP_DEMANDS: dict[str, list[Any]] = {
    "poisson": [scsim.Poisson(3)] * 3,
    "alike": [scsim.Discrete(range(7), [1 / 7] * 7), scsim.RoundedNormal(3, 1), scsim.Poisson(3)],
    "unlike": [scsim.RoundedNormal(1, 5), scsim.RoundedNormal(5, 1), scsim.Poisson(0.5)],
}


def _depot_with(depot: Stage, shops: list[Stage], sizes: list[Any], **options: Any) -> Network:
    arcs = [Arc(depot.name, shop.name) for shop in shops]
    demands = [
        DemandStream(shop.name, size=size, period=1, **options)
        for shop, size in zip(shops, sizes, strict=True)
    ]
    return Network([depot, *shops], arcs, demands, cost_period=1)


def one_warehouse(unmet: str, demand: str, lead_times: str) -> Network:
    """The warehouse's lead time comes first."""
    first, *others = map(int, lead_times.split("/"))
    price = {"lost_sale_cost" if unmet == "lost" else "backorder_cost": 9}
    rule = PeriodicReview(1, 0)
    depot = Stage("depot", 0.5, 0, first, policy=rule, allocation=scsim.LeastShortage())
    shops = [
        Stage(f"shop {n}", 1, 0, time, policy=rule, unmet=unmet, **price)
        for n, time in enumerate(others, 1)
    ]
    return _depot_with(depot, shops, SHOP_DEMANDS[demand])


def many_stores(stores: int, seed: int = 0) -> Network:
    """Drawn from the ranges of the lost-sales instances of Alvo, Russo and Kanoria (2023)."""
    rng, rule = np.random.default_rng([stores, seed]), PeriodicReview(1, 0)
    depot = Stage("depot", 0.3, 0, 3, policy=rule)
    shops = [
        Stage(
            f"store {n}", rng.uniform(0.7, 1.3), 0, rng.integers(2, 4), policy=rule, unmet="lost",
            lost_sale_cost=rng.uniform(6.3, 11.7),
        )
        for n in range(1, stores + 1)
    ]  # fmt: skip
    means = rng.uniform(2.5, 7.5, stores)
    sizes = [scsim.RoundedNormal(mean, mean * rng.uniform(0.25, 0.5)) for mean in means]
    return _depot_with(depot, shops, sizes, correlation=0.5)


BEDS: dict[str, Callable[..., Network]] = {
    "lost sales": lost_sales,
    "capped": capped,
    "lost sales in lots": lost_sales_in_lots,
    "(s, S)": min_max,
    "(r, Q)": reorder_batch,
    "dual sourcing": dual_sourcing,
    "perishable": perishable,
    "serial": serial,
    "serial in periods": serial_in_periods,
    "serial with normal demand": serial_with_normal_demand,
    "one warehouse": one_warehouse,
}


class Instance(NamedTuple):
    """Its printed costs are for one period, and None where the paper gives none."""

    bed: str
    parameters: dict[str, Any]
    optimum: float | None
    best_of_class: float | None

    @property
    def network(self) -> Network:
        return BEDS[self.bed](**self.parameters)

    def cost(self, result: Result) -> scsim.Estimate:
        """As the paper counts it."""
        if self.bed not in ("serial", "serial with normal demand"):
            return result.cost
        in_transit = float(result.in_transit_cost or 0)
        if self.bed != "serial":  # goods are on their last way for the review period too
            network = self.network
            in_transit += network.stages[-2].holding_cost * network.demands[0].mean
        return scsim.Estimate(result.cost + in_transit, result.cost.ci)


def instances(bed: str) -> list[Instance]:
    with Path(__file__).with_name("published.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["bed"] == bed]
    periods = {"perishable": DISCOUNTED_PERIODS, "one warehouse": WAREHOUSE_PERIODS}.get(bed, 1)
    return [
        Instance(
            bed,
            plain_value(dict(pair.split("=") for pair in row["parameters"].split())),
            *(
                float(row[key]) / periods if row[key] else None
                for key in ("optimum", "best_of_class")
            ),
        )
        for row in rows
    ]
