"""Probes: what a plan costs and how it serves, in a batch of samples, with exact gradients.

All orders of a history stand in one line. A *place* in that line is a number of orders, and a
fraction of the next. A *node* is a stage as it stood at one time. Each node has served its demand
up to some place. Its customer has begun on its own orders up to the least such place among its
suppliers. With its level added, that is its supply in units, which in turn lasts up to some place.

Levels may be fractions: units then flow like a fluid, everything is piecewise linear in the levels,
and one pass back gives the gradient. Rows are worked a block at a time and a node at a time, so
that the processor can wait for many look-ups at once.
"""
