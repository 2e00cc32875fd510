"""The reading file: all that a user has said of an export."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from attrs import field, fields_dict, frozen

from scsim.errors import (
    InputError,
    located,
    require_choice,
    suggestion,
)
from scsim.files.disk import FilePath
from scsim.files.documents import merged, parse_yaml
from scsim.files.importer.titles import IGNORED, KINDS, ROLES, letters
from scsim.files.sheets.delimited import CODE_FENCE
from scsim.files.sheets.encodings import read_text
from scsim.files.sheets.numerals import parse_number
from scsim.files.sheets.units import bracketed
from scsim.model import checks, time_units
from scsim.model.checks import by, clean, optional

HIGHEST_HOLDING_RATE = 3  # a greater one is surely a percentage
SUPPLIERS = "suppliers"  # a table of items whose terms of purchase go before those of the others
STOCK = "stock"  # a table of items that gives their stock, with any number of rows for each
SIGNS = ("positive", "negative", "positive only", "negative only")

Data = Mapping[str, Any]


def _text(value: Any, name: str) -> str:
    if isinstance(value, Mapping | list):
        raise InputError(f"{name} must be one word or number; put it in quotes")
    return "" if value is None else " ".join(str(value).split())


def _texts(value: Any, name: str) -> list[str]:
    return [_text(one, name) for one in (value if isinstance(value, list | tuple) else [value])]


def _number(check: checks.Check[float]) -> checks.Check[float]:
    def checked(value: Any, name: str) -> float:
        with located(name):
            number = parse_number(value, "." if "." in str(value) else ",")
        return check(number, name)

    return lambda value, name: (checked if isinstance(value, str) else check)(value, name)


def _holding_rate(value: Any, name: str) -> float:
    rate = _number(checks.non_negative)(value, name)
    if rate > HIGHEST_HOLDING_RATE:
        raise InputError("holding_rate is a share of the unit cost; write 0.25 for 25%")
    return rate


def _not_zero(value: Any, name: str) -> float:
    if not (number := checks.real(value, name)):
        raise InputError(f"{name} must not be 0")
    return number


def _date(value: Any, name: str) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{name} must be a date such as 2026-03-31, not {value!r}") from None


def _choice(*choices: str) -> checks.Check[str]:
    def check(value: Any, name: str) -> str:
        word = _text(value, name).casefold()
        require_choice(f"value of {name}", word, choices)
        return word

    return check


def _by_name(check: checks.Check[Any]) -> checks.Check[dict[str, Any]]:
    def check_all(value: Any, name: str) -> dict[str, Any]:
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} must give names and their values, as in {{Name: value}}")
        return {_text(k, name): check(one, f"{name}, {k!r}") for k, one in (value or {}).items()}

    return check_all


def _role(value: Any, name: str) -> str:
    role = _text(value, name)
    if role != IGNORED and not any(kind.claim(role) for kind in KINDS.values()):
        raise InputError(f"{name}: no column is named {role!r}; {suggestion(role, ROLES)}")
    return role


def _defaults(value: Any, name: str) -> list[dict[str, Any]]:
    entries = []
    for entry in value if isinstance(value, list) else [value]:
        cells = _by_name(lambda one, _: one)(entry, name)
        where = _by_name(_texts)(cells.pop("where", None), f"{name}, where")
        entries.append(
            {_role(k, name): _text(v, name) for k, v in cells.items()} | {"where": where}
        )
    return entries


def _join(value: Any, name: str) -> dict[str, Any]:
    join = _by_name(lambda one, _: one)(value, name)
    if join.keys() != {"table", "on"}:
        raise InputError(
            f"{name} needs a table and columns, as in {{table: orders.csv, on: Order}}"
        )
    on = join["on"]
    pairs = on if isinstance(on, Mapping) else {title: title for title in _texts(on, name)}
    return {"table": _text(join["table"], name), "on": _by_name(_text)(pairs, name)}


def _key(check: checks.Check[Any], default: Any = None) -> Any:
    return field(default=default, converter=clean, metadata=by(optional(check)))


def _made(kind: Any, data: Data) -> Any:
    for key in data:
        require_choice("key", key, fields_dict(kind))
    return kind(**{key: value for key, value in data.items() if value is not None})


@frozen
class TableReading:
    """What is said of one table. The manual's page on reading an export explains each key."""

    kind: str | None = _key(_choice(*KINDS, SUPPLIERS, STOCK, IGNORED))
    columns: dict[str, str] = _key(_by_name(_role), {})
    values: dict[str, str] = _key(_by_name(_text), {})
    scale: dict[str, float] = _key(_by_name(_number(_not_zero)), {})
    fill_down: list[str] = _key(_texts, [])
    join: dict[str, Any] | None = _key(_join)
    keep: dict[str, list[str]] = _key(_by_name(_texts), {})
    drop: dict[str, list[str]] = _key(_by_name(_texts), {})
    returns: dict[str, list[str]] = _key(_by_name(_texts), {})
    unusable: dict[str, list[str]] = _key(_by_name(_texts), {})
    rename: dict[str, dict[str, str]] = _key(_by_name(_by_name(_text)), {})
    choose: dict[str, str] = _key(_by_name(_choice("lowest", "highest")), {})
    demand: str | None = _key(_choice(*SIGNS))
    rows: str | None = _key(_choice("orders", "totals"))
    across: str | None = _key(_choice("parent", "component"))
    dated_by: str | None = _key(_choice("start", "end"))
    dates: str | None = _key(_choice("day first", "month first"))
    decimal_mark: str | None = _key(_choice(".", ","))
    repeats: str | None = _key(_choice("count once", "add up"))
    unreadable: str | None = _key(_choice("leave out"))

    @property
    def titles(self) -> list[str]:
        """The titles of all columns that the entry speaks of."""
        keys = (self.columns, self.scale, self.fill_down, self.keep, self.drop, self.returns)
        return [
            title for named in (*keys, self.unusable, self.rename, self.choose) for title in named
        ]


@frozen
class ReadingSettings:
    """What holds for all tables."""

    format: str | None = _key(_choice("1"))
    holding_rate: float | None = _key(_holding_rate)
    fill_rate: float | None = _key(_number(checks.share))
    time_unit: str | None = _key(time_units.time_unit)
    working_days: float | None = _key(_number(checks.positive))
    as_of: date | None = _key(_date)
    columns: dict[str, str] = _key(_by_name(_role), {})
    defaults: list[dict[str, Any]] = _key(_defaults, [])
    units: dict[str, float] = _key(_by_name(_number(checks.positive)), {})
    exchange_rates: dict[str, float] = _key(_by_name(_number(checks.positive)), {})
    repeats: str | None = _key(_choice("count once", "add up"))
    last_period: str | None = _key(_choice("finished", "unfinished"))
    unlike_sales: str | None = _key(_choice("expected"))
    lead_times: str | None = _key(_choice("learnt", "stated"))
    leave_out: dict[str, list[str]] = _key(_by_name(_texts), {})
    drivers: list[str] = _key(_texts, [])
    holidays: str | None = _key(_text)


class Reading:
    """The settings and the tables' entries of a reading file.

    Any key that is no setting names a table: by its sheet, its file, or a pattern with *.

    If it `is_partial`, only some of the tables that it names are being read.
    """

    def __init__(self, data: Data, is_partial: bool = False, path: Path | None = None) -> None:
        self.path = path
        self.data, self.is_partial = data, is_partial
        # A sheet may have had one of these names before they were settings.
        sheets = [key for key in ("drivers", "holidays") if isinstance(data.get(key), Mapping)]
        known = [key for key in fields_dict(ReadingSettings) if key not in sheets]
        self.settings: ReadingSettings = _made(
            ReadingSettings, {k: v for k, v in data.items() if k in known}
        )
        self.tables = {name: entry for name, entry in data.items() if name not in known}
        for name, entry in self.tables.items():
            if not isinstance(entry, Mapping):
                require_choice("key", name, known)
            with located(name):
                _made(TableReading, entry)

    @classmethod
    def load(cls, source: FilePath | Data | None) -> "Reading":
        if source is None or isinstance(source, Mapping):
            return cls(source or {})
        with located(str(source)):
            text = CODE_FENCE.sub("", read_text(Path(source))).replace("\xa0", " ")
            data = parse_yaml(text.expandtabs(2), merging=True) or {}
            if not isinstance(data, dict):
                raise InputError("it is no reading file; 'scsim check --write-reading' drafts one")
            return cls(data, path=Path(source))

    def with_options(self, **options: Any) -> "Reading":
        """The reading with those of these settings that are given."""
        given = {key: value for key, value in options.items() if value not in (None, {}, [])}
        return self.with_data(given)

    def with_data(self, *more: Data) -> "Reading":
        data = self.data
        for addition in more:
            data = merged(data, addition)
        return Reading(data, self.is_partial, self.path)

    def entries_named(self, names: Sequence[str]) -> list[str]:
        """The keys of the entries that mean a table with these names."""

        def matches(name: str, pattern: str) -> bool:
            return name == pattern or fnmatchcase(name, pattern)

        return [
            key for key in self.tables if any(matches(n.casefold(), key.casefold()) for n in names)
        ]

    def of_table(self, keys: Iterable[str]) -> TableReading:
        data: Data = {}
        for key in keys:
            data = merged(data, self.tables[key])
        return _made(TableReading, data)  # type: ignore[no-any-return]


def names_title(given: str, title: str) -> bool:
    """A title may be given without what it has in brackets."""
    alike = letters(given) == letters(title) != "" and not bracketed(given)
    return alike or given.casefold() == " ".join(title.split()).casefold()


def entry_for(title: str, entries: Mapping[str, Any]) -> Any:
    """The entry for this title, if there is one."""
    if title in entries:
        return entries[title]
    return next((entry for given, entry in entries.items() if names_title(given, title)), None)
