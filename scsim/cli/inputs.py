"""From a command's words to networks, destinations and values."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import scsim
from scsim.errors import InputError, located

if TYPE_CHECKING:
    from scsim.model import Network


def read(file: Path, encoding: str | None, target: float | None = None) -> "Network":
    from scsim.files.disk import is_file

    is_example = not is_file(file) and str(file) in scsim.examples()
    network = scsim.example(str(file)) if is_example else scsim.load(file, encoding=encoding)
    with located("--target"):
        return network if target is None else network.with_targets(target)


def destination(output: Path | None, kind: str, *inputs: Path, encoding: str | None = None) -> None:
    """Refuse a bad destination before the work, not after it."""
    from scsim.files.disk import PAGE_SUFFIXES, check_output
    from scsim.files.event_log import LOG_SUFFIXES
    from scsim.files.results import RESULT_SUFFIXES
    from scsim.files.scenario import SAVED_SUFFIXES, named_files
    from scsim.files.sheets.writing import WRITTEN_SUFFIXES

    suffixes = {
        "network": SAVED_SUFFIXES,
        "result": RESULT_SUFFIXES,
        "table": WRITTEN_SUFFIXES,
        "log": LOG_SUFFIXES,
        "page": PAGE_SUFFIXES,
    }
    if output is not None:
        named = [path for file in inputs for path in named_files(file, encoding)]
        check_output(output, suffixes[kind], [*inputs, *named])


def assignments(option: str, words: Iterable[str] | None) -> dict[str, str]:
    pairs = {}
    for word in words or ():
        name, sign, value = word.rpartition("=")
        if not (name and sign and value) or name in pairs:
            raise InputError(f"{option} takes NAME=VALUE, once for each name, not {word!r}")
        pairs[name] = value
    return pairs


def values(text: str) -> list[object]:
    """ "1,2,5", or "10:30:5" for 10 to 30 in steps of 5. Rules and laws are written as in YAML."""
    from scsim.files.documents import parse_yaml
    from scsim.files.schema import plain_value

    bounds = [plain_value(part) for part in text.split(":")]
    if len(bounds) in (2, 3) and all(isinstance(bound, int | float) for bound in bounds):
        first, last, step = [*bounds, 1][:3]
        if not (step > 0 and 0 <= (last - first) / step < 1e6):
            raise InputError(f"{text!r} is no range; write FIRST:LAST:STEP, rising")
        return [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-9) + 1)]
    with located(repr(text)):
        return list(plain_value(parse_yaml(f"[{text}]")))
