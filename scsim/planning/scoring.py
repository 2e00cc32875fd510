"""From what a replay served and held to a backtest's figures, and the likely cause of a miss."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from scsim.compute.subnetworks import MANY_SUBNETWORKS
from scsim.errors import listing
from scsim.estimates.intervals import half_width, pooled_ratio
from scsim.model import Estimate, Network
from scsim.model.arrays import ROUND_OFF, Floats, Ints
from scsim.model.estimate import Share
from scsim.model.history import History
from scsim.model.scope import prices_shortage
from scsim.model.time_units import DAYS
from scsim.planning.backtest_results import ALLOWED_MISS, Backtest, Delivery, Month, ShortItem
from scsim.planning.replaying import Replayed

PLAN, CURRENT, FORMULA = range(3)  # the first policies; the formula's other factors follow
EQUALLY, BY_UNITS = range(2)
UNDATED_MONTHS = 8  # that a history with no time unit is cut into
SHORT_BY = 0.1  # under its promise, for an item to be listed
ABOVE_FORECAST = 0.1  # by which demand must have run to be the cause of a miss
FEW_ITEMS, MOST_MISSES = 0.1, 0.5  # the share of the items that is the cause, if they have this one


class Stretches(NamedTuple):
    """The replayed time, cut wherever a plan or a month begins."""

    edges: Floats
    plans: Ints  # per stretch, its number
    months: Ints
    month_names: list[str]
    plan_times: Floats

    @classmethod
    def of(cls, history: History, periods: int, replan_periods: int, early: int = 0) -> "Stretches":
        """The stretches for the last `periods` of the history, and this many `early` plans before
        them.
        """
        numbers = np.arange(periods)
        times = history.edges[-periods - 1 : -1]
        if history.first_day:
            names = [history.when(time + history.step / 2)[:7] for time in times]
        else:
            length = periods * history.step / UNDATED_MONTHS
            length = DAYS["month"] / DAYS[history.time_unit] if history.time_unit else length
            elapsed_months = (times - times[0]) / length // (1 - ROUND_OFF)
            firsts = np.unique(elapsed_months, return_inverse=True)[1]
            names = [f"from {history.when(times[firsts == n][0])}" for n in firsts]
        month_names = list(dict.fromkeys(names))
        months = np.array([month_names.index(name) for name in names])
        begins = (numbers % replan_periods == 0) | (np.diff(months, prepend=-1) > 0)
        edges = np.append(times[begins], history.span)
        return cls(
            edges,
            numbers[begins] // replan_periods + early,
            months[begins],
            month_names,
            history.edges[-periods - 1 - early * replan_periods : -1 : replan_periods],
        )


class Promises(NamedTuple):
    """The promised fill rates, by stream, and NaN where a plan did not know of it."""

    expected: Floats  # its mean demand
    planned: Floats  # its fill rate
    current: Floats  # that of the current levels, as the first plan saw it


class Scores:
    """Sums of the replays, by month and by subnetwork.

    Their figures are the units asked for and served with items weighing equally, the same by
    units, and the stock.
    """

    def __init__(
        self, network: Network, weights: Floats, promises: Promises, time: Stretches, policies: int
    ) -> None:
        self._network, self._promises, self._time = network, promises, time
        # [weighing, stretch, stream]
        self._weights = weights[:, None] * ~np.isnan(promises.planned)
        self._subnetwork = network.graph.subnetwork_numbers
        self._by_month = np.zeros((len(time.month_names), 5, policies))
        self._by_subnetwork = np.zeros((len(network.graph.subnetworks), 5, policies))
        self._costs = np.zeros((len(time.month_names), policies))
        self._asked, self._served = np.zeros((2, *promises.planned.shape))

    def add(self, stages: list[int], streams: list[int], replayed: Replayed) -> None:
        self._asked[:, streams], self._served[:, streams] = replayed.asked, replayed.served[PLAN]
        np.add.at(self._costs, self._time.months, replayed.costs.T)
        asked = np.broadcast_to(replayed.asked, replayed.served.shape)
        figures = [
            w[:, streams] * units for w in self._weights for units in (asked, replayed.served)
        ]
        of_streams = self._subnetwork[np.take(self._network.graph.stream_stage, streams)]
        owners = [*[of_streams] * len(figures), self._subnetwork[stages]]
        for n, (values, owner) in enumerate(zip([*figures, replayed.stock], owners, strict=True)):
            np.add.at(self._by_month[:, n], self._time.months, values.sum(axis=2).T)
            np.add.at(self._by_subnetwork[:, n], owner, values.sum(axis=1).T)

    def backtest(self, factors: Floats, settings: dict[str, Any], sees_seasons: bool) -> Backtest:
        network, target = self._network, Estimate(settings["target"])
        plan = self._delivery(PLAN, *self._promised(self._promises.planned))
        order = np.argsort(factors, kind="stable")
        curve = {float(factors[n]): self._delivery(FORMULA + n, None, None) for n in order}
        has_levels = any(rule.reorder_point > -1 for rule in network.fixed_rules)
        months = self._months()
        return Backtest(
            plan,
            self._delivery(CURRENT, *self._promised(self._promises.current))
            if has_levels
            else None,
            self._delivery(FORMULA, target, target),
            curve,
            _stock_for(plan.delivered, list(curve.values())),
            {**settings, "time_unit": network.time_unit},
            "stock value" if any(stage.unit_cost for stage in network.stages) else "holding cost",
            () if has_levels else ("The tables give no current levels to replay.",),
            costs=self._mean_costs(has_levels),
            months=tuple(months),
            short_items=tuple(self._short_items()),
            likely_cause=None if plan.keeps_promise else self._cause(plan, months, sees_seasons),
        )

    def _mean_costs(self, has_levels: bool) -> dict[str, Estimate]:
        if not any(map(prices_shortage, self._network.stages)):
            return {}
        lengths = np.bincount(self._time.months, np.diff(self._time.edges))
        policies = {
            "plan": PLAN,
            **({"current": CURRENT} if has_levels else {}),
            "formula": FORMULA,
        }
        return {name: _estimate(self._costs[:, n], lengths) for name, n in policies.items()}

    def _delivery(
        self, policy: int, equally: Estimate | None, by_units: Estimate | None
    ) -> Delivery:
        """Items share their good and bad months, so a fill rate gets the wider of two intervals."""
        lengths = np.bincount(self._time.months, np.diff(self._time.edges))
        sold = self._by_subnetwork[self._by_subnetwork[..., policy].any(axis=1), :, policy]
        batchings = [(self._by_month[..., policy], lengths)]
        if len(sold) > MANY_SUBNETWORKS:
            batchings = [
                *batchings * (len(lengths) > 2),
                (sold, np.full(len(sold), lengths.sum() / len(sold))),
            ]
        rates = []
        for n in (0, 2):
            found = [_estimate(sums[:, n + 1], sums[:, n]) for sums, _ in batchings]
            widest = max(found, key=lambda rate: rate.ci or 0)
            rates.append(Share(widest, widest.ci or 0))
        sums, times = batchings[-1]
        return Delivery(equally, rates[0], by_units, rates[1], _estimate(sums[:, 4], times))

    def _expected(self) -> Floats:
        """[weighing, stretch, stream]: the weighted units that the plans expected."""
        units = np.nan_to_num(self._promises.expected) * np.diff(self._time.edges)[:, None]
        return np.asarray(self._weights * units)

    def _promised(self, rates: Floats) -> list[Estimate]:
        weights = self._expected() * ~np.isnan(rates)
        sums = (weights * np.nan_to_num(rates)).sum(axis=(1, 2))
        return [Estimate(rate, 0) for rate in sums / weights.sum(axis=(1, 2))]

    def _months(self) -> list[Month]:
        expected, months = self._expected()[EQUALLY], self._time.months
        forecast = np.bincount(months, expected.sum(axis=1))
        promised = np.bincount(months, np.nansum(expected * self._promises.planned, axis=1))
        found = []
        for n, name in enumerate(self._time.month_names):
            asked, served, units, shipped, _ = self._by_month[n, :, PLAN].tolist()
            if asked:
                promise, over_forecast = promised[n] / forecast[n], asked / forecast[n]
                found.append(Month(name, promise, served / asked, shipped / units, over_forecast))
        return found

    def _short_items(self) -> list[ShortItem]:
        """The most units short first."""
        weights, expected = self._weights[BY_UNITS], self._expected()[BY_UNITS]
        asked, served = ((weights * units).sum(axis=0) for units in (self._asked, self._served))
        forecast = expected.sum(axis=0)
        promised = np.nansum(expected * self._promises.planned, axis=0) / forecast.clip(1e-300)
        short = np.flatnonzero(served < (promised - SHORT_BY) * asked)
        return [
            ShortItem(
                self._network.demands[j].stage,
                promised[j],
                served[j] / asked[j],
                asked[j] - served[j],
                asked[j] / forecast[j],
            )
            for j in short[np.argsort((served - asked)[short], kind="stable")].tolist()
        ]

    def _cause(self, plan: Delivery, months: list[Month], sees_seasons: bool) -> str:
        bad = [month for month in months if month.delivered < month.promised - ALLOWED_MISS]
        high = [month for month in bad if month.demand_over_forecast > 1 + ABOVE_FORECAST]
        if high and 2 * len(high) >= len(bad):
            excess = np.mean([month.demand_over_forecast for month in high]) - 1
            why = "a rise that the earlier sales did not show"
            why = why if sees_seasons else "a season, which under a year of history cannot show"
            return (
                f"In {listing(month.month for month in high)} demand ran {excess:.0%} above its "
                f"forecast. The likely cause is {why}. Plan more often, or give a forecast."
            )
        weighing = EQUALLY if plan.delivered < (plan.promised or 0) - ALLOWED_MISS else BY_UNITS
        missed = (self._weights[weighing] * (self._asked - self._served)).sum(axis=0)
        worst = np.argsort(-missed, kind="stable")[: int(FEW_ITEMS * len(missed))]
        if (share := missed[worst].sum() / missed.sum()) > MOST_MISSES:
            names = listing(self._network.demands[j].stage for j in worst)
            return (
                f"{share:.0%} of the late units are those of {names}. The likely cause is large "
                "orders or promotions of a few items, which a forecast of your own could announce."
            )
        return (
            "The misses are spread over many items and months. The likely cause is that sales "
            "varied more than they had before, so a higher target is in order."
        )


def _estimate(sums: Floats, counts: Floats) -> Estimate:
    batches = pooled_ratio(sums, counts)
    return Estimate(batches.mean(), float(half_width(batches)))


def _stock_for(fill_rate: float, curve: list[Delivery]) -> Estimate | None:
    """The stock that a fill rate takes, interpolated in the logarithm of the misses."""
    reached, places = np.unique([each.delivered for each in curve], return_index=True)
    stocks: list[Estimate] = [curve[place].stock_value for place in places]
    if not fill_rate <= reached[-1]:
        return None
    if fill_rate <= reached[0]:
        return stocks[0]
    scale = -np.log1p(1e-6 - np.append(reached, fill_rate))
    above = stocks[int(reached.searchsorted(fill_rate))]
    return above.times(
        float(scipy.interpolate.pchip_interpolate(scale[:-1], stocks, scale[-1])) / (above or 1)
    )
