"""A last check that knows no causes: each item's plan beside what the item has plainly sold."""

from collections.abc import Container, Iterator

import numpy as np

from scsim.errors import listing
from scsim.files.importer.questions import OpenQuestionsError, draft_text
from scsim.forecasting.forecast import Forecast
from scsim.forecasting.series import known_mean
from scsim.model import DataCheck
from scsim.model.arrays import Floats
from scsim.model.data_checks import worst_first
from scsim.model.time_units import DAYS
from scsim.tables import Tables
from scsim_analytic.optimization.plan import Plan

# Stock for over a year is a doubt if it is also more than FEW_ORDERS of the usual size.
LONG_COVER_DAYS, FEW_ORDERS = 365, 5
RECENT_DAYS, RECENT_PERIODS = 91, 3  # the longer of which are an item's recent sales
# A forecast is unlike the sales if it is this many times above or below them, and a level if it is
# this many times the most that was sold in a cover time. A target of 99% rightly allows for more
# than twenty sales have shown, so with too few for its target a level may be higher.
GROSS_FORECAST, GROSS_LEVEL, GROSS_ON_FEW_SALES = 3, 2, 4
FEW_UNITS = 20  # a difference of which is never gross
FEWEST_SALES = 3  # recent periods with a sale, for their mean to be a level of demand
FEWEST_COVERS = 6  # cover times in the history, for the most that was sold in one to be a bound
FEWEST_ITEMS = 3  # whose plans are unlike their sales, for the files to be in doubt


def data_checks(plan: Plan, tables: Tables) -> tuple[DataCheck, ...]:
    """All doubts about the plan's data. One that holds for most items is a question."""
    forecast, unlike = tables.forecast, list[DataCheck]()
    if forecast:
        totals = forecast.history.totals()
        unlike = [
            *_odd_forecasts(plan, forecast, totals),
            *_odd_levels(plan, forecast, totals, tables.dataset.forecasts),
        ]
        _ask_if_most(unlike, len(forecast.rows), tables)
    return worst_first([*tables.data_checks, *_long_covers(plan), *unlike])


def _ask_if_most(found: list[DataCheck], items: int, tables: Tables) -> None:
    stages, doubt = dict.fromkeys(check.stage for check in found), tables.doubt
    if doubt and len(stages) >= FEWEST_ITEMS and len(stages) > items / 2:
        text = (
            f"the plans of {len(stages):,} of {items:,} items are far from their sales, as those "
            f"of {listing(stages, 3)} are, so a file may be misread. {found[0].stage!r}: "
            f"{found[0].message} {doubt.text}"
        )
        questions = [doubt._replace(text=text)]
        raise OpenQuestionsError.of(questions, tables.reading + draft_text({}, questions))


def _odd_forecasts(plan: Plan, forecast: Forecast, totals: Floats) -> Iterator[DataCheck]:
    """The forecast for the next months must be near the last months' sales, or last year's."""
    history = forecast.history
    days = history.step * DAYS[history.time_unit or "day"]
    count = max(round(RECENT_DAYS / days) if history.time_unit else 0, RECENT_PERIODS)
    path = forecast.by_row.path[:, forecast.delay :][:, :count]
    coming, recent = path.mean(axis=1), known_mean(totals[:, -count:], axis=1)
    year = round(DAYS["year"] / days) - forecast.delay
    last_year = recent
    if 0 < year <= totals.shape[1]:
        last_year = known_mean(totals[:, -year:][:, : path.shape[1]], axis=1)
    latest = known_mean(totals[:, -max(count // RECENT_PERIODS, 1) :], axis=1)
    low, high = (end.reduce([recent, last_year, latest]) for end in (np.fmin, np.fmax))
    is_gross = (coming > GROSS_FORECAST * high) & ((coming - high) * count > FEW_UNITS)
    is_gross |= (coming < low / GROSS_FORECAST) & ((low - coming) * count > FEW_UNITS)
    is_gross &= (totals[:, -count:] > 0).sum(axis=1) >= FEWEST_SALES
    for stage, row in forecast.rows.items():
        if is_gross[row] and stage in plan.stages:
            size = plan.network.stage(stage).unit_size
            message = (
                f"It is forecast to sell {coming[row] * size:,.3g} in a period, and of late it "
                f"sold {recent[row] * size:,.3g}."
            )
            yield DataCheck(stage, "unlike_sales", message)


def _odd_levels(
    plan: Plan, forecast: Forecast, totals: Floats, given: Container[str]
) -> Iterator[DataCheck]:
    """A stage that supplies no other covers at most the time from its first supplier."""
    network, graph = plan.network, plan.network.graph
    totals = np.nan_to_num(totals)
    sums = np.pad(totals.cumsum(axis=1), ((0, 0), (1, 0)))
    covers = graph.longest_path(forecast.cover_times, np.zeros(len(network.arcs)))
    fill_rates = {demand.stage: float(demand.fill_rate) for demand in plan.demands}
    for name, row in forecast.rows.items():
        k = graph.index[name]
        stage, rule, periods = network.stages[k], network.lot_rules[k], int(np.ceil(covers[k]))
        if name not in plan.stages or rule is None or graph.outbound[k]:
            continue
        if not 0 < periods * FEWEST_COVERS <= totals.shape[1] or rule.level <= stage.min_stock:
            continue
        most = (sums[row, periods:] - sums[row, :-periods]).max()
        if name in given or forecast.lifts:  # its peaks may be known to be higher than any before
            most = max(most, np.convolve(forecast.by_row.path[row], np.ones(periods)).max())
        are_enough = np.count_nonzero(totals[row]) * (1 - fill_rates.get(name, 1)) >= 1
        factor = GROSS_LEVEL if are_enough else GROSS_ON_FEW_SALES
        if most and rule.reorder_point > factor * most + FEW_UNITS:
            message = (
                f"Its reorder point is {rule.reorder_point * stage.unit_size:,g}, and it never "
                f"sold more than {most * stage.unit_size:,.0f} in the time that this must cover."
            )
            yield DataCheck(name, "unlike_sales", message)


def _long_covers(plan: Plan) -> Iterator[DataCheck]:
    network = plan.network
    for k, stage in enumerate(network.stages if network.time_unit else ()):
        rate, result = network.demand_means[k], plan.stages.get(stage.name)
        if rate and result:
            days = result.on_hand / rate * DAYS[str(network.time_unit)]
            if (
                days > LONG_COVER_DAYS
                and result.on_hand > FEW_ORDERS * rate / network.order_rates[k]
            ):
                message = (
                    f"Its planned stock would last {days / DAYS['year']:.1f} years; look at its "
                    "lots, units and sales."
                )
                yield DataCheck(stage.name, "long_cover", message)
