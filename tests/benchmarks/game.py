"""A weekly game of lost sales on the Walmart weeks: python -m tests.benchmarks.game

An order takes two weeks, a lost sale costs 1, and a unit that is left at the end of a week 0.2.
Each player sees only its own sales, and whether it was in stock. The games of the last year are
reported; with the word `earlier`, those of the year before, which are for tuning.
"""

import sys
import warnings
from datetime import date, timedelta

import numpy as np
import pandas

import scsim
from scsim_analytic import backtest, optimize
from tests.benchmarks.forecasts import SALES, read
from tests.benchmarks.measuring import header, row

LEAD_TIME, ROUNDS, GAMES, HISTORY = 2, 6, 6, 157
HOLDING, LOST = 0.2, 1.0
FIRST = date(2021, 1, 4)


def seasonal_mean(sales, in_stock, on_hand, coming):
    """Four weeks of cover, by the mean of the last 13 weeks and the portfolio's season."""
    known = np.where(in_stock, sales, np.nan)
    weeks, usual = np.arange(sales.shape[1] + 4) % 52, np.nanmean(known, axis=0)
    season = np.bincount(weeks[:-4], usual) / np.bincount(weeks[:-4])
    level = np.nan_to_num(np.nanmean((known / season[weeks[:-4]])[:, -13:], axis=1))
    return (level * season[weeks[-4:]].sum() - on_hand - coming.sum(axis=1)).clip(0).round()


def tables_of(sales, in_stock, on_hand, coming):
    items, weeks = np.indices(sales.shape)
    days = np.array([FIRST + timedelta(weeks=n) for n in range(sales.shape[1] + LEAD_TIME)])
    terms = {"lead time (weeks)": LEAD_TIME, "review period (weeks)": 1, "unmet": "lost"}
    terms |= {"holding cost (per week)": HOLDING, "lost_sale_cost": LOST}
    frames = {
        "items": {"item": items[:, 0], "on_hand": on_hand} | terms,
        "sales": {
            "item": items.ravel(),
            "date": days[weeks.ravel()],
            "quantity": sales.ravel(),
            "in_stock": in_stock.ravel(),
        },
        "open": {
            "item": items[:, :LEAD_TIME].ravel(),
            "due_date": np.tile(days[-LEAD_TIME:], len(sales)),
            "open_quantity": coming.ravel(),
        },
    }
    return scsim.load_tables({name: pandas.DataFrame(columns) for name, columns in frames.items()})


def plan_of(*state):
    return optimize(tables_of(*state))


def by_projected_stock(*state):
    return np.array(list(map(plan_of(*state).order_now.get, map(str, range(len(state[0]))))))


def by_position(sales, in_stock, on_hand, coming):
    levels = np.array(list(plan_of(sales, in_stock, on_hand, coming).levels.values()))
    return (levels - on_hand - coming.sum(axis=1)).clip(0)


def play(player, demand):
    """The cost of the weeks that its orders bear on. It starts with three weeks' sales."""
    sales, in_stock = demand.copy(), np.ones(demand.shape, dtype=bool)
    usual = demand[:, HISTORY - 13 : HISTORY].mean(axis=1).round()
    on_hand, coming, cost = usual, np.tile(usual[:, None], LEAD_TIME), 0
    for week in range(HISTORY, HISTORY + ROUNDS + LEAD_TIME):
        state = sales[:, :week], in_stock[:, :week], on_hand, coming
        order = player(*state) if week < HISTORY + ROUNDS else 0 * usual
        on_hand, coming = on_hand + coming[:, 0], np.column_stack([coming[:, 1:], order])
        sales[:, week], in_stock[:, week] = np.minimum(on_hand, demand[:, week]), on_hand > 0
        on_hand = on_hand - sales[:, week]
        if week >= HISTORY + LEAD_TIME:
            cost += HOLDING * on_hand.sum() + LOST * (demand - sales)[:, week].sum()
    return cost


def backtests(weekly):
    """The same costs over half a year, with the true demand in view and a plan every week."""
    nothing = np.zeros((len(weekly), LEAD_TIME))
    tables = tables_of(weekly, np.ones(weekly.shape, bool), nothing[:, 0], nothing)
    options = {"holdout": 26 / weekly.shape[1], "replan_every": "1 week"}
    dated, fixed = (backtest(tables, fixed_levels=each, **options) for each in (False, True))
    header("orders in the backtest", "cost a week")
    row("by projected stock", dated.costs["plan"])
    row("by position", fixed.costs["plan"])
    row("by the formula", dated.costs["formula"])


def main(years_before, players=(seasonal_mean, by_position, by_projected_stock)):
    daily = read(SALES["Walmart"])[2]
    weekly = daily[:, daily.shape[1] % 7 :].reshape(len(daily), -1, 7).sum(axis=2)
    length = HISTORY + ROUNDS + LEAD_TIME
    ends = weekly.shape[1] - 52 * years_before - (ROUNDS + LEAD_TIME) * np.arange(GAMES)
    costs = np.array([[play(p, weekly[:, end - length : end]) for end in ends] for p in players])
    header("orders", "cost of all games", "against the seasonal mean", "in the best game", "worst")
    for player, by_game in zip(players, costs, strict=True):
        changes = (by_game.sum() / costs[0].sum(), min(by_game / costs[0]), max(by_game / costs[0]))
        name = player.__name__.replace("_", " ")
        row(name, f"{by_game.sum():,.0f}", *(f"{ratio - 1:+.1%}" for ratio in changes))
    backtests(weekly[:, : ends[0]])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main("earlier" in sys.argv)
