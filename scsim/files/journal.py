"""The finished tasks of a long run, a file each, so that a kill can lose only work in hand."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from scsim.compute.sources import source_fingerprint
from scsim.errors import InputError
from scsim.files.disk import write_text

FORMAT = 1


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
