"""The tuned numbers of the optimizers, a class for each phase.

A stage's *spread* is the deviation of the demand in its lead time. A *row* is one moment of a
sampled history. *Seconds* are estimates of work on one core, never readings of a clock.
"""

from typing import Final

import numpy as np

FEWEST_BATCHES = 2  # of any sample, even when time is up: an interval needs two
LEAST_MISS_RATE = 0.001  # added to every share of misses, which can then divide or be logged


class EffortParams:
    """The work that the search on samples does in all."""

    # The least seconds, by the number of levels that are a real choice. From five levels on, a
    # local search can no longer stand in for a fine descent.
    least_seconds: Final = {1: 0.55, 2: 1.1, 3: 1.4, 4: 3, 5: 4, 16: 4.4, 128: 7, 512: 22, 1400: 36}
    most_seconds: Final = {8: 5, 150: 16, 2000: 260}  # by the number of stages
    least_seconds_in_lots = 6  # lots put ridges into the cost, which take long to cross
    floor_seconds = 0.15  # at any effort: less would save no time that a user could notice
    rows_of_work = 40_000  # between those limits; it is six checks of a target of 0.95
    sample_rows = (128, 1_000_000)  # the fewest and the most of a common sample
    most_values = 6e7  # that a common sample holds at once, over all plans


class ProbeParams:
    """What a probe costs, and how it sees a stage."""

    seconds_per_node, seconds_per_call = 5e-8, 4e-5
    cost_factor = 2  # the time to probe the cost, over that to probe a shortfall
    cost_every = 4  # rows for each probe of the cost, which is an average and not a tail
    upstream_share = 0.15  # of the suppliers' time that a spread takes in, as they can be short
    cycle_share = 0.1  # of a review cycle's demand: only its last part is ever in doubt
    order_share = 1 / 4  # of an order that it takes in, so that a lead time of zero has a spread
    # Of many components, one is seldom the very last, so its gradient is rare and large. A soft
    # maximum shares the gradient among those within this share of a spread of being last.
    softening = 0.5
    wide_assembly = 100  # components; fewer get less softening in proportion, since it is a bias


class StartParams:
    """The plans that descents start from, and which of the descents go on."""

    safety_factor = 1.3  # inner stages are best held to less service than the customers get
    # Under lots or reviews, starts are also drawn at random. The cheapest few go on, unless the
    # levels are so many that no draw would hit the right valley for all of them.
    draws, most_starts, most_levels_for_draws = 96, 16, 24
    empty_shares = (0.1, 0.6)  # the range for the share of a draw's stages that hold nothing
    most_uncovered = 0.7  # of its review cycle, at a stage that holds stock
    drawn_safety_factor = 0.7  # near what descents end with, so that the draws are ranked fairly
    # By the share of its steps that are done: the excess cost at which a descent is dropped.
    checkpoints: Final = {1 / 3: 0.08, 2 / 3: 0.03}
    most_leaders = 2  # descents that are refined
    leaders_within = 0.02  # of the best descent's cost
    few_levels = 4  # up to which, without lots, a thorough local search makes a refinement idle


class StepParams:
    """How many steps a descent takes, and on how many rows each."""

    base_count, count_per_stage = 8, 8  # the second is for each free stage
    fewest, most = 4, 150
    usual_starts = 5  # that share a phase's work; more bring work of their own
    rows = (12, 768)  # the fewest and the most
    few = 10  # fewer fine steps get nowhere, so the steps are then made on `rough_rows`
    rough_rows = 8
    misses = 0.6  # that a step should see, if that takes no more than `rows_for_misses`
    rows_for_misses = 64
    probes = 1.6  # of its rows that a step costs
    seconds = 4e-4  # that a step costs besides, for each start


class DescentParams:
    """Stochastic gradient descent on the inner levels."""

    bandwidth = 0.15  # of the spread: shortfalls this near the quantile give its gradient
    binding_within = 0.05  # of the spread: a level this near to its target's need is held by it
    smoothing = 0.2  # the weight of the newest step in the running estimates
    averaging = 0.08  # and in the averaged levels that a descent ends with
    penalty_unit = 0.1  # of the holding costs: the first penalty at an upper bound
    penalty_pace = 3  # its growth in a step, over the step's rate
    most_penalty_growth = 0.5
    jitter = 1e-3  # of a unit, to keep twin stages and whole levels off the cost's kinks
    longest_step, most_carried = 2, 20  # in usual steps; the second is what may be carried over
    spent_share = 0.6  # of what is carried over, in each step, which smooths the path
    trade_step = 0.5  # of the step of a single level
    trade_slope = 1 / 4  # of what its stock costs: the first guess at a trade's flat gradient
    assembly_step = 2  # of all components together, since only then does an assembly gain
    softened_rate = 0.08  # at which a step has all of the softening; finer steps have less


class RoundingParams:
    """The sample on which whole levels are searched, and what comes of it."""

    trials_per_stage = 16  # that the rows must leave time for
    most_rows = 12288
    polished_rows = 6144  # the most where a polish follows: more are better spent on trials
    # The times its usual work that a polish does, by the number of levels. With about four, the
    # valley is too wide for the usual work, and yet narrow enough to be searched through.
    polish_by_levels: Final = {3: 1.0, 4: 4.0, 6: 1.0}
    thorough_rows = 4000  # enough to tell neighbouring plans apart, though not to set either
    fewest_misses = 50  # in the sample; with fewer, a search would only follow their noise
    most_batches_kept = 8  # in memory
    finalists_times_stages = 36  # finalists only pay in small networks, where rounding decides
    polish_reach = 0.4  # of a spread: how far a polish may move a level
    # A level is rounded if its error is under this share of a unit. A polish rounds the rest.
    error_to_round, error_to_round_before_polish = 1 / 3, 1 / 10


class LocalSearchParams:
    """The moves over whole levels, and how their trials are judged."""

    # The share of its work that is done, by stages: whole units matter most in small networks.
    work_by_stages: Final = {12: 1.0, 80: 0.2}
    seconds_per_trial = 3e-4
    sweeps = (0.08, 0.3, 0.08, 0.04, 0.3, 0.04)  # the step of each sweep, in spreads
    exploring_step = 0.06  # in spreads
    long_step = 0.2  # from which a sweep also empties and fills stages, and moves by whole lots
    pooled_share = 0.85  # of the stock that leaves a stage, which its neighbours get
    scanned_levels = 8  # where only one level is a choice
    most_lots = 3  # of a stage's customers, by which its level is moved
    noise = 0.002  # of the cost: smaller differences cannot be told apart
    least_gain = 1e-6  # of the cost; less is only rounding
    level_error = 2  # of a sampled quantile, in spreads over the root of its rows
    nearby_error = 0.1  # the share of that error which is left between two nearby plans
    finalist_errors = (0, 1, -1, 0.4, -0.4, 2)  # of that sample's levels, for each finalist in turn
    most_contenders = 200  # of the cheapest trials, among which the finalists are chosen
    bound_penalty = 100  # for a spread beyond an upper bound, in the plan's safety stocks


class CalibrationParams:
    """The large sample that sets the end stages."""

    batches = 8  # that the first look at the finalists is cut into, to tell its error
    most_growth = 3  # of the sample after that first look
    last_finalists = 3  # that go on after it
    fill_error = 0.0022  # the standard error of a typical fill rate that is close enough
    cost_error = 0.0015  # and that of the cost, as a share of it
    margin = 0.25  # standard errors by which a fill rate is aimed above its target
    candidate_errors = 2  # standard errors under a target, down to which exact figures are tried
    # Where a unit adds `large_step` standard errors to a fill rate, a level is taken that lies
    # under the target by no more than one standard error and `most_forgiven`.
    large_step, most_forgiven = 10, 0.0004
    least_misses_left = 0.25  # of those that a target allows, at any aim
    gain_span = 0.1  # of a spread, to either side, over which the gain of a unit is measured
    # What is tried upstream of a stage at its upper bound, in spreads, a row at a time.
    lifts = ((0.02, 0.04, 0.08), (0.16, 0.32, 0.64), (1.3, 2.6, 5.2), (10, 20, 40))


class ExactParams:
    """The exact method's choice among the finalists."""

    fewest_evaluations = 2  # which can save the last unit of one plan
    enough_to_choose = 10  # evaluations, to choose among `candidates` plans
    most_evaluations = 60  # which leave nothing to gain
    candidates = 16
    usual_share = 0.25  # of `estimate_seconds` that a small network really takes
    cost_error = 0.01  # the share of a cost by which a sample may be wrong


class WarehouseParams:
    """The search for a warehouse's level."""

    first_chances = (0.15, 0.5, 0.85)  # of being in stock: these lie in the valleys, however narrow
    flat = 0.003  # of the cost: a gain that a straight line promises is some four times too large
    most_roundings = 12  # levels that are tried for how their shops round
    most_sampled_roundings = 4  # the same on a sample, where each takes far longer
    # A sample that must serve any plan is sized for this chance of stock, and this fill rate.
    lean_chance, usual_rate = 0.25, 0.9
    repair = 0.01  # of its stock, by which a shop is raised whose target a sample leaves in doubt
    clear_miss = 3  # half-widths under a target
    most_candidates = 2000  # among which those are chosen
    benefit = 0.1  # of a unit, by which an interpolated need may be too high
    bound_penalty = 100  # for a unit beyond a shop's upper bound, in holding costs


class LosingShopsParams:
    """The simulations of a warehouse whose shops lose sales. Their lengths are in its cycles."""

    first_share = 0.75  # of its twin's misses, that a shop is taken to have before any is run
    spread_of_shares = 0.1  # between the shops of one warehouse, as a logarithm
    first_cycles, warm_up, replications = 400, 4, 12
    cycles_in_a_run = 32  # under conditional Monte Carlo, whose runs share their set-up
    cycles_without_stock = 48  # for the figures of a network that has no levels yet
    # The half-width of a fill rate that a run is sized for, at this quantile of the shops; and the
    # most that it may end with.
    aimed_error, sized_for, most_error = 0.004, 0.8, 0.007
    # The error of a change of fill rate along the twin's curve, as a share of it; and the longest
    # change, which keeps that error under 0.002.
    curve_error, longest_move = 0.15, 0.012
    most_runs, most_orders = 12, 1e8
    orders_a_second = 1e6  # of a time limit, that one run may have; it takes a third of that time
    worthwhile = 0.015  # the share of the cost that another plan must promise, to get a run


class LotParams:
    """The choice of batches."""

    share_of_limit = 0.4  # of a time limit, before all other phases
    # The factors by which a lot is changed, in turn. The cost is flat near its least: a lot that
    # is a tenth off costs half a percent more of the cycle stock and ordering.
    factors = (2.0, 1.4, 1.18, 1.08)
    least_echelon_share = 1 / 3  # of its holding cost that a stage pays in the first guess
    trials_per_stage, most_trials = 14, 48  # sets of lots
    fewest_rows = 2000  # of a trial, which could else not tell its lots from the last
    counting_batches = 4  # from which the orders are counted
    setup_seconds = 3e-4  # for each stage, in each trial
    lots_at_once = 48  # that are tried for a single stage
    widest_range = 8  # of those lots, over the first guess
    neighbours_kept = 4  # on each side of the best lot, since whole levels make the cost jagged


class CheckParams:
    """The verification on fresh samples, and the measurements after it."""

    rungs = np.concatenate([[0], np.geomspace(0.005, 3, 23)])  # in spreads, a unit apart at least
    first_share = 1 / 4  # of the affordable rows, which are drawn first
    batches = 16  # that those are cut into
    # Current levels first get this share of the rows, and no more if a target is then missed by
    # `clear_miss` half-widths.
    glance, glanced_batches, clear_miss = 1 / 10, 6, 1.5
    growth = 1.4  # of the sample, each time that a stream is still in doubt
    negligible_cost = 0.002  # of the plan's: for less, stock is added in place of more rows
    measured_rows = (100, 1_000_000)  # the fewest and the most
    measured_batches, baseline_batches = 12, 6
    rough_cost = 0.1  # a half-width over this share of the cost calls for a second measurement
    close_cost = 0.002  # or, where backorders have a price and so the cost is all, for the engine
    simulated_seconds = 2  # that the engine then gets
    remeasuring = 10  # the work of that one, over the first's


class RepairParams:
    """What follows a check that a plan has failed."""

    most_on_samples, most_by_simulation = 3, 4  # repairs
    half_widths = 1.5  # of room, as the next check may come out lower by chance
    most_repaired = 2 / 3  # of the misses, by one repair on samples
    least_misses_left = 0.4  # by one repair in the search by simulation
    longer_check = 3  # the growth of a simulated check whose intervals are too wide
    worth_a_check = 0.003  # the share of the cost that a second plan must promise to save
    epsilon = 1e-6  # of a fill rate: enough to rule out the level that gave it
    program_share = 1 / 12  # of the misses that a repair of method "dp" takes from its inputs
    large_tree = 100  # stages, beyond which that method adjusts for only `few_rounds`
    few_rounds = 4


class SimulationParams:
    """The work that the search by simulation does."""

    steps_in_a_round = 4  # that are tried once each parameter has been probed both ways
    fewest_rounds, usual_rounds, most_rounds = 3, 7, 20
    rough_seconds = 240  # the most for all rough rounds
    exploring_seconds = 40  # for the descents after the first
    most_starts, most_leaps = 3, 4
    # Without targets, samples are this much smaller. On common random numbers, a difference in
    # cost shows far sooner than a fill rate's third digit.
    share_for_costs = 0.1
    fine_seconds = 40  # and for one fine round
    most_for_streams = 3  # the most by which the root of the streams' number enlarges a sample
    pilot_seconds = 0.05  # of the run that measures the machine's pace
    share_of_limit = 0.6  # of a time limit, for which the work is sized
    start_effort = 0.3  # of the effort, for the plan that the search starts from
    start_share_of_limit = 0.1
    # A sample's orders are kept for all its points if they take under 160 MB, with those that each
    # stream draws beyond the end of a run.
    most_kept_orders, spare_orders = 1e7, 2000


class SlopeParams:
    """The start and the steps of the search by simulation.

    A *score* of one is a cut of all misses by a factor of e.
    """

    lowest_target, highest_target = 0.5, 0.99  # that stand in for the cost of a lost sale
    score_price = 0.25  # of the cost, by which starts are compared
    most_credit = 1  # the surplus score that counts; a start that lacks more pays in full
    strides = (1, 3)  # the steps that are tried, as multiples of how far the probes went
    corrections = 3  # of a step that misses its aims, allowing for the linear model's error
    # A leap moves a parameter by these shares of the largest at its stage, or of `least_span`
    # first moves.
    far_shares, least_span = (0.3, 0.55, 0.8, 1), 4
    batch_shares = (0.25, 0.5, 1)  # of a batch's first move, by which it leaps with its level
    fine_rounds = 6
    many_sellers = 5  # from which they are probed together, and no leaps are tried
    deficit_price, step_price = 10, 1e-6  # of a missing score and of an idle step, in costs
    most_nodes = 2000  # of the integer program's search, which unlike a time limit is repeatable


class GridParams:
    """The grid on which the search by simulation moves a parameter."""

    steps_in_a_range = 200  # for a parameter that is no whole number
    step_from_zero = 0.01  # for one that has neither a range nor a size to go by
    share_of_spread, share_of_size = 0.5, 0.15  # the first move of a level, and of any other
    most_share_of_range = 1 / 4  # for a first move, which should have room on both sides


class FrontierParams:
    """The plans among which one target for a whole portfolio chooses."""

    least_rate = 0.02  # of service, under which no level but the lowest is worth trying
    most_rungs, sampled_rungs = 200, 60  # levels of an end stage: computed, and on samples
    # A warehouse is tried at these chances of being in stock, and at some levels under them all.
    warehouse_chances = (0.06, 0.2, 0.36, 0.52, 0.68, 0.84, 0.98)
    empty_warehouses = 2
    close_warehouse_levels = 30  # that are added where the subnetworks are few
    aim_range = (0.01, 0.999)  # of the targets for which a search sets the inner stages
    floor_margin = 0.001  # above a stream's own target, for the error of a sample
    sampled_margin = 0.02  # the same for a sampled warehouse, as a share of the misses allowed
    # In spreads: how far all inner stages are moved together, at first and in the end.
    wide_shifts, near_shifts = (0, -2, -1, -0.5, 0.5, 1), (0, -0.5, 0.3)
    # Up to `few_levels` inner stages are also moved alone: all by `single_moves` steps each way,
    # of this share of a spread or of a unit.
    few_levels, single_moves, single_step = 4, 5, 0.15
    exact_seconds = 0.5  # within which a few exact checks must fit, to be made in place of one
    simulated_shifts = (-3, -1.6, -0.8, -0.35, -0.12, 0, 0.12, 0.35, 0.8, 1.6, 3)  # of end stages
    overall_half_width = 0.003  # to which a check measures the overall fill rate
