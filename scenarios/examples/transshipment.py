"""Two shops with perishable stock: what do they gain by helping each other out?"""

import scsim
from scsim import DemandStream, Network, Stage, StageView


class Borrowing(scsim.Policy):
    """Base stock. When short, it takes what the neighbour has, at a price for each unit."""

    def __init__(self, neighbour: str, price: float) -> None:
        self.neighbour, self.price = neighbour, price

    def order(self, view: StageView) -> int:
        return max(int(view.stage.base_stock) - view.position, 0)

    def on_shortage(self, view: StageView, quantity: int) -> None:
        other = view.other(self.neighbour)
        units = min(quantity, other.on_hand)
        other.transship(view.stage.name, units, cost=self.price * units)


def main(horizon: float = 2000) -> scsim.Comparison:
    shops = [
        Stage(name, 0.1, 4, 2, unmet="lost", lost_sale_cost=10, shelf_life=4, waste_cost=3)
        for name in ("east", "west")
    ]
    apart = Network(shops, demands=[DemandStream("east", 1), DemandStream("west", 1)])
    pooled = apart.with_stages(
        {"east": {"policy": Borrowing("west", 2)}, "west": {"policy": Borrowing("east", 2)}}
    )
    return scsim.compare({"apart": apart, "pooled": pooled}, horizon=horizon, replications=10)


if __name__ == "__main__":
    comparison = main()
    for name, result in comparison.results.items():
        print(f"{name}: cost {result.cost}, waste in the east {result.stages['east'].waste}")
    print(f"Pooling changes the cost by {comparison.difference('pooled')}")
