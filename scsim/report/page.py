"""One self-contained HTML page: the finding, the curve, tables, assumptions and pictures."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from attrs import frozen
from matplotlib import pyplot
from matplotlib.axes import Axes

from scsim.errors import UnsupportedError
from scsim.files.disk import replacing, write_text
from scsim.model.findings import columns
from scsim.report.frames import Headline, Shown, TitledTable, cell_text


@frozen
class Picture:
    draw: Callable[[], Axes]
    caption: str
    wide: bool = False
    simulates: bool = False


@frozen
class Page:
    """Its parts, from the top. `lists` are each a title and some sentences.

    `data` is for its script, which draws the curve and the table of all stages.
    """

    title: str
    finding: str
    figures: Sequence[Headline]
    lists: Sequence[tuple[str, Sequence[str]]]
    tables: Sequence[TitledTable]
    assumptions: Sequence[str]
    pictures: Sequence[Picture]
    data: Mapping[str, Any]

    def write(self, path: Path) -> None:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("scsim.report", "."), autoescape=True
        )
        templates.globals |= {"columns": columns, "text": cell_text, "sort_key": _sort_key}
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        images = [(picture, source) for picture in self.pictures if (source := as_image(picture))]
        write_text(path, templates.get_template("page.html").render(page=self, images=images))


def _sort_key(value: Any) -> float | None:
    value = value.value if isinstance(value, Shown) else value
    return float(value) if isinstance(value, int | float) and value == value else None


def save_picture(ax: Axes, path: Path) -> None:
    """As .png, .svg or .pdf, atomically."""
    figure: Any = ax.figure
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix.lower().lstrip("."), dpi=130)
    pyplot.close(figure)


def as_image(picture: Picture) -> str | None:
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
