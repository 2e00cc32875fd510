"""The way in to the Gymnasium environment, which must not need Gymnasium until it is taken."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from scsim.errors import UnsupportedError
from scsim.model import Network, checks
from scsim.simulation.control import Control

if TYPE_CHECKING:
    import gymnasium


def gym_environment(
    network: Network,
    stages: Iterable[str],
    *,
    period: float,
    most: int,
    steps: int = 1000,
    ages: int = 0,
) -> "gymnasium.Env[Any, Any]":
    """A Gymnasium environment, in which each step is one period. It needs the extra `gym`.

    An action is the units to order for each of the `stages`, in their order, with one number for
    each source at a stage that has several. An observation is a row for each stage of the network:
    on hand, backorders and on order. The reward is minus the total cost of the period. The
    attribute `control` is the `Control` behind it. It can be copied and pickled at any step.

    Args:
        network: What to simulate.
        stages: Those that the agent orders for.
        period: The time between decisions.
        most: The largest order.
        steps: The length of an episode.
        ages: Add this many columns for the pipeline: the open units that were ordered one period
            ago, two periods ago, and so on, with all older ones in the last. A stage with several
            sources has such columns for each.
    """
    try:
        import gymnasium  # noqa: F401
    except ImportError:
        raise UnsupportedError("this needs Gymnasium; run: pip install gymnasium") from None
    from scsim.simulation.gym import Environment

    period = checks.positive(period, "period")
    most = checks.positive_count(most, "most")
    steps = checks.positive_count(steps, "steps")
    control = Control(network, stages, period=period)
    return Environment(control, most, steps, period, checks.count(ages, "ages"))
