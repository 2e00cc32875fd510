"""`Tables`: what was read from a planner's files, and the network that it gives."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import field, frozen

from scsim.demand.draft import Draft
from scsim.demand.history import History
from scsim.files.exports.accounts import Account
from scsim.files.exports.items import Items
from scsim.files.sheets.cells import Sheet
from scsim.model import DataCheck, Network


@frozen(eq=False)
class Tables:
    """A network, with what is known of where it came from. `load_tables` gives one.

    Attributes:
        network: The network, with any history fitted.
        understood: A record for each column of each table: its title, and what it was taken for.
        warnings: All that was assumed, converted or left out in reading.
        paths: The files that were read.
        data_checks: Doubts about single items, the worst first.
        history: The sales that count, in the user's own units.
        reading: The text of a reading file that says how the tables were read.
    """

    network: Network
    understood: tuple[Mapping[str, Any], ...]
    warnings: tuple[str, ...]
    paths: tuple[Path, ...]
    draft: Draft = field(repr=False)
    items: Items | None = field(default=None, repr=False)
    sheets: Sequence[Sheet] = field(default=(), repr=False)
    data_checks: tuple[DataCheck, ...] = field(default=(), kw_only=True)
    history: History | None = field(default=None, repr=False, kw_only=True)
    reading: str = field(default="", repr=False, kw_only=True)
    accounts: Sequence[Account] = field(default=(), repr=False, kw_only=True)
