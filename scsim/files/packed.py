"""A result as plain data that reads back as the same result, for runs that resume."""

from typing import Any

from attrs import fields, has

from scsim.model import DelayDistribution, DemandResult, Estimate, Result, StageResult

_RECORDS = {kind.__name__: kind for kind in (Result, StageResult, DemandResult, DelayDistribution)}


def pack(value: Any) -> Any:
    """Whatever is not a plain value becomes a list that begins with its kind."""
    if isinstance(value, Estimate):
        return ["Estimate", float(value), value.ci]
    if has(type(value)):
        return [type(value).__name__, *(pack(getattr(value, f.name)) for f in fields(type(value)))]
    if isinstance(value, tuple | list):
        return [type(value).__name__, *map(pack, value)]
    return {key: pack(item) for key, item in value.items()} if isinstance(value, dict) else value


def unpack(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: unpack(item) for key, item in data.items()}
    if not isinstance(data, list):
        return data
    kind, *items = data
    if kind == "Estimate":
        return Estimate(*items)
    items = list(map(unpack, items))
    return items if kind == "list" else tuple(items) if kind == "tuple" else _RECORDS[kind](*items)
