"""The arithmetic of `LeastShortage`, over plain arrays, so that a kernel can compile it too.

A *claim* is a row of numbers for one waiting customer, in the supplier's units.
"""

import math

from scsim.model.arrays import Floats

CLAIM_FIELDS = 4
# What it is owed; its stock less its mean demand; the deviation of that demand; what it gets.
OWED, SURPLUS, DEVIATION, GIVEN = range(CLAIM_FIELDS)
LEAST_DEVIATION = 1e-3  # so that certain demand ranks before or after all that is random
MOST_HALVINGS = 200


def set_claim(claim: Floats, position: float, quantity: int, mean: float, variance: float) -> None:
    """Fill in a claim that has its `OWED`, for a customer that needs `quantity` for each unit."""
    # Half a unit more, as the next unit is missed if demand reaches it.
    claim[SURPLUS] = quantity * (position - mean) - claim[OWED] + 0.5
    claim[DEVIATION] = max(quantity * math.sqrt(max(variance, 0.0)), LEAST_DEVIATION)


def share_out(claims: Floats, count: int, stock: int) -> None:
    """Set `GIVEN` in the first claims: unit by unit, to the one with the lowest standard score."""
    low, high, owed = math.inf, -math.inf, 0.0
    for n in range(count):
        claims[n, GIVEN] = claims[n, OWED]
        owed += claims[n, OWED]
        if claims[n, OWED]:
            low = min(low, claims[n, SURPLUS] / claims[n, DEVIATION])
            high = max(high, (claims[n, SURPLUS] + claims[n, OWED]) / claims[n, DEVIATION])
    if owed <= stock:
        return
    # All units under some score go at once. Bisection finds one that leaves only a few over: no
    # more than its own steps, each of which takes as long as one unit does after it.
    score, left = low, float(stock)
    for halvings in range(MOST_HALVINGS + 1):
        left = stock
        for n in range(count):
            units = math.ceil(score * claims[n, DEVIATION] - claims[n, SURPLUS] - 1e-6)
            claims[n, GIVEN] = min(max(units, 0), claims[n, OWED])
            left -= claims[n, GIVEN]
        if 0 <= left <= min(halvings, count):
            break
        low, high = (score, high) if left > 0 else (low, score)
        score = (low + high) / 2 if halvings < MOST_HALVINGS - 1 else low
    for _ in range(int(left)):
        neediest, lowest = 0, math.inf
        for n in range(count):
            score = (claims[n, SURPLUS] + claims[n, GIVEN]) / claims[n, DEVIATION]
            if claims[n, GIVEN] < claims[n, OWED] and score < lowest:
                neediest, lowest = n, score
        claims[neediest, GIVEN] += 1
