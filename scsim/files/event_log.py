"""Streams a simulation's events to CSV or JSON Lines."""

import csv
import json
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

from attrs import fields

from scsim.files.disk import FilePath, check_output, replacing
from scsim.files.sheets.writing import as_text_cell
from scsim.model.events import Event, Listener

LOG_SUFFIXES = (".csv", ".jsonl", ".ndjson")


@contextmanager
def event_log(path: FilePath) -> Iterator[Listener]:
    path = check_output(path, LOG_SUFFIXES)
    keys = [field.name for field in fields(Event)]
    values = attrgetter(*keys)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".csv":
            writer = csv.writer(file)
            writer.writerow(keys)
            yield lambda event: writer.writerow(map(as_text_cell, values(event)))
        else:
            yield lambda event: file.write(
                json.dumps(dict(zip(keys, values(event), strict=True))) + "\n"
            )
