"""`Tables`: what was read from a planner's files, and the network that it gives."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, field, frozen

from scsim.errors import InputError
from scsim.files.importer.accounts import Account
from scsim.files.importer.items import Items
from scsim.files.sheets import units
from scsim.files.sheets.cells import Sheet
from scsim.files.sheets.numerals import is_number, parse_number
from scsim.forecasting.draft import Draft
from scsim.forecasting.outlook import Horizon
from scsim.model import DataCheck, Network, checks
from scsim.model.history import History
from scsim.model.time_units import DAYS

MOST_AHEAD = 400  # plans: a year of daily ones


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

    def draft_for(self, replan_every: str | float | None, ahead: int = 0) -> Draft:
        """What is not given stays as it was read."""
        own = self.draft.horizon
        horizon = horizon_of(replan_every, ahead, self.network.time_unit)
        horizon = Horizon(horizon.replan_every or own.replan_every, ahead or own.ahead)
        return self.draft if horizon == own else evolve(self.draft, horizon=horizon)

    def for_horizon(self, replan_every: str | float | None, ahead: int = 0) -> "Tables":
        """With the demand forecast for plans that stand this long."""
        return self._forecast_for(self.draft_for(replan_every, ahead))

    def with_floors(self, replan_every: str | float | None = None, ahead: int = 0) -> "Tables":
        """The same, for a plan in which the streams' targets are only floors."""
        return self._forecast_for(self.draft_for(replan_every, ahead).with_floors())

    def with_target(self, target: float) -> "Tables":
        """With this fill-rate target for every stream."""
        network, draft = self.network.with_targets(target), self.draft
        if not target:  # the forecast stays, so that plans with and without floors are alike
            return evolve(self, network=network, draft=evolve(draft, drops_targets=True))
        terms = {stage: {**own, "fill_rate": target} for stage, own in draft.terms.items()}
        demands = tuple(evolve(demand, fill_rate=target) for demand in draft.demands)
        draft = evolve(draft, terms=terms, demands=demands)
        if draft.history is None:
            return evolve(self, network=network, draft=draft)
        return self._forecast_for(draft)

    def _forecast_for(self, draft: Draft) -> "Tables":
        if draft is self.draft or draft.history is None:
            return self
        with warnings.catch_warnings(action="ignore"):  # they were given in reading
            return evolve(self, draft=draft, network=draft.network())


def horizon_of(replan_every: str | float | None, ahead: int, time_unit: str | None) -> Horizon:
    """A plain number is in the network's time unit."""
    ahead = checks.count(ahead, "ahead")
    if ahead > MOST_AHEAD:
        raise InputError(f"ahead can be at most {MOST_AHEAD}, not {ahead}")
    if not isinstance(replan_every, str):
        return Horizon(checks.optional(checks.positive)(replan_every, "replan_every"), ahead)
    terms = units.duration(replan_every) or units.duration(f"1 {replan_every}")
    if terms and time_unit and all(unit in units.LENGTHS for _, unit in terms):
        time = sum(count * units.LENGTHS[unit] for count, unit in terms) / DAYS[time_unit]
    elif is_number(replan_every):
        time = parse_number(replan_every, ".")
    else:
        mend = 'a time such as "4 weeks"' if time_unit else "a number, as the times have no unit"
        raise InputError(f"replan_every must be {mend}, not {replan_every!r}")
    return Horizon(checks.positive(time, "replan_every"), ahead)
