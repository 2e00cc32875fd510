"""The arrays that the kernel reads and fills.

An *instant* is a time at which the warehouse can ship, order or get goods. A *slot* begins with the
goods that reach one stage. The warehouse has one for each instant, and a shop one for each order.
"""

from typing import NamedTuple

from scsim.model.arrays import Flags, Floats, Ints
from scsim.model.demand_curves import DemandCurves

NO_SPELL = -1


class Timeline(NamedTuple):
    """What is the same in every run, whatever the levels."""

    times: Floats  # of the instants
    measured: Floats  # per instant, the measured time until the next
    slots: Ints  # [instant, stage]: its next
    arrivals: Ints  # [instant, stage]: the slot of the goods that are sent to it then
    on_order: Ints  # per stage, at time zero
    coming: Ints  # per slot, what it gets of those units
    spells: Floats  # per slot, like the next two: the length of the spell that it begins
    spell_firsts: Ints  # that spell's row of `losses` for no stock, or NO_SPELL
    spell_tops: Ints  # the stock from which its losses are zero
    losses: Floats  # all `ShopLaws.losses`, end to end


class Terms(NamedTuple):
    """The terms of all shops' orders, as in `ShopLaws`."""

    starts: Ints  # per stage, its first; closed by their number
    correlations: Floats  # per stage
    slots: Ints  # per term, like the next two
    firsts: Ints  # where its law begins among the `limits`
    counts: Ints  # how many of them it has
    limits: Floats


class Rules(NamedTuple):
    """How the stages order, and how the warehouse shares out its stock."""

    points: Ints  # [instant, stage], like the next; NO_ORDER where it does not review
    gaps: Ints
    min_orders: Ints  # per stage, like the next two
    multiples: Ints
    loses: Flags
    is_continuous: bool
    rations: bool
    curves: DemandCurves


class Sums(NamedTuple):
    """[run, stage], over the measured time. The first three are integrals."""

    on_hand: Floats
    backorders: Floats
    waiting: Floats  # what the warehouse owes it
    missed: Floats  # the outside demand that it does not serve at once
    orders: Floats
    ordered: Floats
