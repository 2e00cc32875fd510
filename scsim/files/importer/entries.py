"""Each table of an export as records, with the entries of the reading file that are about it."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from scsim.errors import InputError, suggestion
from scsim.files.importer.diagnostics import Diagnostics
from scsim.files.importer.reading import Reading, entry_for, names_title
from scsim.files.importer.records import Records
from scsim.files.importer.titles import HISTORY, IGNORED, ITEMS
from scsim.files.sheets.tables import Column, Table


def records_of(
    tables: Sequence[Table], reading: Reading, diagnostics: Diagnostics
) -> list[Records]:
    """All tables, none of which has a kind yet."""
    names = _names(tables)
    entries = [reading.entries_named(choices) for choices in names]
    _match_by_titles(tables, entries, reading)
    found = [
        Records(choices, table, reading.of_table(keys), diagnostics)
        for table, choices, keys in zip(tables, names, entries, strict=True)
    ]
    for records in found:
        records.given_roles = reading.settings.columns | records.reading.columns
        records.given_roles |= _kept_apart(records)
        records.drivers = reading.settings.drivers
        _add_given_values(records)
        _rename(records)
    return found


def _names(tables: Sequence[Table]) -> list[list[str]]:
    """All that a reading file may call each table. The first is no other table's name."""
    names, seen = [], Counter[object]()
    for table in tables:
        file, sheet = table.sheet.file, table.sheet.name
        seen[table.sheet] += 1
        count = f" #{seen[table.sheet]}" if seen[table.sheet] > 1 else ""
        choices = [Path(file).name, file]
        choices = [sheet, *(f"{name}/{sheet}" for name in choices)] if sheet else choices
        names.append([name + count for name in choices])
    uses = Counter(name for choices in names for name in set(choices))
    for choices, table in zip(names, tables, strict=True):
        choices.sort(key=lambda name: uses[name] > 1)
        if seen[table.sheet] == 1 and sum(t.sheet.file == table.sheet.file for t in tables) == 1:
            choices.append(Path(table.sheet.file).name)
    return names


def _match_by_titles(tables: Sequence[Table], entries: list[list[str]], reading: Reading) -> None:
    """Next month's file may have another name. An entry then means the tables with its titles."""
    free = [n for n, keys in enumerate(entries) if not keys]
    for key in [key for key in reading.tables if not any(key in keys for keys in entries)]:
        wanted = reading.of_table([key]).titles
        found = [
            sum(any(names_title(title, c.title) for c in table.columns) for title in wanted)
            for table in tables
        ]
        matches = [n for n in free if found[n] == max(found) > len(wanted) / 2]
        matches = matches or [n for n, count in enumerate(found) if count == len(wanted) > 0]
        for n in matches:
            entries[n].append(key)
        if not matches and not reading.is_partial and reading.tables[key] != {"kind": IGNORED}:
            mend = suggestion(key, [choices[0] for choices in _names(tables)])
            raise InputError(f"the reading names the table {key!r}, which is not given; {mend}")


def _add_given_values(records: Records) -> None:
    for title, value in records.reading.values.items():
        records.columns.append(Column.constant(title, value, len(records)))
        records.columns[-1].is_explained = True
    ignored = [c for c in records.periods if entry_for(c.title, records.given_roles) == IGNORED]
    records.periods = [column for column in records.periods if column not in ignored]
    records.columns += ignored


def _kept_apart(records: Records) -> dict[str, str]:
    """A title that one column has exactly, as "Item", does not also mean "Item (Parts)"."""
    titles, given = [column.title for column in records.columns], records.given_roles
    exact = {title: role for title, role in given.items() if title in titles}
    return {title: "" for title in titles if title not in given and entry_for(title, exact)}


def _rename(records: Records) -> None:
    for title, names in records.reading.rename.items():
        column = records.titled(title)
        pairs = zip(column.texts, column.values, strict=True)
        column.replace([names.get(text, cell) for text, cell in pairs], column.codes)


def check_titles(tables: Sequence[Records], reading: Reading) -> None:
    """Refuse a role that its table cannot have, and tell of a title that no table has."""
    for records in tables:
        _check_given_roles(records)
    titles = [column.title for records in tables for column in records.table.columns]
    for given in reading.settings.columns:
        if not any(names_title(given, title) for title in titles):
            tables[0].diagnostics.cautions.append(
                f"--column: no table has the title {given!r}; {suggestion(given, titles)}"
            )


def _check_given_roles(records: Records) -> None:
    kind = records.kind
    for title, role in records.reading.columns.items():
        if not any(names_title(title, column.title) for column in records.table.columns):
            records.titled(title)
        if kind is None or role == IGNORED or records.joined_to:
            continue
        if not (kind.claim(role) or (kind is HISTORY and ITEMS.claim(role))):
            mend = suggestion(role, kind.titles)
            raise InputError(
                f"{records.name} is read as {kind.name}, which has no {role!r}; {mend}"
            )
