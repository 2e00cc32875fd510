"""A report's figures and tables: today's, the current levels' and the plan's."""

import math
from functools import cached_property
from typing import Any

from scsim.display import in_round_figures
from scsim.estimates.overview import Overview, Overviews, per_year, stock_values
from scsim.model import DemandResult, Estimate, Network, Result
from scsim.report.cells import Headline, Shown, TitledTable
from scsim.tables import Tables
from scsim_analytic.optimization.conclusions import AT_CURRENT_LEVELS, has_levels
from scsim_analytic.optimization.plan import Plan

LARGEST_CHANGES = 10
LEAST_INTERVAL = 5e-4  # of an amount, or as a fill rate; a narrower one is not shown
Row = dict[str, Any]
# The words for each line of a `Headline`.
LINES = {
    "today": "today",
    "now": AT_CURRENT_LEVELS,
    "planned": "planned",
    "change": "change from those",
}


def title_of(measure: str, when: str) -> str:
    """A column's. Of the figures of "now", only the reorder point is the user's own."""
    return f"{measure} {when if measure == 'reorder point' else LINES[when]}"


def amount(value: float, signed: bool = False) -> Shown:
    return Shown(in_round_figures(value, signed), value)


def percent(value: float | None) -> Shown | None:
    return None if value is None or math.isnan(value) else Shown(f"{value:.1%}", value)


def _with_interval(value: Estimate) -> str:
    text = amount(value).text
    digits = len(text.partition(".")[2])
    is_worth_showing = (value.ci or 0) > LEAST_INTERVAL * value and round(value.ci or 0, digits)
    return text + (f" ± {value.ci:,.{digits}f}" if is_worth_showing else "")


class ReportFigures:
    """The figures that a page shows. `plan` is None for a network that is shown as it stands."""

    def __init__(
        self, network: Network, now: Result, plan: Plan | None, tables: Tables | None
    ) -> None:
        self._network, self._now, self._plan = network, now, plan
        self.noun = "item" if tables and tables.items else "stage"
        self._values_today = tables.dataset.stock_values if tables else {}
        self._results = {"now": now} | ({"planned": plan} if plan else {})
        self.has_current = not plan or has_levels(now)
        self._overviews = {
            when: Overviews(network, result) for when, result in self._results.items()
        }
        self._values = {
            when: stock_values(network, result) for when, result in self._results.items()
        }
        self.now, self.planned = (
            self._overviews.get(when, self._overviews["now"]).of() for when in ("now", "planned")
        )
        self.service_label = "Fill rate"
        if plan and (overall := plan.overall):
            self.now = self.now._replace(fill_rate=overall.current_fill_rate)
            self.planned = self.planned._replace(fill_rate=overall.fill_rate)
            if overall.aim.weigh_by != "units":
                self.service_label += f" by {overall.aim.weigh_by}"
        if not self.has_current:
            del self._results["now"]
        self._cost = "yearly cost" if network.time_unit else "cost per time unit"
        money = f", {network.currency}" if network.currency else ""
        self.money_labels = (f"Stock value{money}", f"{self._cost.capitalize()}{money}")
        self._locations: dict[str, list[str]] = {}
        if tables:
            for stage, location in zip(
                tables.dataset.stages, tables.dataset.locations, strict=True
            ):
                if location:
                    self._locations.setdefault(location, []).append(stage.name)
        self._demands: dict[tuple[str, str], list[DemandResult]] = {}
        for when, result in self._results.items():
            for demand in result.demands:
                self._demands.setdefault((when, demand.stage), []).append(demand)

    @property
    def value_today(self) -> float | None:
        """The value of the stock on hand in the files."""
        return sum(self._values_today.values()) if self._values_today else None

    def headlines(self, totals: Overview | None = None) -> list[Headline]:
        """The headlines for the plan, or for another with these `totals`."""
        labels, headlines = (*self.money_labels, self.service_label), []
        for label, now, planned in zip(labels, self.now, totals or self.planned, strict=True):
            if now is None or planned is None or math.isnan(planned):
                continue
            if label == self.service_label:
                texts = [
                    f"{rate:.1%}"
                    + (f" ± {rate.ci:.1%}" if rate.ci and rate.ci >= LEAST_INTERVAL else "")
                    for rate in (now, planned)
                ]
                change = f"{100 * (planned - now):+.1f} points"
            else:
                texts = [_with_interval(now), _with_interval(planned)]
                change = amount(planned - now, True).text + (
                    f" ({planned / now - 1:+.0%})" if now else ""
                )
            lines = {"now": texts[0], "planned": texts[1]}
            lines = {when: text for when, text in lines.items() if when in self._results}
            lines |= {"change": change} if len(lines) > 1 else {}
            if label == self.money_labels[0] and self.value_today is not None:
                lines = {"today": amount(self.value_today).text} | lines
            headlines.append(Headline(label, lines))
        return headlines

    @cached_property
    def stage_rows(self) -> list[Row]:
        return [self._stage_row(name) for name in self._now.stages]

    @property
    def whens(self) -> list[str]:
        """The states, of "now" and "planned", for which there are figures."""
        return list(self._results)

    @property
    def compared_measures(self) -> tuple[str, str, str]:
        """What the largest changes give for each of the `whens`."""
        money = "stock value" if self.now.stock_value is not None else self._cost
        return "reorder point", money, "fill rate"

    def largest_changes(self) -> TitledTable:
        """The largest changes of stock; or the largest stocks, if there is nothing to compare."""
        first, last = self.whens[0], self.whens[-1]
        before, after = self._results[first].stages, self._results[last].stages

        def money(when: str, name: str) -> float:
            return self._values[when].get(name, self._results[when].stages[name].holding_cost)

        if first == last:
            title, sizes = "The largest stocks", {name: money(last, name) for name in after}
        else:
            moved = (name for name, figures in after.items() if figures.level != before[name].level)
            title = "The largest changes"
            sizes = {name: abs(money(last, name) - money(first, name)) for name in moved}
        rows = map(self._stage_row, sorted(sizes, key=lambda name: -sizes[name])[:LARGEST_CHANGES])
        keys = ["stage"]
        for measure in self.compared_measures:
            keys += [*(title_of(measure, when) for when in self.whens), f"change in {measure}"]
        return TitledTable(title, [{key: row[key] for key in keys if key in row} for row in rows])

    def by_location(self) -> TitledTable:
        return TitledTable("By location", [self._location_row(place) for place in self._locations])

    def _compared(self, name: str, values: dict[str, float | None]) -> Row:
        if None in values.values():
            return {}
        numbers = {when: value or 0 for when, value in values.items()}
        row = {title_of(name, when): amount(value) for when, value in numbers.items()}
        if len(numbers) > 1:
            row[f"change in {name}"] = amount(numbers["planned"] - numbers["now"], signed=True)
        return row

    def _today(self, names: list[str]) -> Row:
        values = [self._values_today[name] for name in names if name in self._values_today]
        today = amount(sum(values)) if values else None
        return {title_of("stock value", "today"): today} if self._values_today else {}

    def _location_row(self, location: str) -> Row:
        names = self._locations[location]
        totals: dict[str, Overview] = {
            when: self._overviews[when].of(names) for when in self._results
        }
        return (
            {"location": location, "items": len(names)}
            | self._today(names)
            | self._compared(
                "stock value", {when: overview.stock_value for when, overview in totals.items()}
            )
            | self._compared(
                self._cost.replace("cost", "holding cost"),
                {when: overview.cost for when, overview in totals.items()},
            )
            | {
                title_of("fill rate", when): percent(overview.fill_rate)
                for when, overview in totals.items()
            }
        )

    def _stage_row(self, name: str) -> Row:
        stages = {
            when: result.stages[name].in_users_unit() for when, result in self._results.items()
        }
        last, stage = list(stages.items())[-1]
        row: Row = {"stage": name} | {
            f"reorder point {when}": figures.reorder_point for when, figures in stages.items()
        }
        row[f"order-up-to level {last}"] = stage.order_up_to
        if self._plan and self._plan.order_now:
            row["order now"] = self._plan.order_now.get(name)
        row[f"safety stock {last}"] = self._results[last].stages[name].whole_safety_stock
        if self.now.stock_value is None:
            year = per_year(self._network)
            row |= self._compared(
                self._cost, {when: year * figures.holding_cost for when, figures in stages.items()}
            )
        else:
            row |= self._today([name]) | self._compared(
                "stock value", {when: self._values[when][name] for when in stages}
            )
        # Of several streams at one stage, the one that is furthest from its target is shown.
        streams = self._demands.get((last, name), [])
        worst = min(
            range(len(streams)),
            key=lambda j: streams[j].fill_rate - (streams[j].target or 0),
            default=0,
        )
        for when in stages:
            row[title_of("fill rate", when)] = (
                percent(self._demands[when, name][worst].fill_rate) if streams else None
            )
        demand = streams[worst] if streams else None
        verdict = demand and (self._plan.verdict(demand) if self._plan else demand.verdict)
        target = demand and demand.target
        return row | {"target": percent(target or None), "verdict": verdict if target else None}
