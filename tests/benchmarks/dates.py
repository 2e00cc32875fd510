"""Plans with dates: python -m tests.benchmarks.dates [speed] [promotions] [stores]

`promotions` needs SCSIM_GAME, which names a script with a weekly game of a depot and its shops.
Its class `Game` has the methods `scsim`, `play` and `drp_stock`. `stores` needs SCSIM_SPARES.
"""

import os
import runpy
import sys
import warnings
from itertools import product

import numpy as np
from scipy import stats

import scsim
from scsim.compute.parallel import map_tasks
from scsim_analytic import backtest, optimize
from tests.benchmarks.forecasts import SALES, read, tables_of
from tests.benchmarks.measuring import best_time, header, row, timed

# None of these was played in tuning, which took seeds 1 to 5 of the game's default shape.
GAMES = [
    {"seed": 11, "lift": 5, "shops": 3},
    {"seed": 12, "lift": 3, "shops": 6, "items": 8},
    {"seed": 13, "lift": 8, "depot_lead": 2},
    {"seed": 14, "lift": 4, "depot_lead": 6, "shops": 2},
    {"seed": 15, "lift": 5, "shop_lead": 2},
]


def speed():
    weeks = [scsim.Poisson(50 if week % 8 == 3 else 10) for week in range(26)]
    rules = [scsim.PeriodicReview(1, level) for level in (220, 30, 30, 30, 30)]
    depot = scsim.Stage("depot", 1, 0, 4, policy=rules[0], allocation=scsim.LeastShortage())
    shops = [scsim.Stage(f"shop {n}", 1, 0, 1, policy=rule) for n, rule in enumerate(rules[1:])]
    network = scsim.Network(
        [depot, *shops],
        [scsim.Arc("depot", shop.name) for shop in shops],
        [scsim.DemandStream(shop.name, period=1, size=weeks) for shop in shops],
    )
    seconds = best_time(lambda: scsim.simulate(network, by_period=1, replications=10_000))
    print(f"10,000 runs of 26 periods of a depot with four shops take {seconds:.1f} seconds.")


def played(terms):
    shape, replan_every = terms
    game = runpy.run_path(os.environ["SCSIM_GAME"])["Game"](**shape)
    fill_rate, stock = game.play(game.scsim(replan_every=replan_every))
    return fill_rate, stock / game.drp_stock(fill_rate)


def promotions():
    games, results = list(product(GAMES, (None, "1 week"))), []
    header("game", "a plan every", "delivered", "stock over the rival's")
    for (shape, every), result in zip(games, map_tasks(played, games, 2), strict=True):
        row(shape, every or "month", f"{result[0]:.1%}", f"{result[1]:.2f}")
        results.append(result)
    # The two games of a seed meet the same demand, so they count as one.
    means = np.reshape(results, (len(GAMES), 2, 2)).mean(axis=1)
    widths = stats.t.ppf(0.975, len(GAMES) - 1) * stats.sem(means)
    rate, ratio = means.mean(axis=0)
    row("mean", "", f"{rate:.1%} ± {widths[0]:.1%}", f"{ratio:.2f} ± {widths[1]:.2f}")


def stores():
    """Walmart's stores under one depot. Each store has ten days of stock, and the depot twenty."""
    sales = SALES["Walmart"]
    names, dates, totals = read(sales)
    daily = dict(zip(names, totals[:, -28:].mean(axis=1), strict=True))
    stock = {name: round(10 * rate) for name, rate in daily.items()}
    for item in dict(names):
        stock[item, "depot"] = round(20 * sum(v for name, v in daily.items() if name[0] == item))
    tables = tables_of(sales, 0.95, depot_lead_time=21, review=7, stock=stock)
    plan, seconds = timed(lambda: optimize(tables))
    short = sum(plan.ship_now[name] < units for name, units in plan.order_now.items())
    print(
        f"Planned in {seconds:.0f} seconds; confirmed: {plan.confirmed}. Orders: "
        f"{np.count_nonzero(list(plan.order_now.values()))} of {len(plan.stages)}, of which "
        f"{short} cannot be sent in full. Actions: {len(plan.actions)}."
    )
    header("orders", "promised", "delivered", "by units", "stock", "seconds")
    options = {"holdout": sales.held_out / len(dates), "replan_every": "30 days"}
    for name, is_fixed in (("by date", False), ("by fixed levels", True)):
        found, seconds = timed(lambda f=is_fixed: backtest(tables, fixed_levels=f, **options).plan)
        figures = (found.delivered, found.delivered_by_units, found.stock_value)
        row(name, f"{found.promised:.1%}", *figures, f"{seconds:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scsim.ScsimWarning)
    for word in sys.argv[1:] or ["speed"]:
        {"speed": speed, "promotions": promotions, "stores": stores}[word]()
