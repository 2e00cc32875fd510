"""All tables of sales as one history, in which each sale counts once."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fnmatch import fnmatchcase
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from attrs import evolve

from scsim.errors import InputError, listing
from scsim.files.importer.diagnostics import Diagnostics
from scsim.files.importer.read.calendar import Timing
from scsim.files.importer.read.sales import Converter, Lines, read_lines
from scsim.files.importer.reading import ReadingSettings
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import factorized, groups_of
from scsim.model import DataCheck, OrderHistory
from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.history import History, Sales, Unobserved

# A few dates at either end are strays if the gap to the rest is this many days, and this many
# times any gap among enough other dates.
STRAY_DAYS, STRAY_GAPS, MOST_STRAYS, FEWEST_DATES = 60, 5, 0.01, 8
# Where two tables cover the same time, they are one export if this share of the lines is in both,
# and two channels if this share is in one alone.
ALIKE = 0.8

Namer = Callable[[Records], tuple[Ints, list[tuple[str, str]]]]
"""Each row's number among a list of stages, and that list: each stage's name and its item."""


class _Sold(NamedTuple):
    """The lines of all tables. `tables` and `owners` number each line's table and stage."""

    tables: Ints
    rows: Ints
    owners: Ints
    times: Floats
    quantities: Floats
    missing: Floats

    def where(self, chosen: Flags | Ints) -> "_Sold":
        return _Sold(*(array[chosen] for array in self))


def read_history(
    tables: Sequence[Records], name: Namer, convert: Converter, settings: ReadingSettings
) -> History:
    """Returns are taken off the sales before them."""
    diagnostics = tables[0].diagnostics
    parts = _on_one_scale([read_lines(records, convert, settings.repeats) for records in tables])
    named = [name(lines.records) for lines in parts]
    diagnostics.raise_problems()
    items = {stage: item for _, pairs in named for stage, item in pairs}
    stages = list(items)
    sold = _all_lines(parts, named, stages)
    if not np.nan_to_num(sold.quantities).any():
        raise InputError(
            f"{listing(records.name for records in tables)} holds no orders that count"
        )
    timing = parts[0].timing
    if timing.calendar:
        sold = _without_strays(sold, tables, stages, bool(timing.period))
    sold = _once_each(sold, tables, bool(timing.period), settings.repeats)
    origin = _origin(sold.times, timing)
    sold = sold._replace(times=sold.times - origin)
    ends = np.unique(sold.times)[-2:]
    if timing.period:
        span = ends[-1] + timing.period
    else:
        span = OrderHistory(ends.tolist(), [1] * len(ends)).span
    history = History(
        {},
        float(span),
        timing.period,
        timing.time_unit,
        first_day=timing.date_of(origin),
        items=items,
    )
    sold = _left_out(sold, history, stages, settings.leave_out, diagnostics)
    return evolve(
        history,
        sales=_by_stage(sold, stages, timing.period, diagnostics),
        unobserved=_unobserved(sold, stages),
    )


def _all_lines(
    parts: list[Lines], named: list[tuple[Ints, list[tuple[str, str]]]], stages: list[str]
) -> _Sold:
    numbers = {stage: number for number, stage in enumerate(stages)}
    each = []
    for table, (lines, (groups, names)) in enumerate(zip(parts, named, strict=True)):
        owners = np.array([numbers[name] for name, _ in names], dtype=int)[groups[lines.rows]]
        tables = np.full(len(lines.rows), table)
        each.append(
            _Sold(tables, lines.rows, owners, lines.timing.times, lines.quantities, lines.missing)
        )
    return _Sold(*map(np.concatenate, zip(*each, strict=True)))


def _origin(times: Floats, timing: Timing) -> float:
    """The first period, or the midnight before the first order. Plain times stand as they are."""
    if timing.period:
        return float(times.min())
    return math.floor(times.min()) if timing.time_unit else 0


def _on_one_scale(parts: list[Lines]) -> list[Lines]:
    if len({lines.timing[1:3] for lines in parts}) > 1:
        ways = "; ".join(
            f"{lines.records.name} has "
            + (f"periods of {lines.timing.period:.3g}" if lines.timing.period else "single orders")
            for lines in parts
        )
        raise InputError(
            f"the history's tables count time in different ways: {ways}. Make them alike, or say "
            "'rows: orders' of each in a reading file"
        )
    return parts


def _without_strays(
    sold: _Sold, tables: Sequence[Records], stages: list[str], are_totals: bool
) -> _Sold:
    """One mistyped year would stretch the history, and thin out every item's demand."""
    days, counts = np.unique(np.floor(sold.times), return_counts=True)
    most, gaps = max(MOST_STRAYS * len(sold.times), 1), np.diff(days)
    early = np.cumsum(counts)[:-1] <= most
    late = np.cumsum(counts[::-1])[::-1][1:] <= most
    inner = gaps[~early & ~late]
    if len(inner) < FEWEST_DATES - 3:
        return sold
    wide = gaps > max(STRAY_DAYS, STRAY_GAPS * inner.max())
    first = days[1:][wide & early].max(initial=-math.inf)
    last = days[:-1][wide & late].min(initial=math.inf)
    strays = (sold.times < first) | (sold.times >= last + 1)
    times, usual = sold.times.copy(), sold.times[~strays]
    for n in np.flatnonzero(strays).tolist():
        records, row = tables[sold.tables[n]], int(sold.rows[n])
        meant = None if are_totals else _in_another_year(times[n], usual.min(), usual.max())
        times[n] = meant.toordinal() if meant else math.nan
        records.left_out["its date is far from all others"] += not (meant or records.periods)
        message = (
            f"{records.place(row)} is dated {records.text_of('date', row)}, far from all other "
            f"sales. It is {f'taken for {meant}' if meant else 'left out'}; mend it if need be."
        )
        stage = stages[sold.owners[n]]
        records.diagnostics.data_checks.append(DataCheck(stage, "stray_date", message))
    return sold._replace(times=times).where(~np.isnan(times))


def _in_another_year(time: float, first: float, last: float) -> date | None:
    """The same day of the year between these times, if there is just one."""
    stray, low, high = (date.fromordinal(int(day)) for day in (time, first, last))
    day = min(stray.day, 28) if stray.month == 2 else stray.day
    days = [date(year, stray.month, day) for year in range(low.year, high.year + 1)]
    days = [own for own in days if low <= own <= high]
    return days[0] if len(days) == 1 else None


def _once_each(
    sold: _Sold, tables: Sequence[Records], are_totals: bool, repeats: str | None
) -> _Sold:
    """Where two exports overlap in time, the sales in both count once."""
    if len(tables) == 1 or repeats == "add up":
        return sold
    keys = [sold.owners, np.unique(sold.times, return_inverse=True)[1]]
    amounts = np.nan_to_num(sold.quantities)
    exact = [*keys, np.unique(amounts, return_inverse=True)[1]]
    if all(records.get("order") for records in tables):
        orders = [
            text
            for n, t in enumerate(tables)
            for text in t.all("order")[0].row_texts(sold.rows[sold.tables == n])
        ]
        exact.append(factorized(orders)[1])
    same = _matched(exact, sold.tables)
    overlapping = _matched(keys, sold.tables) if are_totals else same
    kept = np.ones(len(same), dtype=bool)
    for pair in combinations(range(len(tables)), 2):
        sides = [(sold.tables == n) & kept & (amounts != 0) for n in pair]
        if _is_one_export(sold, sides, same, [tables[n] for n in pair], repeats):
            # A total that was exported before its period had ended is the smaller one.
            both = np.flatnonzero(sides[0] | sides[1])
            both = both[np.argsort(-amounts[both], kind="stable")]
            again = np.delete(both, np.unique(overlapping[both], return_index=True)[1])
            kept[again] = False
            for n in pair:
                count = int((sold.tables[again] == n).sum()) * (not tables[n].periods)
                tables[n].left_out["it is in another table too"] += count
            tables[0].diagnostics.cautions.append(
                f"{len(again):,} sales are in both {tables[pair[0]].name} and "
                f"{tables[pair[1]].name}, and count once"
            )
    return sold.where(kept)


def _matched(keys: list[Ints], tables: Ints) -> Ints:
    """Numbers lines so that the nth of a key in one table has the number of the nth in another."""
    within = groups_of([*keys, tables])[0]
    order = np.argsort(within, kind="stable")
    nth = np.empty(len(order), dtype=int)
    nth[order] = np.arange(len(order)) - np.searchsorted(within[order], within[order])
    return groups_of([*keys, nth])[0]


def _is_one_export(
    sold: _Sold, sides: list[Flags], same: Ints, pair: list[Records], repeats: str | None
) -> bool:
    if not all(side.any() for side in sides):
        return False
    starts = [sold.times[side].min() for side in sides]
    ends = [sold.times[side].max() for side in sides]
    shared = np.isin(sold.owners, np.intersect1d(sold.owners[sides[0]], sold.owners[sides[1]]))
    shared &= (sold.times >= max(starts)) & (sold.times <= min(ends))
    lines = [same[side & shared] for side in sides]
    fewest, both = min(map(len, lines)), len(np.intersect1d(lines[0], lines[1]))
    if not fewest:
        return False
    if repeats or both >= ALIKE * fewest:
        return True
    # Exports that follow one another share only their ends; two channels share most of their time.
    is_brief = min(ends) - max(starts) < (max(ends) - min(starts)) / 2
    if both > (1 - ALIKE) * fewest or (
        is_brief and (both or any(records.periods for records in pair))
    ):
        pair[0].diagnostics.ask_about_repeats(
            f"{pair[0].name} and {pair[1].name} cover some of the same time, in which {both:,} of "
            f"{fewest:,} sales are in both."
        )
    return False


def _left_out(
    sold: _Sold,
    history: History,
    stages: list[str],
    said: Mapping[str, list[str]],
    diagnostics: Diagnostics,
) -> _Sold:
    """What the reading says will not happen again. A period's total is then unknown."""
    quantities, missing = sold.quantities.copy(), sold.missing.copy()
    for pattern, labels in said.items():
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
            quantities[rows], missing[rows] = 0, history.period or 0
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
    return when <= day < history.when(time + history.period)


def _by_stage(
    sold: _Sold, stages: list[str], period: float | None, diagnostics: Diagnostics
) -> dict[str, Sales]:
    # Which of a day's sales a return is taken off must not depend on the order of the rows.
    has_returns = np.isin(sold.owners, sold.owners[sold.quantities < 0])
    sold = sold.where(
        np.lexsort((-np.nan_to_num(sold.quantities) * has_returns, sold.times, sold.owners))
    )
    starts = _launches(sold, len(stages), period) if period else np.zeros(len(stages))
    owners, times, quantities = sold.owners, sold.times, np.nan_to_num(sold.quantities)
    if period:
        first = np.flatnonzero(
            (np.diff(owners, prepend=-1) != 0) | (np.diff(times, prepend=-1) != 0)
        )
        owners = owners[first]
        times = times[first]
        quantities = np.add.reduceat(quantities, first)
    owners, times, quantities = (array[quantities != 0] for array in (owners, times, quantities))
    ends = np.searchsorted(owners, np.arange(len(stages) + 1)).tolist()
    sales = {
        stage: Sales(times[low:high], quantities[low:high], start)
        for stage, (low, high), start in zip(stages, pairwise(ends), starts.tolist(), strict=True)
    }
    returned = [stages[n] for n in np.unique(owners[quantities < 0]).tolist()]
    diagnostics.caution(
        f"returns of {-quantities.clip(max=0).sum():,g} units at {{}} are netted against earlier "
        "sales",
        returned,
    )
    return sales | {stage: sales[stage].without_returns() for stage in returned}


def _launches(sold: _Sold, count: int, period: float) -> Floats:
    """Empty cells at the start mean that an item was not yet on sale, if none are empty later."""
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


def _unobserved(sold: _Sold, stages: list[str]) -> dict[str, Unobserved]:
    sold = sold.where(sold.missing > 0)
    sold = sold.where(groups_of([sold.owners, np.unique(sold.times, return_inverse=True)[1]])[1])
    sold = sold.where(np.lexsort((sold.times, sold.owners)))
    owners, starts = np.unique(sold.owners, return_index=True)
    return {
        stages[owner]: Unobserved(sold.times[low:high], sold.missing[low:high])
        for owner, (low, high) in zip(
            owners.tolist(), pairwise([*starts.tolist(), len(sold.times)]), strict=True
        )
    }
