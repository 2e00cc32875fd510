"""From drivers, events and the calendar to the terms of the regression of lifts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import scipy

from scsim.forecasting.lifts import Term
from scsim.forecasting.series import Series
from scsim.model.arrays import ROUND_OFF, Flags, Floats, Ints
from scsim.model.dataset import Dataset
from scsim.model.drivers import Driver, SalesEvent
from scsim.model.history import History
from scsim.model.time_units import DAYS

RECENT_DAYS, FEWEST_RECENT = 91, 4  # the highest price of which is the regular one; and periods
PRICE_SCALE = 0.3  # the fall in a price's logarithm that is about as strong as a flag
PRICE_CUT = 0.1  # for which a price's lift is told, and half of which is a promotion
MOST_EVENTS = 80  # names that get a term each; rarer ones share one
FEWEST_DAYS = 14  # of a history that tells of weekdays
CLOSED_CHANCE = 0.01  # that a location sells nothing on an open day, under which it was closed
WEEKDAY = "the weekday"


class KnownInAdvance(NamedTuple):
    """Arrays are [item, period], from the start of the series to the end of the forecast.

    Attributes:
        given: The lift that needs no learning: that of closed days, and what the user has given.
        values: By driver and by event, for a forecaster of the user's.
        promotions: Where a driver or an event marks one.
        lacking: By driver, per coming period, whether any item lacks its value.
    """

    terms: list[Term]
    given: Floats | None
    values: dict[str, Term]
    promotions: Flags | None
    lacking: dict[str, Flags]


def known_in_advance(
    dataset: Dataset, history: History, series: Series, ahead: int
) -> KnownInAdvance:
    edges = history.edges_ahead(ahead)[-series.periods - ahead - 1 :]
    stages, days = list(history.sales), history.step * DAYS[history.time_unit or "day"]
    terms, values, marks, lacking = list[Term](), {}, list[Flags](), {}
    for driver in dataset.drivers:
        rows = np.array([driver.rows.get(stage, -1) for stage in stages])
        recent = max(round(RECENT_DAYS / days) if history.time_unit else 13, FEWEST_RECENT)
        filled = driver.between(edges, driver.filled(history.span, recent))
        values[driver.name] = Term(driver.name, filled, rows, is_share=False)
        its_terms, is_promoted = _of_driver(driver, filled, rows, recent)
        terms += its_terms
        marks.append(is_promoted[rows])
        is_missing = driver.between(edges[series.periods :], np.isnan(driver.values) * 1.0) > 0.5
        lacking[driver.name] = is_missing[rows[rows >= 0]].any(axis=0)
    given = None
    for term, lift in _of_events(dataset.events, history, edges):
        if lift is None:
            terms.append(term)
            values[term.source] = term
        else:
            given = (1.0 if given is None else given) * (1 + term.by_item() * (lift - 1))
        if lift is None or lift > 1:
            marks.append(term.by_item() > 0)
    terms += [term for term, _ in _of_events(dataset.holidays, history, edges)]
    if abs(days - 1) < ROUND_OFF and history.time_unit and series.periods >= FEWEST_DAYS:
        first_day = history.day_of(edges[0])
        terms += _weekdays(first_day, len(edges) - 1, len(stages))
        places = [dataset.locations[dataset.structure.graph.index[stage]] for stage in stages]
        is_closed = _closed_days(series.totals, places, first_day, ahead)
        if is_closed.any():
            given = (1.0 if given is None else given) * ~is_closed
    terms = [term for term in terms if np.ptp(term.values, axis=1).any()]
    return KnownInAdvance(terms, given, values, np.any(marks, axis=0) if marks else None, lacking)


def _of_driver(driver: Driver, filled: Floats, rows: Ints, recent: int) -> tuple[list[Term], Flags]:
    """A driver's terms, and [pattern, period] its promotions.

    Customers stock up in a promotion, so each value also bears on the next period.
    """
    name, example, further = driver.name, 1.0, []
    if driver.kind == "price":
        regular = scipy.ndimage.maximum_filter1d(
            filled, recent, mode="nearest", origin=(recent - 1) // 2
        )
        values, example = (
            np.log(regular / filled) / PRICE_SCALE,
            -np.log1p(-PRICE_CUT) / PRICE_SCALE,
        )
        label, is_promoted = f"{name}, {PRICE_CUT:.0%} under the regular", values > example / 2
        further = [Term(f"{name} squared", values**2 / 2, rows, False, label, example**2 / 2)]
    elif driver.kind == "share":
        highest = np.nanmax(driver.values, initial=0) or 1.0
        values, label = filled / highest, name if highest == 1 else f"{name} at {highest:.2g}"
        is_promoted = (filled > 0) & (driver.usual == 0)
    else:
        highest = np.abs(filled - driver.usual).max() or 1.0
        values, label = (filled - driver.usual) / highest, f"{name}, {highest:.3g} above the usual"
        is_promoted = (filled > 0) & (driver.usual == 0)
    is_share = driver.kind == "share"
    before = np.pad(values, ((0, 0), (1, 0)), "edge")[:, :-1]
    main = Term(name, values, rows, is_share, label, example)
    return [main, *further, Term(f"{name} before", before, rows, is_share)], is_promoted


def _of_events(
    events: Sequence[SalesEvent], history: History, edges: Floats
) -> Iterator[tuple[Term, float | None]]:
    """A term for each name, and for each lift that is given; with that lift."""
    spans = {}
    for event in events:
        start, end = history.time_of(event.first), history.time_of(event.last + timedelta(days=1))
        if start < edges[-1] and end > edges[0]:
            spans[event] = start, end
    to_learn = {event.name for event in spans if event.lift is None}
    grouped = defaultdict[tuple[str, float | None], list[SalesEvent]](list)
    for event, (_, end) in spans.items():
        teaches = event.name in to_learn and end <= history.span
        grouped[event.name, None if teaches else event.lift].append(event)
    learnt = sorted((key for key in grouped if key[1] is None), key=lambda key: -len(grouped[key]))
    for key in learnt[MOST_EVENTS:]:
        grouped["other events", None] += grouped.pop(key)
    rows = {stage: row for row, stage in enumerate(history.sales)}
    for (name, lift), its_events in grouped.items():
        shares = {e: np.diff(edges.clip(*spans[e])) / np.diff(edges) for e in its_events}
        values, patterns = _by_pattern(shares, rows)
        yield Term(name, values, patterns, True, name, 1.0), lift


def _by_pattern(shares: dict[SalesEvent, Floats], rows: dict[str, int]) -> tuple[Floats, Ints]:
    """The part of each period that these events take. The first pattern is that of most items."""
    nothing = 0 * next(iter(shares.values()))
    for_all = sum((share for event, share in shares.items() if event.stages is None), nothing)
    by_row = defaultdict[int, Floats](for_all.copy)
    for event, share in shares.items():
        for stage in (event.stages or set()) & rows.keys():
            by_row[rows[stage]] += share
    patterns = np.zeros(len(rows), int)
    patterns[list(by_row)] = np.arange(1, len(by_row) + 1)
    return np.array([for_all, *by_row.values()]).clip(max=1), patterns


def _weekdays(first_day: date | None, periods: int, items: int) -> list[Term]:
    numbers = (np.arange(periods) + (first_day.weekday() if first_day else 0)) % 7
    return [
        Term(WEEKDAY, (numbers == day)[None] * 1.0, np.zeros(items, int), is_share=True)
        for day in range(7)
    ]


def _closed_days(totals: Floats, places: list[str], first_day: date | None, ahead: int) -> Flags:
    """[item, day]: when its location sold nothing, though it hardly could by chance.

    A date that was so in each of two or more years will be so again.
    """
    members = np.unique(places, return_inverse=True)[1]
    is_closed = np.zeros((members.max() + 1, totals.shape[1] + ahead), bool)
    for day in range(7):
        sales = totals[:, day::7]
        is_known = ~np.isnan(sales)
        chances = ((sales == 0).sum(axis=1) + 0.5) / (is_known.sum(axis=1) + 1)
        logs, units = np.zeros((2, len(is_closed), sales.shape[1]))
        np.add.at(logs, members, np.log(chances)[:, None] * is_known)
        np.add.at(units, members, np.nan_to_num(sales))
        is_closed[:, day : totals.shape[1] : 7] = (units == 0) & (logs < np.log(CLOSED_CHANCE))
    if first_day and is_closed.any():
        dates = [first_day + timedelta(days=n) for n in range(is_closed.shape[1])]
        keys = np.array([100 * each.month + each.day for each in dates])
        for n in range(totals.shape[1], len(dates)):
            earlier = np.flatnonzero(keys[: totals.shape[1]] == keys[n])[-2:]
            is_closed[:, n] = len(earlier) == 2 and is_closed[:, earlier].all(axis=1)
    return np.asarray(is_closed[members])
