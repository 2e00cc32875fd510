"""A sweep's finished cells, one small file each, so that a kill can lose only work in hand."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scsim.errors import InputError, UnsupportedError
from scsim.files.disk import write_text
from scsim.files.schema import to_data
from scsim.model import Network

FORMAT = 1


def _rule_identity(rule: object) -> str:
    """A rule's class and code, so that editing a user's rule counts as a change."""
    parts = []
    for kind in type(rule).__mro__[:-1]:
        parts.append(kind.__qualname__)
        if not kind.__module__.startswith(("scsim.", "abc")):
            members = [getattr(member, "fget", member) for member in vars(kind).values()]
            parts += [_code(member.__code__) for member in members if inspect.isfunction(member)]
            parts += [repr(item) for item in vars(kind).items() if isinstance(item[1], int | float)]
    return "|".join(parts)


def _code(code: Any) -> str:
    constants = [
        _code(value)
        if inspect.iscode(value)
        else repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)
        for value in code.co_consts
    ]
    return repr((code.co_code, code.co_names, constants))


def fingerprint(network: Network, options: Mapping[str, Any]) -> str:
    """The same for the same cell, whatever the network is called and wherever its file lies."""
    try:
        content: Any = to_data(network, _rule_identity) | {"name": ""}
    except UnsupportedError:  # a scipy law, or a rule whose arguments cannot be read back
        import cloudpickle

        content = cloudpickle.dumps(network).hex()
    text = json.dumps([content, dict(options)], sort_keys=True, default=float)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


class Journal:
    def __init__(self, output: Path) -> None:
        self.folder = output.with_name(f"{output.name}.cells")
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: it cannot be created: {error.strerror}") from None

    def keys(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*.json")}

    def read(self, key: str) -> dict[str, Any] | None:
        """A saved cell's measures, or None if it is missing or damaged and must be run again."""
        try:
            saved = json.loads((self.folder / f"{key}.json").read_text(encoding="utf-8"))
            return dict(saved["measures"]) if saved["format"] == FORMAT else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, measures: Mapping[str, Any]) -> None:
        write_text(
            self.folder / f"{key}.json", json.dumps({"format": FORMAT, "measures": measures})
        )
