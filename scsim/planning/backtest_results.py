"""What a backtest found."""

from typing import TYPE_CHECKING, Any, NamedTuple

from attrs import field, frozen

from scsim.model import DataCheck, Estimate
from scsim.model.data_checks import doubt_in_words
from scsim.model.estimate import plain
from scsim.model.findings import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Delivery(NamedTuple):
    """One way of setting levels: its fill rates with items weighing equally, and by units."""

    promised: Estimate | None
    delivered: Estimate
    promised_by_units: Estimate | None
    delivered_by_units: Estimate
    stock_value: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {k: v for key, value in self._asdict().items() for k, v in plain(key, value).items()}


@frozen
class Backtest(Finding):
    """Promised beside delivered service, on demand that no plan was fitted to.

    Attributes:
        plan: What scsim's plan did.
        current: What the network's own levels did, if it has any.
        formula: What the normal safety-stock formula did, for the same target.
        formula_curve: What it does at ever higher safety factors, by factor.
        formula_needs: The stock value at which it delivers as much as the plan; None if at no
            factor that was tried.
        settings: The lengths of the two parts of the history, the count of items, and the seed.
        stock_measure: What `stock_value` is: with no unit costs it is the holding cost.
        notes: What was left out, and reasons for caution.
        data_checks: Doubts about the data of single items.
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

    def _named(self) -> dict[str, Delivery]:
        ways = {"plan": self.plan, "current": self.current, "formula": self.formula}
        return {name: way for name, way in ways.items() if way}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        curve = [{"safety_factor": z} | way.to_dict() for z, way in self.formula_curve.items()]
        return {name: way.to_dict() for name, way in self._named().items()} | {
            "formula_curve": curve,
            **plain("formula_needs", self.formula_needs),
            "stock_measure": self.stock_measure,
            "settings": self.settings,
            "data_checks": [check._asdict() for check in self.data_checks],
            "notes": list(self.notes),
        }

    def rows(self) -> list[dict[str, Any]]:
        return [{"levels": name} | way.to_dict() for name, way in self._named().items()]

    def tables(self) -> list[list[dict[str, Any]]]:
        return [[{"levels": name} | way._asdict() for name, way in self._named().items()]]

    def summary(self) -> list[str]:
        doubt = f"But {doubt_in_words(self.data_checks)}, which 'scsim check' lists."
        return self._findings() + [doubt] * bool(self.data_checks)

    def _findings(self) -> list[str]:
        settings, plan = self.settings, self.plan
        unit = f"{settings['time_unit'] or 'time unit'}s"
        lines = [
            f"Planned on the first {settings['fitted']:.4g} {unit} and replayed on the next "
            f"{settings['replayed']:.4g}, for {settings['items']:,} items.",
            f"The plan promised {plan.promised:.1%} and delivered {plan.delivered:.1%}, with items "
            f"weighing equally; by units, {plan.delivered_by_units:.1%}.",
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

        def point(way: Delivery) -> tuple[Estimate, Estimate]:
            return way.stock_value, way.delivered

        marked = {
            "the plan": self.plan,
            "current levels": self.current,
            "the formula, for the target": self.formula,
        }
        return plot_service_against_stock(
            [point(way) for way in self.formula_curve.values()],
            {name: point(way) for name, way in marked.items() if way},
            float(self.plan.promised or 0),
            self.stock_measure,
            ax,
        )
