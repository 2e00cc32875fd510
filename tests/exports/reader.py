"""Reads small exports from text, and answers questions as a user would: by pasting an answer."""

import datetime
import re
import warnings

import scsim
from tests.helpers import CASES

OPTIONS = {"holding_rate": 0.25, "fill_rate": 0.95}
GASKET = "Item,Unit cost,Lead time (days)\nGasket,4,14\n"
SIZES = (18, 22, 20, 19, 21, 23, 17, 20)  # 160 units
DAYS = [datetime.date(2026, 1, 5) + datetime.timedelta(n) for n in (0, 8, 16, 21, 29, 37, 42, 50)]


def lines(header, pattern, *more):
    """The eight orders, in the form of the pattern; and further lines."""
    rows = (
        pattern.format(n=n, day=day, units=units, money=f"{units * 9.95:.2f}")
        for n, (day, units) in enumerate(zip(DAYS, SIZES, strict=True), 501)
    )
    return "\n".join([header, *rows, *more, ""])


def pasted(error, choice=0):
    """One answer to each question, cut out of the message."""
    questions = re.split(r"\n\d+\. ", str(error))[1:]
    answers = (re.findall(r"# If .*:\n((?:[^#\n].*\n)+)", question) for question in questions)
    return "".join(each[min(choice, len(each) - 1)] for each in answers)


def read(folder, files, reading=None, asks=None, choice=0, **options):
    """`asks` is what a question must say. Without it, there must be none."""
    for name, text in files.items():
        (folder / name).write_text(text)
    return load([folder / name for name in files], folder, reading, asks, choice, **options)


def load(paths, folder, reading=None, asks=None, choice=0, **options):
    file, options = folder / "reading.yaml", OPTIONS | options
    file.write_text(reading or "format: 1\n")
    with warnings.catch_warnings(action="ignore", category=scsim.ScsimWarning):
        if asks:
            try:
                scsim.load_tables(*paths, reading=file, **options)
            except scsim.OpenQuestionsError as error:
                assert re.search(asks, str(error)), str(error)
                file.write_text(file.read_text() + pasted(error, choice))
            else:
                raise AssertionError("nothing was asked")
        tables = scsim.load_tables(*paths, reading=file, **options)
        # The reading that is drafted must give the same network again.
        file.write_text(tables.reading)
        assert scsim.load(*paths, reading=file) == tables.network
    return tables


def load_case(name, folder, **how):
    """All tables of a folder under `cases`, with its reading file if it has one."""
    reading = CASES / name / "reading.yaml"
    text = reading.read_text() if reading.exists() else None
    return load(sorted((CASES / name).glob("*.csv")), folder, text, **how)


def rates(tables):
    """By stage, the units that it is asked for in a time unit, in the user's own unit."""
    network = tables.network
    return {
        s.name: m * s.unit_size for s, m in zip(network.stages, network.demand_means, strict=True)
    }


def units(tables):
    return {name: sold.quantities.sum() for name, sold in tables.history.sales.items()}


def checks(tables):
    return {(check.stage, check.kind) for check in tables.data_checks}
