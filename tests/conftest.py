import gc
import os

os.environ["MPLBACKEND"] = "agg"
# The tests already fill the cores, so only those that ask for workers get any.
os.environ["LOKY_MAX_CPU_COUNT"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    # The libraries hold many objects, which each full collection would otherwise walk.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    # One worker begins with the tests that need no kernel, while another compiles for both.
    def needs_kernels(item):
        is_light = item.path.parent.name in ("exports", "files", "model")
        needs_few = item.path.name in ("test_exact.py", "test_formulas.py")
        needs_few |= is_light and hasattr(item.module, "optimize")
        return not (is_light or needs_few), needs_few

    items.sort(key=needs_kernels)
