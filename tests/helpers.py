"""Random networks, and how estimates are held against the truth."""

import csv
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import scsim
from scsim import Arc, DemandStream, Network, Stage

ROOT = Path(__file__).parents[1]
CASES = Path(__file__).parent / "cases"
REFERENCE = Path(__file__).parent / "reference"

# A 95% half-width is about two standard errors. Four and a half standard errors let each of a
# few thousand comparisons pass, with Student's heavier tails allowed for.
STANDARD_ERRORS = 4.5


def assert_close(estimate, truth, truth_error=0.0, extra=1e-9):
    error = math.hypot((estimate.ci or 0) / 2, (getattr(truth, "ci", None) or 0) / 2, truth_error)
    assert math.isfinite(error), "an estimate without an interval proves nothing"
    assert abs(estimate - truth) <= STANDARD_ERRORS * error + extra, f"{estimate} against {truth}"


def assert_same_measures(result, truth, extra=1e-5):
    assert_close(result.holding_cost, truth.holding_cost, extra=extra * 10)
    for ours, theirs in zip(result.demands, truth.demands, strict=True):
        assert_close(ours.fill_rate, theirs.fill_rate, extra=extra)
    for name, stage in result.stages.items():
        for key in ("on_hand", "backorders", "waiting_components", "pipeline"):
            # Rare stockouts leave too few events for an interval, hence the floor.
            assert_close(getattr(stage, key), getattr(truth.stages[name], key), extra=2e-3)


def reference_network(name):
    return (
        scsim.example(name) if name in scsim.examples() else scsim.load(REFERENCE / f"{name}.json")
    )


def expected_rows():
    with (REFERENCE / "expected.csv").open() as file:
        return list(csv.DictReader(file))


REFERENCE_NAMES = list(dict.fromkeys(row["scenario"] for row in expected_rows()))


def assert_matches_reference(name, result):
    for row in expected_rows():
        if row["scenario"] != name:
            continue
        if row["measure"] == "holding_cost":
            estimate = result.holding_cost
        elif row["measure"] == "fill_rate":
            estimate = next(d.fill_rate for d in result.demands if d.stage == row["stage"])
        else:
            estimate = getattr(result.stages[row["stage"]], row["measure"])
        assert_close(estimate, float(row["value"]), float(row["standard_error"]))


def case(name):
    return scsim.load(CASES / "numbers" / name)


def two_paths():
    return case("two-paths.yaml")


def one_stage(level=0, time=2, rate=1, size=1, service_time=0, **options):
    return Network(
        [Stage("shop", 1, level, time, **options)],
        demands=[DemandStream("shop", rate, size, service_time=service_time)],
    )


def poisson_stock(positions, mean):
    """On hand, backorders and fill rate, for equally likely positions and unit Poisson demand."""
    positions, demand = np.array(positions)[:, None], np.arange(600)
    pmf = stats.poisson.pmf(demand, mean)
    net = positions - demand
    return [float((part @ pmf).mean()) for part in (net.clip(0), (-net).clip(0), net > 0)]


def random_time(rng, kinds="zcuegld"):
    mean = round(rng.uniform(0.5, 3), 2)
    return {
        "z": 0,
        "c": mean,
        "u": scsim.Uniform(mean / 2, 1.5 * mean),
        "e": scsim.Erlang(mean, int(rng.integers(1, 6))),
        "g": scsim.Gamma(mean, rng.uniform(0.5, 4)),
        "l": scsim.Lognormal(mean, mean * rng.uniform(0.2, 0.7)),
        "d": scsim.Discrete([mean / 2, mean, 2 * mean], [0.3, 0.5, 0.2]),
    }[rng.choice(list(kinds))]


def random_size(rng):
    sizes = [1, 2, scsim.Discrete([1, 2, 4], [0.5, 0.3, 0.2]), scsim.Geometric(1.6)]
    return [*sizes, scsim.Poisson(1.5), scsim.NegativeBinomial(1.5, 2.5)][rng.integers(6)]


def random_links(rng, shape, count):
    """(supplier, customer) pairs. "general" may have several paths."""
    if shape == "general":
        return [(i, k) for k in range(count) for i in range(k) if rng.random() < 0.45]
    if shape == "two-level":
        half = (count + 1) // 2
        return [(i, k) for k in range(half, count) for i in range(half) if rng.random() < 0.75]
    links = [(int(rng.integers(k)), k) for k in range(1, count)]
    flip = {"distribution": 0, "assembly": 1, "tree": 0.5}[shape]
    return [(k, i) if rng.random() < flip else (i, k) for i, k in links]


def random_network(seed, shape="general", count=None, times="zcuegld", targets=False):
    rng = np.random.default_rng(seed)
    count = count or int(rng.integers(2, 7))
    general = shape == "general"
    links = random_links(rng, shape, count)
    arcs = [
        Arc(
            f"s{i}",
            f"s{k}",
            random_time(rng, times) if rng.random() < 0.4 else 0,
            int(rng.integers(1, 4)) if general and rng.random() < 0.3 else 1,
        )
        for i, k in rng.permutation(links).reshape(-1, 2)
    ]
    suppliers = {i for i, _ in links}
    demands = [
        DemandStream(
            f"s{k}",
            round(rng.uniform(0.3, 1.2), 2),
            random_size(rng),
            interarrival_shape=rng.choice([1, 1, 0.6, 4]) if general else 1,
            service_time=rng.choice([0, 0, 0.5, 2]),
            fill_rate=rng.choice([0.85, 0.9, 0.95]) if targets else None,
        )
        for k in range(count)
        for _ in range((k not in suppliers) + (rng.random() < 0.15))
    ]
    stages = [
        Stage(f"s{k}", round(rng.uniform(0.2, 1), 2), 0, random_time(rng, times))
        for k in range(count)
    ]
    network = Network(stages, arcs, demands)
    for k in network.graph.order:  # value is added on the way down
        added = sum(network.stages[i].holding_cost for i in network.graph.suppliers(k))
        level = int(rng.uniform(0, 4) * network.demand_means[k] * (rng.random() < 0.8))
        network = network.with_stage(
            f"s{k}", holding_cost=stages[k].holding_cost + added, base_stock=level
        )
    return network


def random_policy(rng, level, rate):
    """Any case of the one ordering rule, at about this level, for about this demand."""
    lot, other = (int(n) for n in rng.integers(2, 4 + 3 * rate, 2))
    sizes = [{}, {"multiple": lot}, {"min_order": lot}, {"min_order": other, "multiple": lot}]
    reviews = {"review_period": rng.choice([0.7, 1, 2, 2.1]), "offset": rng.choice([0, 0, 0.35])}
    sizes, maybe_reviews = sizes[rng.integers(4)], reviews if rng.random() < 0.4 else {}
    return [
        scsim.BaseStock(**sizes),
        scsim.ReorderBatch(level - lot // 2, lot, **maybe_reviews),
        scsim.MinMax(level - other // 2, level + other - other // 2, **maybe_reviews, **sizes),
        scsim.PeriodicReview(order_up_to=level + 2, **reviews, **sizes),
    ][rng.integers(4)]


def with_random_rules(network, seed):
    rng = np.random.default_rng([seed, 1])
    stages = [
        evolve(
            stage, policy=random_policy(rng, stage.base_stock, rate) if rng.random() < 0.8 else None
        )
        for stage, rate in zip(network.stages, network.demand_means, strict=True)
    ]
    return evolve(network, stages=stages)


def serial_chain(count, level=1, time=0.01):
    stages = [Stage(k, 1, level, time) for k in range(count)]
    arcs = [Arc(k, k + 1) for k in range(count - 1)]
    return Network(stages, arcs, [DemandStream(count - 1, 1, fill_rate=0.9)])


def wide_network(seed, stock=2.0):
    """Twelve shops, on three plants that share their parts: every part sees many streams."""
    rng = np.random.default_rng(seed)
    names = [f"part{n}" for n in range(5)] + [f"plant{n}" for n in range(3)]
    names += [f"shop{n}" for n in range(12)]
    links = [(i, k) for i in range(5) for k in range(5, 8) if i == k - 5 or rng.random() < 0.8]
    links += [(0, 1), *((5 + n % 3, 8 + n) for n in range(12))]
    arcs = [
        Arc(names[i], names[k], random_time(rng, "zzcu"), int(rng.choice([1, 1, 2])))
        for i, k in links
    ]
    demands = [
        DemandStream(
            name,
            round(rng.uniform(0.5, 3), 2),
            random_size(rng),
            interarrival_shape=rng.choice([1, 1, 0.3, 4]),
            service_time=rng.choice([0, 0, 1]),
            fill_rate=0.9,
        )
        for name in [*names[8:], "part1"]
    ]
    network = Network([Stage(name, 1, 0, random_time(rng)) for name in names], arcs, demands)
    levels = scsim.size_alone(network).level_array * rng.uniform(0, stock, len(names))
    return network.with_levels(dict(zip(names, map(int, levels), strict=True)))


def ladder(diamonds, time=1):
    """2 ** diamonds paths lead from the first stage to the last."""
    stages, arcs = [Stage("j0", 1, 0, time)], []
    for n in range(diamonds):
        stages += [Stage(f"{side}{n + 1}", 2 ** (n + 1 + (side == "j")), 0, time) for side in "abj"]
        for side in "ab":
            arcs += [Arc(f"j{n}", f"{side}{n + 1}"), Arc(f"{side}{n + 1}", f"j{n + 1}")]
    return scsim.size_alone(Network(stages, arcs, [DemandStream(f"j{diamonds}", 1, fill_rate=0.9)]))


def check_conservation(network, seed):
    """Rebuild every stock figure from the flows alone, and compare after every event."""
    flows = Counter()
    events = []
    scsim.simulate(network, horizon=60, warmup=5, replications=1, seed=seed, on_event=events.append)
    for event in events:
        name = event.stage
        flows[name, event.kind] += event.quantity
        flows[name, event.kind, event.partner] += event.quantity
        gained = sum(flows[name, kind] for kind in ("stock", "finish", "receive"))
        spent = sum(flows[name, kind] for kind in ("ship", "waste", "send"))
        assert event.on_hand == gained - spent >= 0
        assert (
            event.backorders
            == flows[name, "demand"] - flows[name, "ship"] - flows[name, "lost"]
            >= 0
        )
        coming = sum(flows[other, "send", name] for other in network.graph.names)
        coming -= flows[name, "receive"]
        assert event.on_order == flows[name, "order"] - flows[name, "finish"] + coming
        assert flows[name, "order"] >= flows[name, "start"] >= flows[name, "finish"]
        for arc in (arc for arc in network.arcs if arc.customer == name):
            asked, sent = (flows[arc.supplier, kind, name] for kind in ("demand", "ship"))
            assert flows[name, "order"] * arc.quantity >= asked >= sent
            used = 0 if arc.share is not None else flows[name, "start"] * arc.quantity
            assert sent >= flows[name, "arrive", arc.supplier] >= used
    return events


def with_random_sources(network, seed, assembling=False):
    """Most stages with several suppliers take them as alternatives, each with its own prices."""
    rng, arcs = np.random.default_rng(seed), list(network.arcs)
    for inbound in network.graph.inbound:
        inbound = inbound[1:] if assembling and len(inbound) > 2 else inbound
        if len(inbound) > 1 and rng.random() < 0.8:
            for a, share in zip(inbound, rng.dirichlet([2] * len(inbound)), strict=True):
                quantity = arcs[a].quantity if assembling else 1
                prices = {"unit_cost": rng.random(), "ordering_cost": rng.random()}
                arcs[a] = evolve(arcs[a], share=share, quantity=quantity, **prices)
    return evolve(network, arcs=arcs)


def stationary(rates):
    """The long-run law of a Markov chain, from its rates or chances by (state, next state)."""
    states = sorted({state for pair in rates for state in pair})
    generator = np.zeros((len(states), len(states)))
    for (state, following), rate in rates.items():
        generator[states.index(following), states.index(state)] += rate
        generator[states.index(state), states.index(state)] -= rate
    generator[0] = 1
    return dict(zip(states, np.linalg.solve(generator, np.eye(len(states))[0]), strict=True))


def first(quick, cases):
    """Cases of one argument. Those beyond the first few run only with the slow tests."""
    cases = list(cases)
    return [*cases[:quick], *(pytest.param(case, marks=pytest.mark.slow) for case in cases[quick:])]


def seeds(quick, total):
    return first(quick, range(total))


def in_periods(network, seed):
    """Most streams come by period, some of them correlated, and costs are charged by period."""
    rng = np.random.default_rng([seed, 7])
    sizes = [
        scsim.Poisson(2.5),
        scsim.RoundedNormal(3, 2),
        scsim.Discrete([0, 1, 4], [0.3, 0.5, 0.2]),
    ]
    demands = [
        evolve(
            demand,
            rate=None,
            interarrival_shape=1,
            period=1,
            size=sizes[rng.integers(3)],
            correlation=rng.choice([0, 0.6]),
        )
        if rng.random() < 0.7
        else demand
        for demand in network.demands
    ]
    return evolve(network, demands=demands, cost_period=[1, 1, 2, None][seed % 4])


def with_random_dates(network, seed):
    """With lists of levels and of sizes, a starting state, and depots that ration."""
    rng, changes = np.random.default_rng([seed, 33]), {}
    for stage, rule in zip(network.stages, network.lot_rules, strict=True):
        points = (rule.reorder_point + rng.integers(-3, 4, 6)).tolist()
        levels = [point + int(rng.integers(1, 5)) for point in points]
        timing = {"review_period": rule.review_period, "offset": rule.offset}
        timing = timing if rule.review_period else {"level_period": 1.5}
        options = {
            "policy": scsim.MinMax(points, levels, multiple=rule.multiple, **timing),
            "initial_stock": int(rng.integers(-4, 12)),
            "initial_orders": [(due, int(rng.integers(1, 6))) for due in (0, 2, rng.random() * 9)],
            "allocation": scsim.LeastShortage(),
        }
        changes[stage.name] = {key: value for key, value in options.items() if rng.random() < 0.6}
    demands = [
        evolve(d, size=[d.size, 0, scsim.Poisson(3), d.size]) if d.period else d
        for d in network.demands
    ]
    return evolve(network.with_stages(changes), demands=demands)
