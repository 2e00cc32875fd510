"""JSON and YAML text as plain lists and dicts, within limits.

Unquoted values stay text until the schema says what they are, so that a stage may be named 007,
1.10 or no.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import yaml

from scsim.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 3_000_000  # with aliases expanded


class Unquoted(str):
    """A number, or a YAML word without quotes."""

    __slots__ = ()


def merged(first: Any, second: Any) -> Any:
    """Mappings are merged key by key, and lists are joined. Otherwise the second holds."""
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return {**first, **{key: merged(first.get(key), value) for key, value in second.items()}}
    if list in (type(first), type(second)) and None not in (first, second):
        first, second = (entry if isinstance(entry, list) else [entry] for entry in (first, second))
        return [*first, *(item for item in second if item not in first)]
    return first if second is None else second


def _mapping(pairs: Iterable[tuple[Any, Any]], merging: bool = False) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise InputError("a key must be a word")
        if key in mapping and not merging:
            raise InputError(f"the key {key!r} is given twice; keep one")
        mapping[str(key)] = merged(mapping[key], value) if key in mapping else value
    return mapping


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {MAX_DEPTH} levels deep, which no scenario needs")


def parse_json(text: str) -> Any:
    try:
        return json.loads(
            text,
            object_pairs_hook=_mapping,
            parse_float=Unquoted,
            parse_int=Unquoted,
            parse_constant=Unquoted,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}); "
            "look for a missing or extra comma, quote or bracket"
        ) from None
    except RecursionError:
        raise _too_deep() from None


def _scalar(event: Any) -> Any:
    if event.style:  # it is in quotes
        return event.value
    return None if event.value in ("", "~", "null", "Null", "NULL") else Unquoted(event.value)


class _YamlReader:
    """Builds values from the parser's events, which lets it stop a hostile file early."""

    def __init__(self, events: Iterator[Any], merging: bool) -> None:
        self._events, self._merging = events, merging
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self.line = 1

    def documents(self) -> list[Any]:
        return [
            self._value(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)
        ]

    def _value(self, event: Any, depth: int) -> Any:
        self.line, before = event.start_mark.line + 1, self._count
        if depth > MAX_DEPTH:
            raise _too_deep()
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._add(size)
            return value
        if event.tag and "python" in event.tag:
            raise InputError(f"the tag {event.tag} is not allowed: a file never names code")
        self._add(1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        else:
            value = self._collection(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _collection(self, start: Any, depth: int) -> Any:
        items = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            items.append(self._value(event, depth + 1))
        if isinstance(start, yaml.SequenceStartEvent):
            return items
        self.line = start.start_mark.line + 1
        mapping = _mapping(zip(items[::2], items[1::2], strict=True), self._merging)
        shared = mapping.pop("<<", [])
        for defaults in shared if isinstance(shared, list) else [shared]:
            if not isinstance(defaults, dict):
                raise InputError("'<<' must be followed by keys and values, or an alias of some")
            mapping = defaults | mapping
        return mapping

    def _add(self, values: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise InputError(f"with its aliases expanded, it is over {MAX_VALUES:,} values long")


def parse_yaml(text: str, merging: bool = False) -> Any:
    """The data of a YAML text.

    With `merging`, a key may stand several times, and a file of comments is an empty mapping.
    """
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    reader = _YamlReader(yaml.parse(text, Loader=loader), merging)
    try:
        documents = [document for document in reader.documents() if document is not None]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", error)
        if "nesting" in str(problem):
            raise _too_deep() from None
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        raise InputError(
            f"{place}this is not valid YAML ({problem}); indent with spaces, and quote names "
            "that hold punctuation"
        ) from None
    except InputError as error:
        raise InputError(f"line {reader.line}: {error}") from None
    if merging and not documents:
        return {}
    if len(documents) != 1:
        raise InputError(f"it holds {len(documents)} YAML documents, and must hold exactly one")
    return documents[0]


def json_text(data: Any) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def yaml_text(data: Any) -> str:
    return yaml.safe_dump(
        data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )
