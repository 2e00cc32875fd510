"""One self-contained HTML page: the finding, then pictures, tables and assumptions."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from attrs import frozen
from matplotlib import pyplot
from matplotlib.axes import Axes

from scsim.errors import UnsupportedError
from scsim.files.disk import write_text
from scsim.model.frames import Rows, cell_text, columns


@frozen
class Picture:
    draw: Callable[[], Axes]
    caption: str
    wide: bool = False
    simulates: bool = False


@frozen
class Page:
    """`figures` are (label, value, remark); `tables` are (title, rows)."""

    title: str
    finding: str
    figures: Sequence[tuple[str, str, str]]
    changes: Rows
    pictures: Sequence[Picture]
    tables: Sequence[tuple[str, Rows]]
    assumptions: Sequence[str]

    def write(self, path: Path) -> None:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("scsim.report", "."), autoescape=True
        )
        templates.globals |= {"columns": columns, "text": cell_text, "sort_key": _sort_key}
        images = [(picture, source) for picture in self.pictures if (source := _render(picture))]
        write_text(path, templates.get_template("page.html").render(page=self, images=images))


def _sort_key(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and value == value else None


def _render(picture: Picture) -> str | None:
    """As an image, in which a browser runs nothing. Text stays text, in the browser's own fonts."""
    with (
        pyplot.ioff(),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "scsim"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        try:
            figure: Any = picture.draw().figure
        except UnsupportedError:
            return None
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
        pyplot.close(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
