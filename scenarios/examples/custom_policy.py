"""A policy that nobody has analysed: order up to a level that follows recent demand."""

import math
from collections import deque

import scsim
from scsim import DemandStream, Network, RateProfile, Stage, StageView


class FollowDemand(scsim.Policy):
    def __init__(self, window: float, cover: float, safety: int) -> None:
        self.window, self.cover, self.safety = window, cover, safety
        self.recent: deque[tuple[float, int]] = deque()

    def on_demand(self, view: StageView, quantity: int) -> int:
        self.recent.append((view.time, quantity))
        while self.recent[0][0] < view.time - self.window:
            self.recent.popleft()
        rate = sum(units for _, units in self.recent) / self.window
        return max(math.ceil(rate * self.cover) + self.safety - view.position, 0)


def main(horizon: float = 2000) -> scsim.Comparison:
    shop = Stage("shop", holding_cost=1, base_stock=22, processing_time=3, backorder_cost=9)
    seasons = RateProfile(step=100, factors=[0.25, 1.5])
    fixed = Network([shop], demands=[DemandStream("shop", rate=4, rate_profile=seasons)])
    following = fixed.with_stage("shop", policy=FollowDemand(window=8, cover=3.6, safety=3))
    return scsim.compare({"fixed": fixed, "following": following}, horizon=horizon, replications=10)


if __name__ == "__main__":
    for found in main().differences:
        print(f"{found.measure}: {found.baseline} -> {found.value} ({found.difference})")
