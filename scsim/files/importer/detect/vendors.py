"""The tables that are about vendors and name no item: their terms, and their closures."""

from pathlib import Path

from scsim.files.importer.columns import may_hold_dates
from scsim.files.importer.detect.roles import proposed_roles
from scsim.files.importer.records import Records
from scsim.files.importer.titles import (
    CLOSURES,
    EVENTS,
    IGNORED,
    ITEMS,
    NUMBERS,
    VENDORS,
    Kind,
    title_has,
)


def kind_about_vendors(records: Records) -> Kind | None:
    of_items = proposed_roles(records, ITEMS)
    if records.periods or of_items & {"item", "stage"}:
        return None
    if VENDORS.is_met_by(proposed_roles(records, VENDORS)):
        return None if of_items & {*NUMBERS} - VENDORS.titles.keys() else VENDORS
    return CLOSURES if _holds_closures(records) else None


def _holds_closures(records: Records) -> bool:
    """Contracts, too, have a vendor and two dates."""
    if not CLOSURES.is_met_by(proposed_roles(records, CLOSURES)):
        return False
    starts = [c for c in records.columns if CLOSURES.role_of(c.title) == "start"]
    if "lift" in proposed_roles(records, EVENTS) or (
        starts and not any(map(may_hold_dates, starts))
    ):
        return False
    titles = [Path(records.name).stem, *(column.title for column in records.columns)]
    is_native = {"start", "end"} <= set(map(str.casefold, titles))
    if not (is_native or any(title_has(title, "closure") for title in titles)):
        records.ask(
            "it gives vendors with dates. Do they take no orders on those days?",
            records.answer("they are closed then", kind=CLOSURES.name),
            records.answer("it does not matter", kind=IGNORED),
        )
    return True
