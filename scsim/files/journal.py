"""The finished tasks of a long run, a file each, so that a kill can lose only work in hand."""

import hashlib
import json
import pickle
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import numpy as np
from attrs import fields, has

from scsim.compute.sources import PACKAGES, source_fingerprint
from scsim.errors import InputError
from scsim.files.disk import replacing, write_text

FORMAT = 1
SUFFIXES = (".json", ".pickle")
# Besides scsim's own classes, all that an outcome is made of.
_PLAIN_NAMES = {"date", "dtype", "ndarray", "_reconstruct", "_frombuffer", "scalar", "defaultdict"}
_PLAIN_MODULES = {"datetime", "numpy", "collections"}


class Journal:
    """A folder of what each task found, under a key that changes whenever the task does."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: it cannot be created: {error.strerror}") from None

    def keys(self) -> set[str]:
        return {path.stem for path in self.folder.glob("*") if path.suffix in SUFFIXES}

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

    def load(self, key: str) -> Any:
        """The outcome under a key of `task_key`; None if there is none, or it is damaged."""
        with suppress(Exception), (self.folder / f"{key}.pickle").open("rb") as file:
            return _ValueReader(file).load()
        return None

    def saved(self, keys: Iterable[str]) -> dict[int, Any]:
        """The outcomes that it holds, by the places of their keys."""
        outcomes = enumerate(map(self.load, keys))
        return {place: outcome for place, outcome in outcomes if outcome is not None}

    def save(self, key: str, outcome: object) -> None:
        with replacing(self.folder / f"{key}.pickle") as scratch:
            scratch.write_bytes(pickle.dumps(outcome))

    def discard(self, keys: Iterable[str]) -> None:
        """Remove these tasks, and the folder too if nothing else is in it."""
        with suppress(OSError):
            for key in keys:
                for suffix in SUFFIXES:
                    (self.folder / f"{key}{suffix}").unlink(missing_ok=True)
            self.folder.rmdir()


def folder_beside(output: Path) -> Path:
    """The folder in which the work toward this file is kept."""
    return output.with_name(f"{output.name}.parts")


class _ValueReader(pickle.Unpickler):
    """An unpickler that makes values and arrays, and calls no function that a file may name."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if package in _PLAIN_MODULES and name in _PLAIN_NAMES:
            return super().find_class(module, name)
        if package in PACKAGES and "." not in name and "__main__" not in module:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no value")


def task_key(*values: object) -> str:
    """The key of a task, which is the same in any run of this version, for equal values and the
    same functions.
    """
    text = source_fingerprint() + _as_text(values)
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=16).hexdigest()


def _as_text(value: Any) -> str:  # noqa: C901 (a case for each type)
    match value:
        case None | str() | int() | float():
            return repr(value)
        case np.ndarray():
            return f"{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
        case tuple() | list():
            parts = list(map(_as_text, value))
        case Mapping():
            parts = list(map(_as_text, value.items()))
        case set() | frozenset():
            parts = sorted(map(_as_text, value))
        case partial():
            parts = list(map(_as_text, (value.func, value.args, value.keywords)))
        case MethodType():
            parts = [value.__qualname__, _as_text(value.__self__)]
        case FunctionType():
            parts = [value.__qualname__]
        case _ if has(type(value)):
            parts = [_as_text(getattr(value, each.name)) for each in fields(type(value)) if each.eq]
        case _ if type(value).__module__.startswith(PACKAGES) and hasattr(value, "__dict__"):
            parts = [_as_text(vars(value))]
        case _:
            parts = [repr(value)]
    return f"{type(value).__name__}({','.join(parts)})"
