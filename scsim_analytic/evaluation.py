"""`evaluate`: a network's long-run performance, by the method that suits it."""

import math
from functools import partial

from attrs import evolve

from scsim.compute.parallel import worker_count
from scsim.compute.progress import SILENT, Progress
from scsim.compute.subnetworks import share_of_work, solve_all
from scsim.errors import UnsupportedError, require_choice
from scsim.estimates.joining import joined
from scsim.estimates.measures import Measures
from scsim.model import Network, Result, checks
from scsim.model.scope import is_base_stock, require_base_stock, require_fixed_orders
from scsim_analytic import numerical
from scsim_analytic.approximate.evaluator import Approximation

METHODS = ("auto", "exact", "sample", "two-moment", "one-moment")
CHEAP_SECONDS = 3


def evaluate(
    network: Network,
    *,
    method: str = "auto",
    samples: int | None = None,
    seed: int = 0,
    precision: float | None = None,
    frozen_times: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Result:
    """The steady-state performance of a network of base stock, lots and reviews.

    Subnetworks that no arc joins are evaluated apart.

    Args:
        network: What to evaluate.
        method: "exact" (section 2), "sample" (its Monte Carlo method, for any network),
            "two-moment" (section 3) or "one-moment". "auto" is exact where that is cheap, and
            samples otherwise; `Result.method` says which. With lots or reviews, "exact" takes a
            single stage, a serial chain or a warehouse with its shops, and the approximations
            refuse.
        samples: For "sample": how many units of each stream to draw. Chosen for you by default.
        seed: For "sample": fixes every draw.
        precision: For "sample": draw more until every fill rate's half-width is at most this.
        frozen_times: For "sample": keep each random time at one value while a unit's story
            unfolds, as section 5 of the paper does. By default they move as in `simulate`.
        workers: How many cores to use; all by default. The answer does not depend on it.
        progress: Show progress on standard error.
    """
    require_choice("method", method, METHODS)
    require_fixed_orders(checks.instance(Network)(network, "network"), f"method {method!r}")
    samples = checks.optional(checks.positive_count)(samples, "samples")
    precision = checks.optional(checks.positive)(precision, "precision")
    seed, workers = checks.count(seed, "seed"), worker_count(workers)
    subnetworks = network.subnetworks
    work = partial(
        _evaluate, method, samples, seed, precision, frozen_times, share_of_work(len(subnetworks))
    )
    with Progress("Evaluating", progress) as bar:
        if subnetworks == (network,):
            return work(network, workers, None, bar)
        return joined(network, solve_all(work, subnetworks, workers, bar))


def _evaluate(
    method: str,
    samples: int | None,
    seed: int,
    precision: float | None,
    frozen_times: bool,
    share: float,
    network: Network,
    workers: int,
    _limit: float | None,
    bar: Progress = SILENT,
) -> Result:
    if method.endswith("moment"):
        require_base_stock(network, f"method {method!r}")
        return Approximation(network, 2 if method == "two-moment" else 1).result(network)
    if method == "exact":
        return exact_measures(network, math.inf).with_batches([0]).to_result(network, "exact")
    why = []
    if method == "auto":
        try:
            return _exact_if_cheap(network, share, seed, frozen_times)
        except UnsupportedError as error:
            why = [f"Sampled, because {getattr(error, 'reason', '') or error}."]
    from scsim_analytic.sampling.batches import Sampler
    from scsim_analytic.sampling.evaluator import SampleEvaluator

    evaluator = SampleEvaluator(Sampler(network, frozen_times))
    samples = samples or evaluator.usual_samples(precision, share)
    result = evaluator.evaluate(network, samples, (seed,), workers, bar, precision)
    return evolve(result, notes=(*why, *result.notes))


def _exact_if_cheap(network: Network, share: float, seed: int, frozen_times: bool) -> Result:
    is_alone = len(network.stages) == 1
    if _suits_section_2(network) and not (is_alone and share < 1):
        return exact_measures(network, share * CHEAP_SECONDS).to_result(network, "exact")
    measures = numerical.measures_of(network, numerical.figures_of(network))
    if is_alone and _is_poisson(network):
        return measures.with_batches([0]).to_result(network, "exact")
    settings = {"seed": seed, "samples": 0, "frozen_times": frozen_times}
    result = measures.to_result(network, "exact", settings)
    return result if share < 1 else numerical.with_delay_laws(result, network, seed, frozen_times)


def _is_poisson(network: Network) -> bool:
    return all(demand.is_poisson for demand in network.demands)


def _suits_section_2(network: Network) -> bool:
    """Whether the paper's exact method applies. If not, one of `numerical` may."""
    if not is_base_stock(network) or any(demand.period for demand in network.demands):
        return False
    return bool(network.arcs) or _is_poisson(network)


def exact_measures(network: Network, seconds: float = CHEAP_SECONDS) -> Measures:
    """The exact measures of a connected network, unless they would take longer than this."""
    if not _suits_section_2(network):
        return numerical.measures_of(network, numerical.figures_of(network))
    # These load much of scipy.
    from scsim_analytic.exact.analysis import ExactAnalysis
    from scsim_analytic.exact.scope import check_exact, estimate_seconds

    check_exact(network)
    if estimate_seconds(network) > seconds:
        raise UnsupportedError("method 'exact' would be slow here")
    return ExactAnalysis(network).measures
