"""Timing, peak memory and Markdown tables for the benchmarks."""

import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import scsim


def timed(work):
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def best_time(work, repeats=3):
    """After one call that loads the compiled code."""
    work()
    return min(timed(work)[1] for _ in range(repeats))


def peak_megabytes():
    """From Linux's own count: that of `getrusage` starts at the parent process's peak."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def in_new_process(function, *arguments):
    """So that peak memory is this call's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def chain(number):
    if "SCSIM_WILLEMS" not in os.environ:
        raise SystemExit("Skipped: set SCSIM_WILLEMS to the path of the Willems workbook.")
    return scsim.convert_willems(os.environ["SCSIM_WILLEMS"], number).network


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
