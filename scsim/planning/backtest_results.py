"""What a backtest found."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from attrs import field, frozen

from scsim.model import DataCheck, Estimate
from scsim.model.data_checks import doubt_in_words
from scsim.model.estimate import Share, plain, plain_entries
from scsim.model.findings import MOST_ROWS, Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# A promise has failed if the fill rate is more than this under it.
ALLOWED_MISS = 0.015


class Month(NamedTuple):
    """The plans' service in one month. The first two weigh items equally, and so does the last."""

    month: str
    promised: float
    delivered: float
    delivered_by_units: float
    demand_over_forecast: float


class ShortItem(NamedTuple):
    """A stream that fell more than ten points short of its promise."""

    stage: str
    promised: float
    delivered: float
    units_short: float
    demand_over_forecast: float


class Delivery(NamedTuple):
    """What one policy delivered: its fill rates with items weighing equally, and by units."""

    promised: Estimate | None
    delivered: Estimate
    promised_by_units: Estimate | None
    delivered_by_units: Estimate
    stock_value: Estimate

    @property
    def keeps_promise(self) -> bool:
        pairs = (self.promised, self.delivered), (self.promised_by_units, self.delivered_by_units)
        return all(delivered >= (promised or 0) - ALLOWED_MISS for promised, delivered in pairs)

    def to_dict(self) -> dict[str, Any]:
        return plain_entries(self._asdict())


@frozen
class Backtest(Finding):
    """Promised beside delivered service, on demand that no plan was fitted to.

    Attributes:
        plan: What scsim's plans did.
        current: What the network's own levels did, if it has any.
        formula: What the normal safety-stock formula did, for the same target.
        formula_curve: What it does at ever higher safety factors, by factor.
        formula_needs: The stock value at which it delivers as much as the plan; None if at no
            factor that was tried.
        settings: The lengths of the two parts of the history, the counts of items and plans, and
            the seed.
        stock_measure: What `stock_value` is: with no unit costs it is the holding cost.
        notes: What was left out, and reasons for caution.
        data_checks: Doubts about the data of single items.
        months: The plans' service in each month.
        short_items: The streams that fell well short of their promise, the most units first.
        likely_cause: Why the plans' promise failed; None if it held.
        costs: Where a shortage has a price: the total cost per time unit of "plan", "current" and
            "formula".
    """

    plan: Delivery
    current: Delivery | None
    formula: Delivery
    formula_curve: dict[float, Delivery]
    formula_needs: Estimate | None
    settings: dict[str, Any]
    stock_measure: str
    notes: tuple[str, ...]
    data_checks: tuple[DataCheck, ...] = field(default=(), kw_only=True)
    months: tuple[Month, ...] = field(default=(), kw_only=True)
    short_items: tuple[ShortItem, ...] = field(default=(), kw_only=True)
    likely_cause: str | None = field(default=None, kw_only=True)
    costs: Mapping[str, Estimate] = field(factory=dict, kw_only=True)

    def _named(self) -> dict[str, Delivery]:
        deliveries = {"plan": self.plan, "current": self.current, "formula": self.formula}
        return {name: delivery for name, delivery in deliveries.items() if delivery}

    def _cost(self, name: str) -> dict[str, Estimate]:
        return {"total_cost": self.costs[name]} if name in self.costs else {}

    def _entries(self) -> dict[str, Any]:
        named = self._named().items()
        return {name: each.to_dict() | plain_entries(self._cost(name)) for name, each in named}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        curve = [
            {"safety_factor": z} | delivery.to_dict() for z, delivery in self.formula_curve.items()
        ]
        return self._entries() | {
            "formula_curve": curve,
            **plain("formula_needs", self.formula_needs),
            "promise_kept": self.plan.keeps_promise,
            "likely_cause": self.likely_cause,
            "months": [month._asdict() for month in self.months],
            "short_items": [item._asdict() for item in self.short_items],
            "stock_measure": self.stock_measure,
            "settings": self.settings,
            "data_checks": [check._asdict() for check in self.data_checks],
            "notes": list(self.notes),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [{"levels": name} | entries for name, entries in self._entries().items()]

    def tables(self) -> list[list[dict[str, Any]]]:
        months = [_as_text(month._asdict()) for month in self.months]
        short_items = [_as_text(item._asdict()) for item in self.short_items[:MOST_ROWS]]
        service, stock = [], []
        for name, delivery in self._named().items():
            service += [
                _as_text({"levels": name, "fill rate": how, "promised": promised, "delivered": got})
                for how, promised, got in (
                    ("items equally", delivery.promised, delivery.delivered),
                    ("by units", delivery.promised_by_units, delivery.delivered_by_units),
                )
            ]
            stock.append(
                {"levels": name, self.stock_measure: delivery.stock_value} | self._cost(name)
            )
        return [rows for rows in (months, short_items, service, stock) if rows]

    def summary(self) -> list[str]:
        lines = self._findings()
        if self.short_items:
            lines.append(
                f"Items over ten points short of their promise: {len(self.short_items):,}."
            )
        if self.likely_cause:
            lines.append(f"The promise FAILED. {self.likely_cause}")
        else:
            lines.append(f"The promise held, to within {100 * ALLOWED_MISS:g} points.")
        doubt = f"But {doubt_in_words(self.data_checks)}, which 'scsim check' lists."
        return [*lines, doubt] if self.data_checks else lines

    def _findings(self) -> list[str]:
        settings, plan = self.settings, self.plan
        unit, plans = f"{settings['time_unit'] or 'time unit'}s", settings.get("plans", 1)
        lines = [
            f"After the first {settings['fitted']:.4g} {unit}, the next {settings['replayed']:.4g} "
            f"were replayed. Items judged: {settings['items']:,}. Plans made: {plans:,}.",
            f"With items weighing equally, {plan.promised:.1%} was promised and "
            f"{plan.delivered:.1%} delivered; by units, {plan.promised_by_units:.1%} and "
            f"{plan.delivered_by_units:.1%}.",
        ]
        if self.formula_needs is None:
            return [*lines, "The formula does not deliver as much at any safety factor tried."]
        share = (
            f", of which the plan's is {plan.stock_value / self.formula_needs:.0%}"
            if self.formula_needs
            else ""
        )
        return [
            *lines,
            f"To deliver as much, the formula needs a {self.stock_measure} of "
            f"{self.formula_needs}{share}.",
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the delivered fill rate against the stock that it took."""
        from scsim.report.plots.results import plot_service_against_stock

        def point(delivery: Delivery) -> tuple[Estimate, Estimate]:
            return delivery.stock_value, delivery.delivered

        marked = {
            "the plan": self.plan,
            "current levels": self.current,
            "the formula, for the target": self.formula,
        }
        return plot_service_against_stock(
            [point(delivery) for delivery in self.formula_curve.values()],
            {name: point(delivery) for name, delivery in marked.items() if delivery},
            float(self.plan.promised or 0),
            self.stock_measure,
            ax,
        )


def _as_text(row: dict[str, Any]) -> dict[str, str]:
    """All figures but the units are shares."""

    def text(key: str, value: Any) -> str:
        if isinstance(value, str | Share):
            return str(value)
        return format(value, ",.0f" if key == "units_short" else ".1%")

    return {key: text(key, value) for key, value in row.items()}
