"""Pictures of one simulated path: a stage's stock over time, and one unit's way."""

from collections import Counter

import numpy as np
from attrs import evolve, frozen
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from scsim.errors import UnsupportedError
from scsim.estimates.measures import longest_lead_times
from scsim.model import Arc, Event, EventKind, Network, Stage, checks
from scsim.model.arrays import ROUND_OFF
from scsim.model.scope import is_base_stock, require_base_stock
from scsim.report.plots.style import (
    BLUE,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    abbreviated,
    axes,
    finish,
    short,
)
from scsim.simulation import Simulation
from scsim.simulation.engine.trace import Trace

MOST_ROWS = 14
WHOLE_NETWORK = 40  # stages; in a larger one only what supplies the drawn stage is simulated
MOST_VISITS = 5e4
_PHASES = {"waits for supply": ORANGE, "in process": BLUE, "in stock": GREEN, "in transit": MUTED}


def _what_to_simulate(network: Network, stage: str) -> tuple[Network, float, float]:
    """What to simulate for one stage, a warm-up, and a stretch in which enough happens there."""
    k = network.graph.find(stage)
    rate = float(network.order_rates[k])
    if not rate:
        raise UnsupportedError(f"no demand reaches stage {stage!r}, so there is nothing to draw")
    lead = float(longest_lead_times(network)[k])
    if len(network.stages) > WHOLE_NETWORK and is_base_stock(network):
        network = _supply_of(network, k)
    affordable = MOST_VISITS / float(network.order_rates.sum())
    return network, lead, min(max(2 * lead, 60 / rate), max(affordable, 2 / rate))


def _supply_of(network: Network, stage: int) -> Network:
    """The stage and all upstream of it. Each stream elsewhere orders through one stand-in stage."""
    graph, kept = network.graph, {stage}
    for k in reversed(graph.order):
        kept.update(graph.suppliers(k) if k in kept else ())
    stages = [network.stages[k] for k in sorted(kept)]
    arcs = [arc for arc, k in zip(network.arcs, graph.customer, strict=True) if k in kept]
    exits = [a for k in sorted(kept) for a in graph.outbound[k] if graph.customer[a] not in kept]
    demands = []
    for j, demand in enumerate(network.demands):
        needs: Counter[str] = Counter()
        for a in exits:
            needs[network.arcs[a].supplier] += graph.quantity[a] * graph.usage[j, graph.customer[a]]
        if +needs:
            stages.append(Stage(f"\0{j}"))
            arcs += [Arc(name, stages[-1].name, quantity=units) for name, units in (+needs).items()]
            demands.append(evolve(demand, stage=stages[-1].name))
        elif graph.stream_stage[j] in kept:
            demands.append(demand)
    return Network(stages, arcs, demands)


def plot_stock(
    network: Network,
    stage: str,
    ax: Axes | None = None,
    *,
    horizon: float | None = None,
    seed: int = 0,
) -> Axes:
    """Simulate, and draw a stage's stock above the axis and its backorders below, after warm-up."""
    stage = str(stage)
    network, warmup, stretch = _what_to_simulate(network, stage)
    horizon = checks.optional(checks.positive)(horizon, "horizon") or stretch
    states: dict[float, tuple[int, int]] = {}

    def record(event: Event) -> None:
        if event.stage == stage:
            states[max(event.time - warmup, 0)] = event.on_hand, -event.backorders

    Simulation(network, seed=seed, on_event=record).env.run(warmup + horizon)
    states[horizon] = states[max(states)]
    ax = axes(ax)
    for series, colour, label in zip(
        zip(*states.values(), strict=True), (BLUE, ORANGE), ("on hand", "backorders"), strict=True
    ):
        ax.fill_between(
            list(states), series, step="post", color=colour, linewidth=0, alpha=0.85, label=label
        )
    ax.set_xlim(0, horizon)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda units, _: abbreviated(abs(units))))
    legend = {"loc": "lower right", "bbox_to_anchor": (1, 0.98), "ncols": 2}
    return finish(ax, f"Stock at {short(stage)}", "time", "units", **legend)


@frozen
class _Step:
    """One stage's part in a unit's way. `times` bound the phases of `_PHASES`, in order."""

    stage: str
    times: tuple[float, ...]


def plot_unit(network: Network, stage: str, ax: Axes | None = None, *, seed: int = 0) -> Axes:
    """Simulate, and draw how one unit demanded at a stage came about, with time 0 at its demand.

    The unit is a typical late one if there is any. At each stage, the picture follows the
    components that came last.
    """
    require_base_stock(network, "the picture of a unit's way")
    stage = str(stage)
    network, warmup, stretch = _what_to_simulate(network, stage)
    trace = Trace()
    Simulation(network, seed=seed, on_event=trace).env.run(warmup + 1.5 * stretch)
    asked = trace.lots(stage, EventKind.DEMAND)
    shipped = trace.lots(stage, EventKind.SHIP)
    units = asked.ends[(asked.times[:-1] > warmup) & (asked.ends <= shipped.total)]
    if not len(units):
        raise UnsupportedError(f"no unit was served at {stage!r} in this run; try another seed")
    delays = shipped.time(units) - asked.time(units)
    order = np.argsort(delays, kind="stable")
    unit = int(units[order[-1 - np.count_nonzero(delays) // 2]])
    zero, steps = float(asked.time(unit)), _way(network, trace, stage, unit)[::-1]
    ax = axes(ax, height=1.7 + 0.3 * len(steps))
    times = np.array([step.times for step in steps]) - zero
    for phase, (label, colour) in enumerate(_PHASES.items()):
        if (lengths := times[:, phase + 1] - times[:, phase]).max() > ROUND_OFF:
            ax.barh(range(len(steps)), lengths, 0.6, times[:, phase], color=colour, label=label)
    ax.axvline(0, color=INK, linewidth=1, linestyle="--")
    ax.set_yticks(range(len(steps)), [short(step.stage) for step in steps], fontsize=9)
    ax.invert_yaxis()
    ax.use_sticky_edges = False
    delay = times[-1, 3]
    title = f"One unit's way to {short(stage)}: " + (
        f"it waits {delay:.3g}" if delay > ROUND_OFF else "it is in stock"
    )
    return finish(
        ax,
        title,
        "time from the demand; each bar starts with an order",
        "",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )


def _way(network: Network, trace: Trace, stage: str, unit: int) -> list[_Step]:
    graph = network.graph
    steps: list[_Step] = []
    pending: list[tuple[float, int, int, float | None]] = [(0.0, graph.index[stage], unit, None)]
    while pending and len(steps) < MOST_ROWS:
        _, k, unit, arrived = pending.pop(0)
        name, item = graph.names[k], unit - network.stages[k].base_stock
        shipped = float(trace.lots(name, EventKind.SHIP).time(unit))
        kinds = (EventKind.ORDER, EventKind.START, EventKind.FINISH)
        made = [float(trace.lots(name, kind).time(item)) if item > 0 else 0.0 for kind in kinds]
        steps.append(_Step(name, (*made, shipped, arrived or shipped)))
        components = []
        if item > 0:
            for arc in graph.inbound[k]:
                supplier, last = graph.names[graph.supplier[arc]], item * graph.quantity[arc]
                time = float(trace.lots(name, EventKind.ARRIVE, supplier).time(last))
                components.append(
                    (-time, graph.supplier[arc], trace.position(supplier, name, last), time)
                )
        pending += sorted(components)[:3]
    return steps
