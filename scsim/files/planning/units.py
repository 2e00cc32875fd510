"""The one time unit and currency of a set of tables, and how each column comes to them."""

from collections.abc import Iterator, Sequence

from scsim.errors import InputError, UnknownUnitError, listing, warn
from scsim.files.planning.columns import COST_RATES, DEMAND_RATES, DURATIONS, MONEY
from scsim.files.sheets import units
from scsim.files.sheets.tables import Table
from scsim.model.time_units import DAYS

_TIMED = (*DURATIONS, *DEMAND_RATES, *COST_RATES, "planned_holding_cost")


def _stated(table: Table, column: str) -> str | None:
    title, remark = table.titles[column], table.remarks[column]
    title = units.unbracketed(title) if not units.time_units("", remark) else ""
    found = units.time_units(title, remark)
    # What stands beside a rate may be the unit of its quantity, but a time has no other.
    unknown = column in DURATIONS and remark and not found and not units.is_remark_only(remark)
    if (
        len(found) > 1
        or unknown
        or units.is_off_calendar(f"{remark} {title * (column != 'review_period')}")
    ):
        raise InputError(
            f"{table.where}column {table.titles[column]!r}: its unit cannot be told. Give it in "
            f'hours, days, weeks, months or years, as in --column "{table.titles[column]}={column} '
            '(days)"'
        )
    return next(iter(found), None)


class Units:
    """Columns that state no unit are in the `given` one, or else in the one that the others state.

    Attributes:
        time_unit: The network's; None if nothing says what it is.
        assumed: That of the columns that state none.
    """

    def __init__(self, tables: Sequence[Table], given: str | None) -> None:
        self._stated = {(t, c): _stated(t, c) for t, c in _filled(tables, _TIMED)}
        # Costs are quoted by the year whatever the times are in, so they say nothing of those.
        shown = {unit for (_, c), unit in self._stated.items() if unit and c not in COST_RATES}
        planned = [u for (_, c), u in self._stated.items() if c == "planned_holding_cost"]
        self._bare = [table.titles[c] for (table, c), unit in self._stated.items() if not unit]
        only = next(iter(shown)) if len(shown) == 1 and shown != {"year"} else None
        self.assumed = given or next(iter(planned), None) or only
        stated = set(filter(None, self._stated.values()))
        if self._bare and stated and not self.assumed:
            raise self.unknown()
        if self._bare and self.assumed == only and only and not (given or planned):
            warn(f"{listing(self._bare)} state no time unit, and are taken to be in {only}s")
        self.time_unit = (
            self.assumed or (stated and ("day" if len(stated) > 1 else stated.pop())) or None
        )
        money = {units.currency(f"{t.titles[c]} {t.remarks[c]}") for t, c in _filled(tables, MONEY)}
        if len(money - {None}) > 1:
            raise InputError(
                f"the costs are in {listing(sorted(filter(None, money)))}; give them all in one"
            )
        self.currency = next(filter(None, money), None)

    def unknown(self) -> InputError:
        stated = any(self._stated.values())
        return (InputError if stated else UnknownUnitError)(
            f"the time unit of {listing(self._bare) or 'the table'} cannot be told; give it with "
            '--time-unit, or in the header, as in "Lead time (days)"'
        )

    def settle(self, unit: str) -> None:
        """For tables that state no unit at all."""
        self.time_unit = self.assumed = unit

    def of(self, table: Table, column: str) -> str | None:
        return (
            (self._stated[table, column] or self.assumed)
            if (table, column) in self._stated
            else None
        )

    def factor(self, table: Table, column: str) -> float:
        """What the column's numbers are multiplied by."""
        unit = self.of(table, column)
        if unit is None or self.time_unit is None or unit == self.time_unit:
            return 1.0
        length = DAYS[unit] / DAYS[self.time_unit]
        return (
            length if column in DURATIONS else length**-0.5 if column == "demand_sd" else 1 / length
        )


def _filled(tables: Sequence[Table], columns: Sequence[str]) -> Iterator[tuple[Table, str]]:
    for table in tables:
        for column in columns:
            if column in table.titles and any(row.has(column) for row in table.rows):
                yield table, column
