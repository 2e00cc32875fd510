"""`describe`: what a network is, before anything is run."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from attrs import field, frozen

from scsim.display import Rows
from scsim.errors import listing
from scsim.files.importer import overview
from scsim.model import DataCheck, Network
from scsim.model.data_checks import as_rows, doubt_in_words
from scsim.model.findings import LONG_TABLE, MOST_ROWS, Excerpt, Finding
from scsim.model.lots import LotRule, lot_rule
from scsim.model.scope import lacking_cost
from scsim.simulation.batches import needs_simpy
from scsim.simulation.stability import overloads
from scsim.tables import Tables

MOST_SUPPLIERS = 3  # that are named in a row


@frozen
class Description(Finding):
    """A network's size and class, each stage's derived demand, and `notes` on what looks odd."""

    network: Network
    notes: tuple[str, ...]
    understood: tuple[Mapping[str, Any], ...] = ()
    read: Tables | None = field(default=None, kw_only=True, repr=False, eq=False)

    @property
    def data_checks(self) -> tuple[DataCheck, ...]:
        """Doubts about the data of single items, the worst first."""
        return self.read.data_checks if self.read else ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        network = self.network
        return {
            "name": network.name,
            "kind": network.kind,
            "classes": list(network.classes),
            "counts": {key: len(getattr(network, key)) for key in ("stages", "arcs", "demands")}
            | {"parts": len(network.graph.subnetworks)},
            "derived_demand": {
                name: {"order_rate": rate, "mean": mean, "variance": variance}
                for name, rate, mean, variance in zip(
                    network.graph.names,
                    network.order_rates.tolist(),
                    network.demand_means.tolist(),
                    network.demand_variances.tolist(),
                    strict=True,
                )
            },
            **{key: label for key in ("time_unit", "currency") if (label := getattr(network, key))},
            **({"columns": list(self.understood)} if self.understood else {}),
            **(
                overview.as_data(self.read.dataset, self.read.history, self.read.accounts)
                if self.read
                else {}
            ),
            "data_checks": [check._asdict() for check in self.data_checks],
            "notes": list(self.notes),
        }

    def summary(self) -> list[str]:
        network, subnetworks = self.network, len(self.network.graph.subnetworks)
        lacking = lacking_cost(network)
        verdict = f"was read, but cannot be optimized yet: {lacking}" if lacking else "is valid"
        lines = [
            f"{network.name or 'The network'} {verdict}. Stages: {len(network.stages):,}. "
            f"Arcs: {len(network.arcs):,}. Demand streams: {len(network.demands):,}."
            + (f" Subnetworks that no arc joins: {subnetworks:,}." if subnetworks > 1 else ""),
        ]
        if network.arcs:
            lines.append(f"Classes: {', '.join(network.classes)}.")
        if unit := network.time_unit:
            lines.append(f"Times are in {unit}s, and rates are per {unit}.")
        if network.currency:
            lines.append(f"Costs are in {network.currency}.")
        if self.read and self.read.history:
            lines += overview.sales_in_words(self.read.history)
        if self.data_checks:
            lines.append(f"But {doubt_in_words(self.data_checks)}.")
        if self.read:
            lines += overview.today_in_words(self.read.dataset, self.read.history)
        return lines

    def tables(self) -> list[list[dict[str, Any]]]:
        """How its tables were read, if it has any; what each stage holds and does; the doubts."""
        every = range(len(self.network.stages))
        return [*self._reading(), self.rows(), self._rules(every), as_rows(self.data_checks)]

    def brief_tables(self) -> Iterator[tuple[str, Rows]]:
        """The tables for a terminal. Only the rows that are shown are made."""
        yield from (("", rows) for rows in self._reading())
        count, found = len(self.network.stages), self.data_checks
        shown, heading = list(range(count)), ""
        if count > LONG_TABLE:
            busiest = Excerpt.largest(
                "stages with the most demand", self.network.demand_means.tolist()
            )
            shown, heading = list(busiest.rows[:MOST_ROWS]), busiest.heading(count)
        stages = self._stages(shown)
        for k, row in zip(shown, stages, strict=True):
            if self.network.stages[k].policy:  # whose levels stand in the next table
                row["base_stock"] = None
        yield heading, stages
        yield heading, self._rules(shown)
        if len(found) > LONG_TABLE:
            yield (
                Excerpt("worst data checks", range(len(found))).heading(len(found)),
                as_rows(found[:MOST_ROWS]),
            )
        else:
            yield "", as_rows(found)

    def _reading(self) -> list[list[dict[str, Any]]]:
        return (
            overview.as_tables(self.read.accounts)
            if self.read
            else [[dict(row) for row in self.understood]]
        )

    def _rules(self, shown: Iterable[int]) -> list[dict[str, Any]]:
        network, rows = self.network, []
        for k in shown:
            stage, rule = network.stages[k], lot_rule(network.stages[k])
            graph, size = network.graph, stage.unit_size
            needs = [
                (
                    graph.quantity[a] * network.stages[graph.supplier[a]].unit_size / size,
                    network.arcs[a],
                )
                for a in graph.inbound[k]
            ]
            named = [
                (f"{quantity:g} x " if quantity != 1 else "")
                + arc.supplier
                + (f" ({arc.share:.0%})" if graph.sources[k] and arc.share is not None else "")
                + (f" (transit {arc.transit_time.mean:g})" if arc.transit_time.mean else "")
                for quantity, arc in needs[:MOST_SUPPLIERS]
            ]
            joiner = " or " if len(graph.sources[k]) == len(needs) else " and "
            targets = [network.demands[j].fill_rate for j in graph.streams[k]]
            rows.append(
                {
                    "stage": stage.name,
                    "needs": joiner.join(named + (["more"] if len(needs) > MOST_SUPPLIERS else [])),
                    "orders": _in_words(rule, size) if rule else type(stage.policy).__name__,
                    "holding_cost": stage.holding_cost / size,
                    "target": max(filter(None, targets), default=None),
                }
            )
        return rows

    def rows(self) -> list[dict[str, Any]]:
        return self._stages(range(len(self.network.stages)))

    def _stages(self, shown: Iterable[int]) -> list[dict[str, Any]]:
        network = self.network
        longest = network.longest_path(network.mean_times + network.order_delays)
        stages = {k: network.stages[k] for k in shown}
        return [
            {
                "stage": stage.name,
                "base_stock": stage.base_stock
                if stage.unit_size == 1
                else stage.base_stock * stage.unit_size,
                "processing_time": stage.processing_time.mean,
                "time_from_source": float(longest[k]),
                "orders": float(network.order_rates[k]),
                "demand_mean": float(network.demand_means[k]) * stage.unit_size,
                "demand_sd": float(network.demand_variances[k] ** 0.5) * stage.unit_size,
            }
            for k, stage in stages.items()
        ]


def _in_words(rule: LotRule, size: float) -> str:
    words = [f"every {rule.review_period:g}"] if rule.review_period else []
    if rule.gap == rule.first_headroom == 1 and rule.lot == 1:
        return ", ".join([*words, f"up to {rule.level * size:g}"])
    words.append(f"at or below {rule.reorder_point * size:g}")
    if rule.gap > 1:
        words.append(f"up to {rule.level * size:g}")
    if rule.min_order > 1:
        words.append(f"at least {rule.min_order * size:g}")
    if rule.multiple > 1:
        words.append(f"in lots of {rule.multiple * size:g}")
    return ", ".join(words)


def describe(network: Network | Tables) -> Description:
    """Sum up a network, and point out what is probably a slip.

    Given what `load_tables` read, it also says what each table and column was taken for, which
    rows count, what was sold in all, and which items' data is in doubt. It makes no forecast:
    demand from a history is as it was recorded.
    """
    tables = network if isinstance(network, Tables) else None
    if isinstance(network, Tables):
        network = network.as_recorded().network
    notes = overloads(network)
    if idle := [
        s.name for s, rate in zip(network.stages, network.demand_means, strict=True) if not rate
    ]:
        notes.append(f"No demand reaches {listing(idle)}; is an arc or a demand missing?")
    if not any(stage.holding_cost for stage in network.stages):
        notes.append("No stage has a holding cost.")
    if free := [demand.stage for demand in network.demands if demand.fill_rate is None]:
        notes.append(f"The demand at {listing(free)} has no fill-rate target to optimize for.")
    if feature := next(needs_simpy(network), None):
        notes.append(f"Only the SimPy engine can run it, since {feature}.")
    graph = network.graph
    if assemblies := [
        name for k, name in enumerate(graph.names) if graph.inbound[k][1:] and not graph.sources[k]
    ]:
        first = [graph.names[i] for i in graph.suppliers(graph.index[assemblies[0]])]
        notes.append(
            f"At {listing(assemblies)}, each unit is an assembly of goods from all suppliers, "
            f"such as {listing(first)}, and each of them sees the full demand. Suppliers that are "
            "alternative sources each need a share."
        )
    return Description(network, tuple(notes), tables.understood if tables else (), read=tables)
