"""Conditional Monte Carlo for a warehouse whose shops review periodically, with constant times.

Goods can reach such a shop only at instants that are known beforehand, and a *spell* is the time
from one of them to the next. What a shop holds and misses in a spell depends only on the stock that
it begins with, so the means for that stock are counted in place of what happened. That takes a
tenth of the runs. The demand between two instants that bear on the shop is drawn as one order.
"""
