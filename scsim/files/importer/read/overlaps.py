"""Sales that stand twice: in two exports that overlap in time, or as totals in one table."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from scsim.errors import counted
from scsim.files.importer.read.sales_lines import Sold
from scsim.files.importer.records import Records
from scsim.files.sheets.tables import factorized, grouped, groups_of
from scsim.model.arrays import Flags, Ints

# Where two tables cover the same time, they are one export if this share of the lines is in both,
# and two channels if this share is in one alone.
ALIKE = 0.8
MOST_REVISED, FEWEST_REVISED = 0.2, 2  # totals that stand again with other units: a share, a count
NEGLIGIBLE = 0.005  # of an item's units, for rows that stand twice to need no question


def without_repeated_totals(sold: Sold, tables: Sequence[Records], for_all: str | None) -> Sold:
    for number, records in enumerate(tables):
        repeats = records.reading.repeats or for_all
        if records.periods or repeats == "add up":
            continue
        is_again = np.zeros(len(sold.rows), dtype=bool)
        is_again[_repeated_totals(sold, records, sold.tables == number)] = True
        if repeats:
            sold = sold.without(is_again, tables, "it repeats an earlier row")
        elif is_again.any():
            _ask_about_totals(sold, is_again, records)
    return sold


def _repeated_totals(sold: Sold, records: Records, is_of_table: Flags) -> Ints:
    """The lines that give a total again: just the same, or revised. The largest counts."""
    keys, first = grouped([column for column in records.columns if column.role != "quantity"])
    lines = np.flatnonzero(is_of_table & (np.nan_to_num(sold.quantities) != 0))
    if len(first) == len(records):
        return lines[:0]
    lines = lines[np.argsort(-sold.quantities[lines], kind="stable")]
    keys, groups = keys[sold.rows[lines]], grouped(records.columns)[0][sold.rows[lines]]
    alike, further = (np.delete(lines, np.unique(k, return_index=True)[1]) for k in (groups, keys))
    if len(alike) >= ALIKE * len(further):
        return alike
    further = further[sold.quantities[further] > 0]
    if not 0 < len(further) <= MOST_REVISED * len(lines):
        return lines[:0]
    # The parts of a total are smaller than the item's usual one, and a revision is not.
    owners, units = sold.owners[lines], np.abs(sold.quantities[lines])
    usual = np.bincount(owners, units) / np.bincount(owners).clip(1)
    is_whole = sold.quantities[further] >= ALIKE * usual[sold.owners[further]]
    return further if is_whole.sum() >= FEWEST_REVISED and is_whole.mean() > 0.5 else lines[:0]


def _ask_about_totals(sold: Sold, is_again: Flags, records: Records) -> None:
    units = np.abs(np.nan_to_num(sold.quantities))
    twice, whole = (np.bincount(sold.owners, values) for values in (units * is_again, units))
    text = (
        f"{records.name}: {counted(int(is_again.sum()), 'total')} stand twice, as that in row "
        f"{records.numbers[sold.rows[is_again][0]]} does"
    )
    if (twice > NEGLIGIBLE * whole).any():
        records.diagnostics.ask_about_repeats(f"{text}.")
    else:
        records.diagnostics.cautions.append(f"{text}, and are added up; they hardly matter")


def once_each(sold: Sold, tables: Sequence[Records], are_totals: bool, repeats: str | None) -> Sold:
    """The sales, in which those of two exports that overlap in time count once."""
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
    sold: Sold, sides: list[Flags], same: Ints, pair: list[Records], repeats: str | None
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
