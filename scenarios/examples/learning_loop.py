"""A loop that learns an order-up-to level from the stock that it sees, one period at a time."""

from statistics import fmean

import scsim
from scsim import DemandStream, Network, Stage

HOLDING, BACKORDER = 1, 9


def main(periods: int = 5000) -> tuple[float, float]:
    """The level that it has learnt, and the mean cost of a period, over the second half."""
    shop = Stage("shop", HOLDING, backorder_cost=BACKORDER)
    network = Network([shop], demands=[DemandStream("shop", rate=10)], cost_period=1)
    control = scsim.Control(network, ["shop"], period=1)
    view, level = control.view("shop"), 0.0
    levels, costs = [], []
    for period in range(periods):
        decision = control.step({"shop": max(round(level) - view.position, 0)})
        # One more unit would have saved a backorder, or else been held.
        slope = -BACKORDER if view.backorders else HOLDING
        level -= slope / (10 + period) ** 0.7
        levels.append(level)
        costs.append(decision.cost)
    return fmean(levels[periods // 2 :]), fmean(costs[periods // 2 :])


if __name__ == "__main__":
    print("It learns a level of {:.1f}, at a cost of {:.2f} a period.".format(*main()))
