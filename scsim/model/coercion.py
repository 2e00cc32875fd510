"""Numbers, moments, laws and scipy.stats distributions, taken as a time, a yield or a size."""

from typing import Any

import numpy as np

from scsim.errors import InputError
from scsim.model import checks
from scsim.model.arrays import ROUND_OFF
from scsim.model.laws import ByPeriod, Constant, Discrete, Law, SizeLaw
from scsim.model.scipy_laws import from_scipy, is_scipy
from scsim.model.time_laws import ContinuousLaw, Gamma, Lognormal


def _as_law(value: Any, name: str) -> Law:
    if not isinstance(value, Law) and is_scipy(value):
        value = from_scipy(value, name)
    if not isinstance(value, Law):
        return Constant(checks.non_negative(value, name))
    return Constant(value.mean) if value.variance == 0 and type(value) is not Constant else value


def as_time(value: Any, name: str) -> Law:
    law = _as_law(value, name)
    if not isinstance(law, Constant | Discrete | ContinuousLaw):
        raise InputError(
            f"{name} must be a number or a uniform, erlang, gamma, lognormal or discrete law, "
            f"not {law!r}"
        )
    return law


def as_yield(value: Any, _name: str) -> float | Law:
    """The chance that a unit is good, or the law of a lot's good share."""
    is_law = isinstance(value, Law) or is_scipy(value)
    given = _as_law(value, "yield") if is_law else checks.share(value, "yield")
    mean, most = (given.mean, given.quantile(1.0)) if isinstance(given, Law) else (given, given)
    if not (mean > 0 and most <= 1 + ROUND_OFF):
        raise InputError(f"yield must lie between 0 and 1, and be above 0 on average, not {value}")
    return given


def as_sizes(value: Any, name: str) -> SizeLaw:
    """One size law, or a list with one for each period, in which zero stands for no demand."""
    if not isinstance(value, list | tuple | np.ndarray | ByPeriod):
        return as_size(value, name)
    listed = checks.each(_as_law)(value.laws if isinstance(value, ByPeriod) else value, name)
    laws = [as_size(law, f"each of {name}") if law.mean else Constant(0) for law in listed]
    if not any(law.mean for law in laws):
        raise InputError(f"{name} needs at least one period with demand")
    return ByPeriod(tuple(laws))


def as_size(value: Any, name: str) -> SizeLaw:
    law = _as_law(value, name)
    if not isinstance(law, SizeLaw):
        raise InputError(
            f"{name} must be a whole number or a discrete, geometric, poisson, "
            f"negative_binomial or rounded_normal law, not {law!r}"
        )
    if isinstance(law, Constant):
        checks.positive_count(law.value, name)
    if isinstance(law, Discrete) and not all(map(float.is_integer, law.values)):
        checks.each(checks.count)(law.values, f"the values of {name}")
    return law


def fit_time(mean: float, sd: float = 0) -> Law:
    """A time with this mean and deviation: constant, gamma, or lognormal if `sd > mean`.

    A gamma density that wide is unbounded, and no sequential process could follow it.
    """
    mean = checks.non_negative(mean, "the mean time")
    sd = checks.non_negative(sd, "its deviation")
    if sd <= 1e-7 * mean:
        return Constant(mean)
    if mean == 0:
        raise InputError(f"a time with a mean of 0 cannot have a deviation of {sd:g}")
    return Gamma(mean, (mean / sd) ** 2) if sd <= mean else Lognormal(mean, sd)
