"""Items that take over from others (`replaces`), or that sell as others do (`like`)."""

from collections.abc import Container, Iterator, Mapping

import numpy as np
from attrs import evolve

from scsim.files.importer.read.items import Items
from scsim.files.importer.read.links import Link
from scsim.files.importer.records import stage_name
from scsim.files.sheets.tables import has_value
from scsim.model.dataset import Dataset, StockPosition
from scsim.model.history import History, Sales, Unobserved
from scsim.model.moments import fit_demand


def _named_in(items: Items, role: str, sold: Container[str]) -> Iterator[tuple[int, str]]:
    """Each item, with the stage that its cell names: at its own location, unless that is given."""
    unknown, found = dict[str, None](), set[str]()
    for k, cell in enumerate(items.texts(role)):
        for name in filter(has_value, map(str.strip, cell.split("|"))):
            unlisted = [n for n in (stage_name(name, items.locations[k]), name) if n in sold]
            stages = [items.names[n] for n in items.like(name, items.locations[k])] or unlisted
            if not stages and role == "like":
                stages = [items.names[n] for n in items.like(name) if items.names[n] in sold]
            if stages and stages[0] != items.names[k]:
                found.add(name)
                yield k, stages[0]
            elif not stages:
                unknown[name] = None
    items.diagnostics.caution(
        f"the column {role!r} names {{}}, which is no item there, and so changes nothing",
        [name for name in unknown if name not in found],
    )


def read_successors(items: Items, history: History | None) -> dict[str, str]:
    """By stage that is replaced, the last of those that follow it."""
    following: dict[str, str] = {}
    for k, old in _named_in(items, "replaces", history.sales if history else ()):
        if following.setdefault(old, items.names[k]) != items.names[k]:
            fault = f"{following[old]!r} replaces {old!r} too; only one item can"
            items.diagnostics.faults.append(f"{items.place(k, 'replaces')}: {fault}")
    successors = {}
    for old in following:
        chain = [old]
        while chain[-1] in following and chain[-1] not in chain[:-1]:
            chain.append(following[chain[-1]])
        if chain[-1] not in following:
            successors[old] = chain[-1]
        else:
            place = items.place(items.index[chain[-1]], "replaces")
            items.diagnostics.faults.append(f"{place}: items replace one another in a circle")
    items.diagnostics.caution(
        "{} is replaced: its successor takes over its sales and its stock, and it is not ordered",
        list(successors),
    )
    return successors


def read_likes(items: Items, dataset: Dataset, successors: Mapping[str, str]) -> dict[str, str]:
    """By stage, the one whose sales it borrows. A depot has none to borrow."""
    sales = dataset.history.sales if dataset.history else {}
    sold = {stage for stage, lines in sales.items() if len(lines.times)}
    suppliers = {arc.supplier for arc in dataset.arcs}
    stated = {demand.stage for demand in dataset.stated_demands}
    likes, unused = {}, []
    for k, other in _named_in(items, "like", sold):
        name, other = items.names[k], successors.get(other, other)
        if other in sold and name not in stated:
            likes[name] = other
        elif name not in suppliers:
            unused.append(name)
    items.diagnostics.caution(
        "{} borrows nothing from its 'like': it has a demand_mean, or that item has no sales",
        unused,
    )
    return likes


def with_sales_handed_on(history: History, successors: Mapping[str, str]) -> History:
    """Time without stock still counts as that, if neither sold anything in it."""
    sales, unobserved = dict(history.sales), dict(history.unobserved)
    for old, new in successors.items():
        if old not in sales:
            continue
        parts = [sales.pop(old), *([sales[new]] if new in sales else [])]
        times, numbers = np.unique(np.concatenate([p.times for p in parts]), return_inverse=True)
        quantities = np.bincount(numbers, np.concatenate([p.quantities for p in parts]))
        sales[new] = Sales(times, quantities.astype(float), min(part.start for part in parts))
        if gaps := [unobserved.pop(stage) for stage in (old, new) if stage in unobserved]:
            starts, lengths = map(np.concatenate, zip(*gaps, strict=True))
            starts, firsts = np.unique(starts, return_index=True)
            is_empty = ~np.isin(starts, times)
            unobserved[new] = Unobserved(starts[is_empty], lengths[firsts][is_empty])
    names = {**history.items, **{new: history.items.get(new, new) for new in successors.values()}}
    return evolve(history, sales=sales, unobserved=unobserved, items=names)


def with_links_handed_on(links: list[Link], successors: Mapping[str, str]) -> list[Link]:
    """What was made from a replaced part is made from its successor."""
    pairs = {(link.supplier, link.customer) for link in links}
    handed_on = []
    for link in links:
        new = successors.get(link.supplier)
        if new is None or link.customer in successors or new == link.customer:
            handed_on.append(link)
        elif (new, link.customer) not in pairs:
            handed_on.append(link._replace(supplier=new))
    return handed_on


def with_stock_handed_on(dataset: Dataset, successors: Mapping[str, str]) -> Dataset:
    """The old part's stock is used up first, so it is its successor's. So is its demand."""
    sizes = {stage.name: stage.unit_size for stage in dataset.stages}
    stock, demands = dict(dataset.stock), {demand.stage: demand for demand in dataset.demands}
    for old, new in successors.items():
        scale = sizes.get(old, 1) / sizes[new]
        if old in stock:
            theirs, ours = stock[old], stock.get(new, StockPosition(0))
            coming, owed, batches = (
                [(due, round(scale * units)) for due, units in lines] for lines in theirs[1:]
            )
            stock[new] = StockPosition(
                ours.on_hand + round(scale * theirs.on_hand),
                [*ours.open_orders, *coming],
                [*ours.customer_orders, *owed],
                [*ours.batches, *batches],
            )
            stock[old] = StockPosition(0)
        if handed := demands.pop(old, None):
            mean, variance = scale * handed.mean, scale**2 * handed.variance
            if kept := demands.get(new):
                mean, variance = mean + kept.mean, variance + kept.variance
            demands[new] = fit_demand(new, mean, variance**0.5, **dataset.terms[new])
    return evolve(dataset, stock=stock, demands=tuple(demands.values())) if successors else dataset
