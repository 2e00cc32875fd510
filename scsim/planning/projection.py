"""The plan's coming course under simulation: each stage by period, and the money by month."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from dateutil.relativedelta import relativedelta

from scsim.estimates.intervals import half_width
from scsim.model import Estimate, Network, Result, Stage
from scsim.model.arrays import Floats, ceiling
from scsim.model.dataset import Dataset
from scsim.model.lots import level_of
from scsim.model.orders import ProjectedMoney, ProjectedMonth, ProjectedPeriod
from scsim.model.period_results import BAND
from scsim.planning.dated_network import reporting_period
from scsim.planning.orders import stands_for_vendor, vendor_of_goods
from scsim.planning.outlook import Outlook
from scsim.planning.schedules import DatedLevels
from scsim.simulation import simulate
from scsim.simulation.by_period import traces_by_period
from scsim_analytic.optimization.settings import Settings

PROJECTION_RUNS = 1000  # which give a risk of 5% to about 1.5 points


class Projection:
    """The coming stock and money, added up over subnetworks whose demands are independent.

    Attributes:
        periods: By stage.
    """

    def __init__(
        self, outlook: Outlook, dataset: Dataset, horizon: float, settings: Settings
    ) -> None:
        self._outlook, self._dataset, self._seed = outlook, dataset, settings.seed
        self._period = reporting_period(outlook)
        self.horizon = self._period * ceiling(horizon / self._period)
        self._runs = max(round(PROJECTION_RUNS * settings.effort), 2)
        self._edges = _month_edges(outlook, self.horizon)
        shape = (2, self._runs, len(self._edges) - 1)
        # By vendor: [stock value or purchases, run, month]
        self._money = defaultdict[str | None, Floats](lambda: np.zeros(shape))
        self.periods: dict[str, tuple[ProjectedPeriod, ...]] = {}

    def add(self, network: Network, levels: Sequence[DatedLevels | None]) -> None:
        """A subnetwork with its dates, and its stages' levels."""
        options: dict[str, Any] = {"replications": self._runs, "seed": self._seed, "workers": 1}
        result = simulate(
            network, by_period=self._period, horizon=self.horizon, frozen_times=True, **options
        )
        for stage, dated in zip(network.stages, levels, strict=True):
            steady = self._outlook.network.stage(stage.name)
            self.periods[stage.name] = tuple(self._periods(result, steady, dated))
        if any(stage.unit_cost for stage in network.stages):
            self._add_money(network)

    def add_idle(self, k: int, units: float) -> None:
        """The stock of a stage that no demand reaches."""
        self._money_of(k)[0] += units * (self._outlook.network.stages[k].unit_cost or 0)

    def _periods(
        self, result: Result, steady: Stage, dated: DatedLevels | None
    ) -> Iterator[ProjectedPeriod]:
        for period in result.periods:
            row = period.stages[steady.name]
            level = steady.in_users_unit(dated.at(period.start) if dated else level_of(steady))
            figures = (row.receipts, row.closing_stock, row.stockout_risk)
            yield ProjectedPeriod(self._begins(period.start), row.demand, level, *figures)

    def _begins(self, time: float) -> str:
        """Periods of months begin with the calendar's."""
        history, today = self._outlook.history, self._outlook.today
        if history and history.first_day and history.counts_in_months:
            return history.when(max(history.time_of(today), history.span) + time)
        return self._outlook.when(time)

    def _add_money(self, part: Network) -> None:
        network, graph = self._outlook.network, self._outlook.network.graph
        traces = traces_by_period(part, self._edges, self._runs, self._seed)
        for name, (stock, ordered) in zip(
            part.graph.names, traces.transpose(2, 3, 0, 1), strict=True
        ):
            k = graph.index[name]
            is_vendor = stands_for_vendor(network, self._dataset, k)
            price = network.stages[
                graph.customer[graph.outbound[k][0]] if is_vendor else k
            ].unit_cost
            money = self._money_of(k)
            money[0] += stock * (price or 0)
            money[1] += ordered * (price or 0) * (not graph.inbound[k])

    def _money_of(self, k: int) -> Floats:
        return self._money[vendor_of_goods(self._outlook.network, self._dataset, k)]

    def months(self) -> Iterator[ProjectedMonth]:
        """The projected months, of which there are none without unit costs."""
        when, day = self._outlook.when, self._outlook.day
        by_purchases = sorted(self._money.items(), key=lambda pair: -pair[1][1].sum())
        total = np.sum([money for _, money in by_purchases], axis=0)
        for n, (start, end) in enumerate(pairwise(self._edges.tolist()) if total.any() else ()):
            vendors = {vendor: _money(money[..., n]) for vendor, money in by_purchases}
            yield ProjectedMonth(when(start), when(end - day), _money(total[..., n]), vendors)


def _month_edges(outlook: Outlook, horizon: float) -> Floats:
    """Today, the first of each later month, and the horizon in whole days."""
    days, today = [0], outlook.today
    last = max(round(horizon / outlook.day), 1)
    while days[-1] < last and outlook.network.time_unit:
        days.append((today + relativedelta(months=len(days), day=1) - today).days)
    return np.asarray(outlook.day * np.append([day for day in days if day < last], last))


def _money(runs: Floats) -> ProjectedMoney:
    figures: list[Any] = []
    for values in runs:
        mean = Estimate(values.mean(), float(half_width(values)))
        figures += [mean, *np.quantile(values, BAND).round(2).tolist()]
    return ProjectedMoney(*figures)
