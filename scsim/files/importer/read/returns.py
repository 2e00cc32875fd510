"""Returns, taken off the sales that they undo."""

import numpy as np

from scsim.model.arrays import Floats

# A return is large if it is more than this many of the item's latest sales together, and more than
# those of this many periods.
FEW_SALES, FEW_PERIODS = 3, 2


def without_large_returns(times: Floats, quantities: Floats, step: float) -> tuple[Floats, float]:
    """An item's quantities, in order of time; and the units of large returns that undo no sale.

    A large return undoes the sale of just its size, or else the largest ones down to the usual
    size. Taken off the latest sales, it would wipe out the very weeks that the forecast leans on.
    """
    quantities, unmatched = quantities.copy(), 0.0
    for n in np.flatnonzero(quantities < 0).tolist():
        sales, units = np.flatnonzero(quantities[:n] > 0), -quantities[n]
        sizes = quantities[sales]
        latest = sizes[times[sales] >= times[n] - FEW_PERIODS * step].sum()
        latest = max(latest, sizes[-FEW_SALES:].sum())
        if len(sales) <= FEW_SALES or units <= latest:
            continue
        quantities[n] = 0
        if len(equal := sales[sizes == units]):
            quantities[equal[-1]] = 0
            continue
        usual = np.median(sizes).round() or np.median(sizes)
        for sale in sales[np.argsort(-sizes, kind="stable")].tolist():
            if quantities[sale] <= FEW_SALES * usual or not units:
                break
            taken = min(units, quantities[sale] - usual * (quantities[sale] < units))
            quantities[sale], units = quantities[sale] - taken, units - taken
        if units <= latest:
            quantities[n] = -units
        else:
            unmatched += units
    return quantities, unmatched


def without_returns(quantities: Floats) -> Floats:
    """Each negative quantity is taken off the latest sales before it."""
    quantities, returned = quantities.copy(), 0.0
    for n in range(len(quantities) - 1, -1, -1):
        net = round(quantities[n] - returned, 9)
        quantities[n], returned = max(net, 0), max(-net, 0)
    return quantities
