"""The pictures at the end of a report, which show how a network behaves."""

from contextlib import suppress
from functools import partial
from statistics import median
from typing import Any

from scsim.errors import UnsupportedError
from scsim.estimates.measures import longest_lead_times
from scsim.forecasting.forecast import Forecast
from scsim.model import DemandStream, Network, Result
from scsim.model.scope import is_base_stock
from scsim.report import plots
from scsim.report.images import Picture
from scsim.report.plots.forecasts import plot_forecast
from scsim.simulation.length import SPEEDS
from scsim_analytic.evaluation import evaluate, exact_measures
from scsim_analytic.numerical import with_delay_laws
from scsim_analytic.optimization.plan import Plan

PICTURES_SHARE = 0.1  # of a time limit
ITEMS_DRAWN = 4


def pictures_of(
    network: Network,
    result: Result,
    common: dict[str, Any],
    time_limit: float | None,
) -> list[Picture]:
    """The pictures of a result. Of a portfolio, they show the subnetwork that costs most."""
    under = " under the plan" if isinstance(result, Plan) else ""
    if len(network.graph.subnetworks) > 1:
        network = max(network.subnetworks, key=lambda subnetwork: _cost(subnetwork, result))
        under += ", in the part of the network that costs most"
        result = _with_delays(result, network, common)
    # A stage that seldom gets an order makes a slow and empty picture.
    usual = median(demand.order_rate for demand in network.demands)
    busy = (demand.stage for demand in network.demands if demand.order_rate >= usual / 3)
    stage = max(busy, key=lambda name: result.stages[name].holding_cost)
    delays = [result]
    if is_base_stock(network) and not time_limit:
        delays.append(evaluate(network, method="two-moment"))
        with suppress(UnsupportedError):
            delays.append(exact_measures(network).to_result(network, "exact"))
    seed = common["seed"]
    pictures = [
        Picture(
            partial(plots.plot_network, network, result),
            f"Each stock point with its level{under}. Darker ones hold more money, in finished "
            "stock or in waiting components.",
            True,
        ),
        Picture(
            partial(plots.plot_stock, network, stage, seed=seed),
            f"One simulated stretch{under}, at a costly stock point that sells.",
            simulates=True,
        ),
        Picture(
            partial(plots.plot_delays, delays, stage),
            f"The share of its units that are served within a delay{under}.",
        ),
        Picture(
            partial(plots.plot_unit, network, stage, seed=seed),
            "One unit, traced back through the components that came last.",
            simulates=True,
        ),
    ]
    path_seconds = 2 * longest_lead_times(network).max() * SPEEDS["simpy"].per_time(network)
    if time_limit and path_seconds > PICTURES_SHARE * time_limit:
        pictures = [picture for picture in pictures if not picture.simulates]
    return pictures


def forecast_pictures(plan: Plan, forecast: Forecast) -> list[Picture]:
    """The pictures of the items whose forecast demand is worth most, each product once."""

    def worth(demand: DemandStream) -> float:
        stage = plan.network.stage(demand.stage)
        return demand.mean * (stage.unit_cost or stage.holding_cost)

    with_paths = (d for d in plan.network.demands if forecast.path(d.stage) is not None)
    ranked = [d.stage for d in sorted(with_paths, key=worth) if d.stage in plan.stages]
    places = {forecast.history.items.get(name, name): n for n, name in enumerate(ranked)}
    largest = [ranked[n] for n in sorted(places.values(), reverse=True)[:ITEMS_DRAWN]]
    return [
        Picture(
            partial(plot_forecast, plan, forecast, name),
            f"{name}: its sales, their forecast, and the level that is planned for it.",
        )
        for name in largest
    ]


def _with_delays(result: Result, subnetwork: Network, common: dict[str, Any]) -> Result:
    """A result of many subnetworks has no laws of their delays."""
    if all(result.stages[name].delay_distribution for name in subnetwork.graph.names):
        return result
    return with_delay_laws(result, subnetwork, common["seed"], common["frozen_times"])


def _cost(subnetwork: Network, result: Result) -> float:
    return sum(
        result.stages[name].holding_cost for name in subnetwork.graph.names if name in result.stages
    )
