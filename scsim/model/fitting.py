"""The law of a time, from the mean and deviation that a planner has."""

from scsim.errors import InputError
from scsim.model import checks
from scsim.model.laws import Constant, Law
from scsim.model.time_laws import Gamma, Lognormal


def fit_time(mean: float, sd: float = 0) -> Law:
    """A time with this mean and deviation: constant, gamma, or lognormal if `sd > mean`.

    A gamma density that wide is unbounded, and no sequential process could follow it.
    """
    mean, sd = checks.non_negative(mean, "the mean time"), checks.non_negative(sd, "its deviation")
    if sd <= 1e-7 * mean:
        return Constant(mean)
    if mean == 0:
        raise InputError(f"a time with a mean of 0 cannot have a deviation of {sd:g}")
    return Gamma(mean, (mean / sd) ** 2) if sd <= mean else Lognormal(mean, sd)
