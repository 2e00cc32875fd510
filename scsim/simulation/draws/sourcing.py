"""Which of a stage's alternative sources gets each order.

How many orders a stretch of time holds is not known beforehand, so the draws cannot be handed to a
kernel as an array. Both engines step one small generator instead.
"""

import numpy as np

from scsim.model import Network
from scsim.simulation.draws.seeds import Seeds

# A Lehmer generator from L'Ecuyer's tables (1999). Its products fit into 64 bits.
MODULUS, MULTIPLIER = 2**35 - 31, 185_852


def next_draw(draw: int) -> int:
    return draw * MULTIPLIER % MODULUS


def first_draw(network: Network, k: int, seeds: Seeds) -> int:
    return int(seeds.generator("source", network.stages[k].name).integers(1, MODULUS))


def draw_limits(network: Network, k: int) -> list[int]:
    """The limits of a stage's sources. An order goes to the first whose limit is above its draw."""
    shares = np.cumsum([network.graph.share[arc] for arc in network.graph.sources[k]])
    return [round(MODULUS * share / shares[-1]) for share in shares.tolist()]
