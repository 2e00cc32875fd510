"""Format 1: between a network and the plain data of a scenario file."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import evolve

from scsim import model
from scsim.errors import InputError, ScsimError, UnsupportedError, located, require_choice
from scsim.files.documents import MAX_DEPTH, Unquoted
from scsim.model import Arc, DemandStream, Network, OrderHistory, Stage, checks
from scsim.model.arguments import arguments_of, parameters_of
from scsim.model.graph import check_limits
from scsim.model.laws import ByPeriod
from scsim.model.network import LABELS, SETTINGS
from scsim.policies.registry import find_rule, rule_name

FORMAT = 1
LAWS: dict[str, type[Any]] = {
    "uniform": model.Uniform,
    "erlang": model.Erlang,
    "gamma": model.Gamma,
    "lognormal": model.Lognormal,
    "discrete": model.Discrete,
    "geometric": model.Geometric,
    "poisson": model.Poisson,
    "negative_binomial": model.NegativeBinomial,
    "rounded_normal": model.RoundedNormal,
}
_LAW_KEYS = ("processing_time", "transit_time", "size", "yield_")
_RULE_KEYS: dict[str, type[Any]] = {
    "policy": model.Policy,
    "allocation": model.Allocation,
    "processing_model": model.TransitModel,
    "transit_model": model.TransitModel,
    "process": model.DemandProcess,
    "costs": model.Cost,
}
_RECORD_KEYS = {
    "disruption": model.Disruption,
    "rate_profile": model.RateProfile,
    "history": OrderHistory,
    "initial_orders": model.InitialOrder,
    "joint_orders": model.JointOrder,
}
_LISTED_KEYS = ("size", "initial_orders", "joint_orders", "costs")
_TEXT_KEYS = ("name", "stage", "supplier", "customer", "customers", "stages")
# The arguments whose names in a file are words that Python keeps for itself.
KEYWORDS = {"yield": "yield_"}

HistoryReader = Callable[[str, str], OrderHistory]


def from_data(data: Any, read_history: HistoryReader | None = None) -> Network:
    """`read_history(file, stage)` resolves a history that is given as a file name."""
    top = _keys(data, "a scenario")
    version = checks.positive_count(plain_value(top.pop("format", FORMAT)), "format")
    if version > FORMAT:
        raise InputError(f"it is in format {version}, and this scsim reads {FORMAT}; upgrade scsim")
    for key in top:
        require_choice("key", key, ("format", *LABELS, *SETTINGS, "stages", "arcs", "demands"))
    lists = {key: top.get(key, []) for key in ("stages", "arcs", "demands")}
    for key, items in lists.items():
        if not isinstance(items, list):
            raise InputError(f"{key} must be a list, not {reprlib.repr(items)}")
    check_limits(*map(len, lists.values()))
    built = [
        [_element(kind, number, item, read_history) for number, item in enumerate(items, 1)]
        for kind, items in zip((Stage, Arc, DemandStream), lists.values(), strict=True)
    ]
    labels = {key: plain_value(top.get(key), text=True) for key in LABELS}
    settings = {key: read_value(key, top[key]) for key in SETTINGS if key in top}
    return Network(built[0], built[1], built[2], **labels, **settings)


def _element(kind: type[Any], number: int, item: Any, read_history: HistoryReader | None) -> Any:
    word = "demand" if kind is DemandStream else kind.__name__.lower()
    keys = ("name",) if kind is Stage else ("stage", "supplier", "customer")
    names = [item[k] for k in keys if isinstance(item, dict) and isinstance(item.get(k), str)]
    with located(f"{word} {number}" + (f" ({' -> '.join(map(repr, names))})" if names else "")):
        values = _keys(item, f"each {word}")
        if read_history and names and isinstance(values.get("history"), str):
            values["history"] = read_history(values["history"], names[0])
        return _build(kind, values)


def _keys(data: Any, what: str) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(f"{what} must be a set of keys and values, not {reprlib.repr(data)}")
    return {key: value for key, value in data.items() if value is not None}


def _build(kind: Any, values: dict[str, Any]) -> Any:
    parameters = parameters_of(kind)
    for key in values:
        require_choice("key", key, [_in_file(name) for name in parameters])
    values = {KEYWORDS.get(key, key): value for key, value in values.items()}
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in values:
            raise InputError(f"{key!r} is missing; add it")
    is_element = kind in (Stage, Arc, DemandStream)
    arguments = {
        key: _nested(key, value)
        if (is_element and _is_nested(key, value)) or (key in _LAW_KEYS and _is_law(value))
        else plain_value(
            value, text=key in _TEXT_KEYS or parameters[key].annotation in (str, "str")
        )
        for key, value in values.items()
    }
    try:
        return kind(**arguments)
    except ScsimError:
        raise
    except Exception as error:  # from a user's own rule
        raise InputError(f"{kind.__name__} refused its values: {error}") from error


def _in_file(argument: str) -> str:
    return argument.removesuffix("_") if argument in KEYWORDS.values() else argument


def read_value(key: str, value: Any) -> Any:
    """One key's value, which may be given as a file would give it or as the object itself."""
    if isinstance(value, dict | list | str) and _is_nested(key, value):
        return _nested(key, value)
    return plain_value(value, text=key in _TEXT_KEYS)


def _is_nested(key: str, value: Any) -> bool:
    is_listed = isinstance(value, list) and key in _LISTED_KEYS
    return isinstance(value, dict) or key in _RULE_KEYS or is_listed


def _is_law(value: Any) -> bool:
    return isinstance(value, dict) and str(value.get("type")) in LAWS


def _is_entry(key: str, value: Any) -> bool:
    """Whether an entry of a list describes an object. A rule's name alone does."""
    return isinstance(value, dict) or (isinstance(value, str) and key in _RULE_KEYS)


def _nested(key: str, value: Any) -> Any:
    if isinstance(value, list) and key in _LISTED_KEYS:
        return [_nested(key, v) if _is_entry(key, v) else plain_value(v) for v in value]
    with located(_in_file(key)):
        values = {"type": value} if isinstance(value, str) else _keys(value, "it")
        if key in _RECORD_KEYS:
            return _build(_RECORD_KEYS[key], values)
        if key not in _LAW_KEYS and key not in _RULE_KEYS:
            raise InputError("it takes a single value, not keys and values")
        if not isinstance(name := values.pop("type", None), str):
            raise InputError("'type' is missing; add it")
        if key in _RULE_KEYS:
            return _build(find_rule(name, _RULE_KEYS[key]), values)
        require_choice("type", name, LAWS)
        return _build(LAWS[name], values)


def plain_value(value: Any, text: bool = False, depth: int = 0) -> Any:
    """Unquoted text as a number or truth value where it is one, unless text is wanted."""
    if depth > MAX_DEPTH:
        raise InputError("a value is nested too deeply")
    if isinstance(value, list):
        return [plain_value(item, text, depth + 1) for item in value]
    if isinstance(value, dict):
        return {key: plain_value(item, text, depth + 1) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    if text:
        return str(value)
    # YAML writes .nan and .inf; a number in quotes is still a number.
    word = value.strip().lower().replace(".nan", "nan").replace(".inf", "inf")
    for number in (int, float, lambda percent: float(percent.removesuffix("%") + "e-2")):
        try:
            return number(word)
        except ValueError:
            continue
    return (
        word == "true" if isinstance(value, Unquoted) and word in ("true", "false") else str(value)
    )


def to_data(network: Network, name_rule: Callable[[object], str] = rule_name) -> dict[str, Any]:
    given = {key: dump(getattr(network, key), name_rule) for key in (*LABELS, *SETTINGS)}
    top = {"format": FORMAT} | {key: value for key, value in given.items() if value}
    # A joint rule is written at its first stage alone.
    followers = {name for rule in network.joint_policies for name in rule.stages[1:]}
    stages = [evolve(s, policy=None) if s.name in followers else s for s in network.stages]
    lists = {"stages": stages, "arcs": network.arcs, "demands": network.demands}
    return top | {key: dump(items, name_rule) for key, items in lists.items()}


def dump(value: Any, name_rule: Callable[[object], str] = rule_name) -> Any:
    """The plain data of any part of a network."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, model.Constant):
        value = value.value
    if isinstance(value, ByPeriod):
        value = value.laws
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, tuple | list):
        return [dump(item, name_rule) for item in value]
    if isinstance(value, dict):
        return {key: dump(item, name_rule) for key, item in value.items()}
    return _dump_object(value, name_rule)


def _dump_object(value: Any, name_rule: Callable[[object], str]) -> Any:
    head = {}
    if isinstance(value, tuple(_RULE_KEYS.values())):
        head = {"type": name_rule(value)}
    elif type(value) in LAWS.values():
        head = {"type": next(name for name, law in LAWS.items() if type(value) is law)}
    elif type(value) not in (Stage, Arc, DemandStream, *_RECORD_KEYS.values()):
        raise UnsupportedError(f"a file cannot hold a {type(value).__name__}; use scsim's own laws")
    arguments = {_in_file(key): item for key, item in arguments_of(value).items()}
    return head | dump(arguments, name_rule)
