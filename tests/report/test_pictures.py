import numpy as np
import pytest
from attrs import astuple
from matplotlib import pyplot

import scsim
from scsim.report.plots.paths import _supply_of
from scsim_analytic import evaluate
from tests.helpers import one_stage, random_network, serial_chain


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("network", [scsim.example("battery"), random_network(1, "tree", 150)])
def test_every_stage_is_labelled_and_no_labels_overlap(network):
    ax = scsim.plot_network(network, evaluate(network, method="two-moment"))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == len(network.stages)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("network", [serial_chain(400), random_network(1, "assembly", 400)])
def test_larger_networks_are_summarized(network):
    labels = [text.get_text() for text in scsim.plot_network(network).texts]
    counted = sum(int(label.split()[0]) if "others" in label else 1 for label in labels)
    assert len(labels) <= 150
    assert counted == 400


def test_stock_over_time_is_drawn_on_the_given_axes():
    _, ax = pyplot.subplots()
    assert scsim.plot_stock(one_stage(3), "shop", ax, horizon=200) is ax
    on_hand, backorders = (
        np.concatenate([p.vertices[:, 1] for p in area.get_paths()]) for area in ax.collections
    )
    assert (on_hand.min(), on_hand.max(), backorders.max()) == (0, 3, 0)
    assert backorders.min() < 0


def test_delays_show_each_methods_own_numbers():
    network = scsim.example("figure-2a")
    ax = scsim.plot_delays([evaluate(network, method=m) for m in ("exact", "two-moment")], "2")
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([0.2622, 0.3044], abs=1e-4)


def test_a_units_way_adds_up():
    ax = scsim.plot_unit(serial_chain(3, level=0, time=2), "2")
    processing = next(bars for bars in ax.containers if bars.get_label() == "in process")
    assert [(bar.get_x(), bar.get_width()) for bar in processing] == [
        pytest.approx((x, 2)) for x in (0, 2, 4)
    ]
    assert "it waits 6" in ax.get_title("left")


@pytest.mark.parametrize("seed", range(4))
def test_a_stages_supply_alone_sees_the_same_demand(seed):
    network = random_network(seed, count=9)
    part = _supply_of(network, 4)
    for stage in part.stages:
        if stage.name in network.levels:
            whole, in_part = (astuple(n.derived_demand(stage.name)) for n in (network, part))
            assert in_part == pytest.approx(whole)
