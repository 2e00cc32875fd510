"""What today's stock calls for besides new orders. Demand is taken at its mean."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from scsim.model.arrays import ROUND_OFF, Flags
from scsim.model.dataset import Dataset, Stock
from scsim.model.graph import Subnetwork
from scsim.model.orders import Action
from scsim.planning.balances import Balance, WriteOff, balances
from scsim.planning.locking import has_ended
from scsim.planning.outlook import Outlook

# All in days. Stock that is back at its level sooner than this is worth nobody's time.
EXCESS_LASTS = 60
WORTH_POSTPONING = 14
YEAR = 365  # which the stock of an item that is long unsold must outlast, to be dead
MOST_TAKERS = 3


class Actions:
    """What today's stock calls for. `orders` are today's, by stage and in its counted unit."""

    def __init__(
        self, outlook: Outlook, dataset: Dataset, stock: Stock, orders: Mapping[int, int]
    ) -> None:
        self._outlook, self._dataset, self._stock, self._orders = outlook, dataset, stock, orders
        self._network, self._graph = outlook.network, outlook.network.graph
        self._instant = ROUND_OFF * outlook.step
        pairs = zip(self._network.lot_rules, self._network.level_array.tolist(), strict=True)
        positions = [
            (r.reorder_point + 1, r.highest) if r else (level, level) for r, level in pairs
        ]
        # Per stage, the positions between which its rule keeps it.
        self._least, self._highest = np.maximum(positions, 0).T.tolist()

    def ranked(
        self, subnetworks: Sequence[Subnetwork], expiring: Sequence[WriteOff]
    ) -> list[Action]:
        """The most money first."""
        outlook, stock = self._outlook, self._stock
        found = [self._expiring(*write_off) for write_off in expiring]
        for each in filter(self._may_run_out, subnetworks):
            horizon = outlook.checked_times[0, each.stages[0]]
            for balance in balances(outlook, each, stock, horizon, with_safety=False):
                found += self._shortage(balance)
        short = {action.stage for action in found if action.kind == "runs_out"}
        for each in filter(self._may_have_surplus, subnetworks):
            for balance in balances(outlook, each, stock, YEAR * outlook.day):
                if self._graph.names[balance.stage] not in short:
                    found += [*self._excess(balance), *self._early_orders(balance)]
        return sorted(found, key=lambda action: (-(action.value or 0), -action.quantity))

    def _action(self, k: int, kind: str, time: float, units: float, message: str) -> Action:
        stage = self._network.stages[k]
        value = None if stage.unit_cost is None else round(units * stage.unit_cost, 2)
        quantity = stage.in_users_unit(units)
        return Action(stage.name, kind, self._outlook.when(time), quantity, value, message)

    def _count(self, k: int, units: float) -> str:
        return f"{self._network.stages[k].in_users_unit(units):,.12g}"

    def _known(self, subnetwork: Subnetwork) -> Iterator[tuple[int, str]]:
        names = self._graph.names
        return ((k, names[k]) for k in subnetwork.stages if names[k] in self._stock)

    @cached_property
    def _highest_demands(self) -> Sequence[float]:
        outlook = self._outlook
        rates = self._graph.summed(outlook.means.max(axis=1))
        return list(rates * (outlook.first_reviews + outlook.lead_times))

    def _may_run_out(self, subnetwork: Subnetwork) -> bool:
        return any(
            self._graph.outbound[k] or self._stock[name].net_stock < self._highest_demands[k]
            for k, name in self._known(subnetwork)
        )

    def _shortage(self, balance: Balance) -> Iterator[Action]:
        k, outlook, when = balance.stage, self._outlook, self._outlook.when
        arrival = outlook.first_reviews[k] + outlook.lead_times[k]
        times = balance.times_until(arrival, self._instant)
        lacking = -balance.at(times)
        if not arrival or has_ended(self._network.stages[k]) or (most := round(lacking.max())) < 1:
            return
        # The look before the first that finds a shortage is the last with stock.
        time = times[max(int((lacking > 0).argmax()) - 1, 0)] + self._instant
        message = (
            f"It is expected to run out on {when(time)}, and to lack up to {self._count(k, most)} "
            f"before a new order can come on {when(arrival)}."
        )
        yield self._action(k, "runs_out", time, most, message)
        open_orders = self._stock[self._graph.names[k]].open_orders
        if later := [(due, units) for due, units in open_orders if due > time and units]:
            due, units = min(later)
            message = (
                f"Ask for {self._count(k, min(units, most))} of the open order that is due on "
                f"{when(due)} to come {f'by {when(time)}' if time >= outlook.day else 'at once'}."
            )
            yield self._action(k, "expedite", time, min(units, most), message)

    def _expiring(self, k: int, time: float, units: int) -> Action:
        last_day = time - self._outlook.day
        message = (
            f"About {self._count(k, units)} will be left of the batch that expires on "
            f"{self._outlook.when(last_day)}. The orders allow for that.{self._takers(k)}"
        )
        return self._action(k, "expiring", last_day, units, message)

    def _may_have_surplus(self, subnetwork: Subnetwork) -> bool:
        return any(
            self._stock[name].net_stock > self._highest[k]
            or self._stock[name].has_dates
            or self._is_unsold[k]
            for k, name in self._known(subnetwork)
        )

    def _excess(self, balance: Balance) -> Iterator[Action]:
        k, day = balance.stage, self._outlook.day
        name, rate = self._graph.names[k], self._network.demand_means[k]
        held = self._stock[name].net_stock
        lasts = max(EXCESS_LASTS * day, self._outlook.cover_times[k])
        soon, in_a_year = balance.opening - balance.asked(np.array([lasts, YEAR * day]))
        needed = self._least[k] if rate else 0
        if (dead := round(held - needed)) >= 1 and self._is_unsold[k] and in_a_year > needed:
            why = "It has not sold for half a year" if rate else "It has no demand"
            message = f"{why}, and holds {self._count(k, held)}.{self._takers(k)}"
            yield self._action(k, "dead", 0, dead, message)
        elif (excess := round(held - self._highest[k])) >= 1 and soon > self._highest[k]:
            message = (
                f"It holds {held / rate / day:,.0f} days of its demand, which is "
                f"{self._count(k, excess)} more than it needs.{self._takers(k)}"
            )
            yield self._action(k, "excess", 0, excess, message)

    @cached_property
    def _is_unsold(self) -> Flags:
        """Per stage, whether all that it serves has a history with no recent sale."""
        unsold = self._dataset.long_unsold
        sells = np.array([demand.stage not in unsold for demand in self._network.demands], float)
        return np.asarray(self._graph.summed(sells) == 0)

    @cached_property
    def _stages_by_item(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for k, item in enumerate(self._dataset.items):
            if k in self._orders and self._network.demand_means[k]:
                found[item].append(k)
        return found

    def _takers(self, k: int) -> str:
        """A sentence on the other locations that need the item: first those that buy it today."""
        names, orders = self._graph.names, self._orders
        others = [
            other
            for other in self._stages_by_item.get(self._dataset.items[k], ())
            if other != k and self._stock[names[other]].net_stock <= self._highest[other]
        ]
        others.sort(key=lambda other: (bool(self._graph.inbound[other]), -orders[other]))
        needs = [
            f"{names[other]} orders {self._count(other, orders[other])} today"
            for other in others
            if orders[other]
        ]
        if needs:
            return f" Send it where it is needed: {'; '.join(needs[:MOST_TAKERS])}."
        return f" {names[others[0]]} will need it." if others else ""

    def _early_orders(self, balance: Balance) -> Iterator[Action]:
        """An open order is needed when the stock before it falls to the safety stock."""
        k, outlook, when = balance.stage, self._outlook, self._outlook.when
        open_orders = self._stock[self._graph.names[k]].open_orders
        dated = sorted((due, units) for due, units in open_orders if due > 0 and units >= 1)
        if not dated:
            return
        days = outlook.day * np.arange(YEAR + 1)
        asked = balance.asked(days + outlook.day)
        others = sum(units for _, units in open_orders) - sum(units for _, units in dated)
        spare = balance.opening + others - max(outlook.safety_stocks[k], 0)
        least = max(WORTH_POSTPONING * outlook.day, self._network.review_periods[k])
        for due, units in dated:
            order = f"The open order of {self._count(k, units)} that is due on {when(due)}"
            needed = days[(asked > spare).argmax()]
            if asked[-1] <= spare:
                message = f"{order} is not needed within a year; postpone or cancel it."
                yield self._action(k, "postpone", due, units, message)
            elif needed >= due + least:
                message = f"{order} is not needed before {when(needed)}."
                yield self._action(k, "postpone", due, units, message)
            spare += units
