"""All tables of sales as one history, in which each sale counts once."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np
from attrs import evolve

from scsim.errors import InputError, listing
from scsim.files.importer.detect.periods import Calendar
from scsim.files.importer.diagnostics import Diagnostics
from scsim.files.importer.read import today
from scsim.files.importer.read.overlaps import once_each, without_repeated_totals
from scsim.files.importer.read.returns import without_large_returns, without_returns
from scsim.files.importer.read.sales import Converter, read_sales
from scsim.files.importer.read.sales_lines import Sold, all_lines
from scsim.files.importer.read.sales_times import Timing
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import groups_of
from scsim.model import DataCheck, OrderHistory
from scsim.model.arrays import Floats, Ints
from scsim.model.history import MOST_UNOBSERVED, History, Sales, Unobserved

Namer = Callable[[Records], tuple[Ints, list[tuple[str, str]]]]
"""Each row's number among a list of stages, and that list: each stage's name and its item."""


def read_history(
    tables: Sequence[Records], name: Namer, convert: Converter, settings: ReadingSettings
) -> History:
    """The history of all these tables. Returns are taken off the sales before them."""
    diagnostics = tables[0].diagnostics
    parts, calendar, body = read_sales(tables, convert, settings)
    named = [name(lines.records) for lines in parts]
    diagnostics.raise_problems()
    items = {stage: item for _, pairs in named for stage, item in pairs}
    stages, timing = list(items), parts[0].timing
    sold = all_lines(parts, named, stages)
    _require_sales(sold, tables)
    sold = today.within_body(sold, body, tables, stages, settings.as_of, bool(calendar))
    _require_sales(sold, tables)
    if calendar:
        sold, history = _of_totals(sold, calendar, timing, tables, settings)
    else:
        sold, history = _of_orders(sold, timing, tables, settings)
    _require_sales(sold, tables)
    history = evolve(history, items=items)
    sold = _left_out(sold, history, stages, settings.leave_out, diagnostics)
    unobserved = _unobserved(sold, stages, history)
    history = evolve(history, sales=_by_stage(sold, stages, history, diagnostics))
    history = _without_unknown_demand(evolve(history, unobserved=unobserved), diagnostics)
    if not history.sales:
        raise InputError(f"{tables[0].name} holds no orders that count")
    return history


def _require_sales(sold: Sold, tables: Sequence[Records]) -> None:
    if not np.nan_to_num(sold.quantities).any():
        names = listing(records.name for records in tables)
        raise InputError(f"{names} holds no orders that count")


def _of_totals(
    sold: Sold,
    calendar: Calendar,
    timing: Timing,
    tables: Sequence[Records],
    settings: ReadingSettings,
) -> tuple[Sold, History]:
    """The lines with times from the start of the history, and that history without its sales."""
    sold = sold._replace(times=calendar.edges[calendar.numbers(sold.times)])
    sold = without_repeated_totals(sold, tables, settings.repeats)
    sold = once_each(sold, tables, True, settings.repeats)
    sold, edges, day = today.totals_until_today(sold, calendar, tables, settings, timing.is_dated)
    is_even = np.allclose(np.diff(edges), calendar.period)
    return sold, History(
        {},
        float(edges[-1]),
        calendar.period,
        timing.time_unit,
        first_day=date.fromordinal(max(int(calendar.edges[0]), 1)) if timing.is_dated else None,
        today=day,
        uneven_edges=None if is_even else edges,
    )


def _of_orders(
    sold: Sold, timing: Timing, tables: Sequence[Records], settings: ReadingSettings
) -> tuple[Sold, History]:
    """Dated orders count from the midnight before the first. Plain times stand as they are."""
    sold = once_each(sold, tables, False, settings.repeats)
    origin, covered = math.floor(sold.times.min()) if timing.is_dated else 0, 0.0
    if settings.as_of and timing.is_dated:
        covered = min(settings.as_of.toordinal(), sold.times.max()) - origin
        sold = today.orders_until(sold, settings.as_of, tables)
    sold = sold._replace(times=sold.times - origin)
    ends = np.unique(sold.times)[-2:].tolist()
    span = max(OrderHistory(ends, [1] * len(ends)).span, covered)
    first_day = date.fromordinal(origin) if timing.is_dated else None
    return sold, History({}, float(span), None, timing.time_unit, first_day=first_day)


def _left_out(
    sold: Sold,
    history: History,
    stages: list[str],
    given: Mapping[str, list[str]],
    diagnostics: Diagnostics,
) -> Sold:
    """What the reading says will not happen again. A period's total is then unknown."""
    quantities, missing = sold.quantities.copy(), sold.missing.copy()
    for pattern, labels in given.items():
        owners = [
            n
            for n, name in enumerate(stages)
            if pattern in (name, history.items[name]) or fnmatchcase(name, pattern)
        ]
        theirs = np.isin(sold.owners, owners)
        for label in labels:
            times = [
                time
                for time in np.unique(sold.times[theirs]).tolist()
                if _is_at(history, time, label)
            ]
            rows = theirs & np.isin(sold.times, times)
            if not rows.any():
                diagnostics.cautions.append(f"leave_out: {pattern!r} sold nothing at {label}")
                continue
            diagnostics.cautions.append(
                f"{np.nansum(quantities[rows]):,g} units of {pattern!r} at {label} are left out, "
                "as the reading says"
            )
            quantities[rows], missing[rows] = 0, math.inf if history.period else 0
    return sold._replace(quantities=quantities, missing=missing)


def _is_at(history: History, time: float, label: str) -> bool:
    """Whether a label such as "2026-02" or "2026-02-14" means the sale at this time."""
    when = history.when(time)
    if when == label or when.startswith(f"{label}-"):
        return True
    if not (history.period and history.first_day):
        return False
    try:
        day = date.fromisoformat(label).isoformat()
    except ValueError:
        return False
    return when <= day < history.when(history.edges[history.period_at(np.array(time)) + 1])


def _by_stage(
    sold: Sold, stages: list[str], history: History, diagnostics: Diagnostics
) -> dict[str, Sales]:
    # Which of a day's sales a return is taken off must not depend on the order of the rows.
    returning = np.unique(sold.owners[sold.quantities < 0]).tolist()
    sizes = -np.nan_to_num(sold.quantities) * np.isin(sold.owners, returning)
    sold = sold.where(np.lexsort((sizes, sold.times, sold.owners)))
    period = history.period
    starts = _launches(sold, len(stages), period) if period else np.zeros(len(stages))
    owners, times, quantities = sold.owners, sold.times, np.nan_to_num(sold.quantities)
    diagnostics.caution(
        f"returns of {-quantities.clip(max=0).sum():,g} units at {{}} are netted against earlier "
        "sales",
        [stages[n] for n in returning],
    )
    for n in returning:
        lines = slice(*owners.searchsorted([n, n + 1]))
        quantities[lines], unmatched = without_large_returns(
            times[lines], quantities[lines], history.step
        )
        if unmatched:
            message = (
                f"Returns of {unmatched:,g} units match no sale in the history, and are left out. "
                "If they undo sales, mend those rows."
            )
            diagnostics.data_checks.append(DataCheck(stages[n], "large_return", message))
    if period:
        is_new = (np.diff(owners, prepend=-1) != 0) | (np.diff(times, prepend=-1) != 0)
        first = np.flatnonzero(is_new)
        owners, times, quantities = owners[first], times[first], np.add.reduceat(quantities, first)
    for n in returning:
        lines = slice(*owners.searchsorted([n, n + 1]))
        quantities[lines] = without_returns(quantities[lines])
    owners, times, quantities = (array[quantities != 0] for array in (owners, times, quantities))
    ends = np.searchsorted(owners, np.arange(len(stages) + 1)).tolist()
    return {
        stage: Sales(times[low:high], quantities[low:high], start)
        for stage, (low, high), start in zip(stages, pairwise(ends), starts.tolist(), strict=True)
    }


def _launches(sold: Sold, count: int, period: float) -> Floats:
    """Each item's launch, which empty cells at the start show if none are empty later."""
    given = ~np.isnan(sold.quantities)
    first, leading = np.full(count, math.inf), np.zeros(count, dtype=bool)
    np.minimum.at(first, sold.owners[given], sold.times[given])
    leading[sold.owners[~given & (sold.times < first[sold.owners])]] = True
    writes_zeros = np.bincount(sold.owners[sold.quantities == 0], minlength=count) > 0
    since = (sold.times.max() - first) / period + 1
    cells = np.bincount(sold.owners[given], minlength=count)
    # Where empty cells stand for no sale, a few sales in a row at the end may be chance.
    table_has_gaps = ((cells < since - 0.5) & ~writes_zeros)[first < math.inf].any()
    return np.where(leading & (first < math.inf) & (writes_zeros | (not table_has_gaps)), first, 0)


def _unobserved(sold: Sold, stages: list[str], history: History) -> dict[str, Unobserved]:
    sold = sold.where(sold.missing > 0)
    if history.period:
        whole = np.diff(history.edges)[history.period_at(sold.times)]
        sold = sold._replace(missing=np.minimum(sold.missing, whole))
    else:
        sold = sold._replace(missing=np.nan_to_num(sold.missing, posinf=1))
    sold = sold.where(groups_of([sold.owners, np.unique(sold.times, return_inverse=True)[1]])[1])
    sold = sold.where(np.lexsort((sold.times, sold.owners)))
    owners, starts = np.unique(sold.owners, return_index=True)
    return {
        stages[owner]: Unobserved(sold.times[low:high], sold.missing[low:high])
        for owner, (low, high) in zip(
            owners.tolist(), pairwise([*starts.tolist(), len(sold.times)]), strict=True
        )
    }


def _without_unknown_demand(history: History, diagnostics: Diagnostics) -> History:
    """An item that sold nothing while it had no stock is as one that is not in the history."""
    unknown = [
        stage
        for stage, gaps in history.unobserved.items()
        if not len(history.sales[stage].times)
        and gaps.lengths.sum() > MOST_UNOBSERVED * history.span
    ]
    message = (
        "It was out of stock for most of the history and sold nothing, so its demand is unknown. "
        "It is planned for the demand_mean of its row, or else for none."
    )
    diagnostics.data_checks += [DataCheck(stage, "never_in_stock", message) for stage in unknown]
    if not unknown:
        return history
    known = history.of([stage for stage in history.sales if stage not in unknown])
    return evolve(known, items=history.items)
