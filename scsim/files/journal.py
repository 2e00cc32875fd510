"""The finished tasks of a long run, a file each, so that a kill can lose only work in hand."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import fields, has

from scsim.compute.sources import source_fingerprint
from scsim.errors import InputError
from scsim.files.disk import write_text
from scsim.model import DelayDistribution, DemandResult, Estimate, Result, StageResult

FORMAT = 1
_RECORDS = {kind.__name__: kind for kind in (Result, StageResult, DemandResult, DelayDistribution)}


class Journal:
    """A folder of what each task found, under a key that changes whenever the task does."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: it cannot be created: {error.strerror}") from None

    def keys(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*.json")}

    def read(self, key: str) -> dict[str, Any] | None:
        """A saved task's measures; None if it is damaged or from another version of scsim."""
        try:
            saved = json.loads((self.folder / f"{key}.json").read_text(encoding="utf-8"))
            current = (saved["format"], saved.get("source")) == (FORMAT, source_fingerprint())
            return dict(saved["measures"]) if current else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, key: str, measures: Mapping[str, Any]) -> None:
        saved = {"format": FORMAT, "source": source_fingerprint(), "measures": measures}
        write_text(self.folder / f"{key}.json", json.dumps(saved))

    def discard(self, keys: Iterable[str]) -> None:
        """Remove these tasks, and the folder too if nothing else is in it."""
        with suppress(OSError):
            for key in keys:
                (self.folder / f"{key}.json").unlink(missing_ok=True)
            self.folder.rmdir()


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
    if kind in _RECORDS:
        return _RECORDS[kind](*items)
    return {"list": list, "tuple": tuple}[kind](items)
