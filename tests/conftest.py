import gc
import os

os.environ["MPLBACKEND"] = "agg"
# The tests already fill the cores, so only those that ask for workers get any.
os.environ["LOKY_MAX_CPU_COUNT"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    # The libraries hold many objects, which each full collection would otherwise walk.
    gc.freeze()


def pytest_collection_modifyitems(items):
    # These need few kernels. One worker runs them while another compiles for both.
    items.sort(key=lambda item: item.path.parent.name not in ("exports", "files", "model"))
