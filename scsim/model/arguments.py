"""What a law, a rule or a stage was made from, so that it can be saved or made again."""

import copy
import inspect
from functools import cache
from typing import Any

import numpy as np

from scsim.errors import UnsupportedError

_ALWAYS_WRITTEN = ("holding_cost", "base_stock", "processing_time")


@cache
def parameters_of(kind: Any) -> dict[str, inspect.Parameter]:
    found = inspect.signature(kind).parameters
    return {n: p for n, p in found.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def arguments_of(value: Any) -> dict[str, Any]:
    """What the value was made from, less the defaults."""
    arguments = {}
    for key, parameter in parameters_of(value.__class__).items():
        if not hasattr(value, key):
            raise UnsupportedError(
                f"{type(value).__name__} cannot be saved; keep its argument {key!r} as an attribute"
            )
        item = getattr(value, key)
        if key in _ALWAYS_WRITTEN or not _is_same(item, parameter.default):
            arguments[key] = item
    return arguments


def _is_same(item: Any, default: Any) -> bool:
    if item is default or default is None or default is inspect.Parameter.empty:
        return item is default
    if isinstance(item, int | float | str) and isinstance(default, int | float | str):
        return item == default  # which numpy would take twenty times as long to tell
    return np.array_equal(item, default)


def remade(rule: Any, values: dict[str, Any]) -> Any:
    """A rule with these values, made by its constructor, which may work out more from them."""
    try:
        return type(rule)(**arguments_of(rule) | values)
    except (TypeError, UnsupportedError):
        changed = copy.deepcopy(rule)
        vars(changed).update(values)
        return changed
