"""A network as a notebook shows it: a small table and a picture."""

from functools import partial
from html import escape

from scsim.model import Network
from scsim.model.findings import MOST_ROWS
from scsim.report.frames import html_block, html_table
from scsim.report.images import Picture, as_image
from scsim.report.plots.networks import plot_network


def html_of_network(network: Network) -> str:
    rows = [
        {
            "stage": stage.name,
            "level": level,
            "policy": type(stage.policy).__name__ if stage.policy else "BaseStock",
            "mean processing time": float(stage.processing_time.mean),
            "holding cost": float(stage.holding_cost),
            "mean demand": float(mean),
        }
        for stage, level, mean in zip(
            network.stages[:MOST_ROWS],
            network.level_array.tolist(),
            network.demand_means,
            strict=False,
        )
    ]
    more = len(network.stages) - len(rows)
    image = as_image(Picture(partial(plot_network, network), ""))
    return html_block(
        f"<p><b>{escape(repr(network))}</b></p>",
        html_table(rows),
        f"<p>It has {more:,} more stages.</p>" if more else "",
        f'<img src="{image}" alt="The stages and their arcs">' if image else "",
    )
