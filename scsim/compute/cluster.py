"""Where a sweep's cells run: here, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import as_completed
from typing import Any

from scsim.compute.parallel import process_pool
from scsim.errors import InputError, UnsupportedError
from scsim.model import Network

Row = dict[str, Any]
Work = Callable[[Network], Row]
CONNECT_SECONDS = 10


def _failed(error: BaseException) -> Row:
    reason = str(error).partition("\n")[0]
    return {"error": f"its worker failed: {type(error).__name__}: {reason}"}


def run_locally(
    work: Work, cells: Mapping[str, Network], workers: int
) -> Iterator[tuple[str, Row]]:
    """Each cell's row, as soon as it is ready."""
    if workers == 1:
        yield from ((key, work(network)) for key, network in cells.items())
        return
    waiting = list(cells)
    while waiting:
        lost = []
        with process_pool(workers) as pool:
            futures = {pool.submit(work, cells[key]): key for key in waiting}
            for future in as_completed(futures):
                if future.exception():
                    lost.append(futures[future])
                else:
                    yield futures[future], future.result()
        # A crash takes the whole pool down. The culprit is among the first that were lost, so
        # those run one at a time, and then the rest go on together.
        lost.sort(key=waiting.index)
        suspects, waiting = lost[:workers], lost[workers:]
        for key in suspects:
            with process_pool(workers) as pool:
                future = pool.submit(work, cells[key])
                error = future.exception()
            yield key, _failed(error) if error else future.result()


def run_on_dask(
    work: Work, cells: Mapping[str, Network], scheduler: str
) -> Iterator[tuple[str, Row]]:
    try:
        import distributed
    except ImportError:
        raise UnsupportedError(
            "a scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); check the address"
        ) from None
    with client:
        # Dask runs a lost worker's cells again elsewhere by itself.
        futures = {client.submit(work, network, pure=False): key for key, network in cells.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except Exception as error:
                row = _failed(error)
            yield futures[future], row
