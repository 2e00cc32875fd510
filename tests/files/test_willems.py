import os

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

import scsim
from tests.helpers import first

WORKBOOK = os.environ.get("SCSIM_WILLEMS")
needs_workbook = pytest.mark.skipif(not WORKBOOK, reason="SCSIM_WILLEMS does not name the workbook")


def test_a_small_workbook_in_that_layout(tmp_path):
    book = openpyxl.Workbook()
    stages, links = book.create_sheet("01_SD"), book.create_sheet("01_LL")
    stages.append(
        [
            "Stage Name",
            "stageCost",
            "avgDemand",
            "stdDevDemand",
            "maxServiceTime",
            "serviceLevel",
            "stageTime",
            "stdDev stageTime",
            "stageTime_1",
            "stageTime_%_1",
            "stageTime_2",
            "stageTime_%_2",
        ]
    )
    stages.append(["part", 100, None, None, None, None, 3, 1, 2, 0.5, 4, 0.5])
    stages.append(["shop", 46, 10, 20, 1, 0.9, 5, 8])
    stages.append(["idle", 0, 0, 0, 0, 0.9, 1])
    for row in (["sourceStage", "destinationStage"], ["part", "shop"], ["part", "idle"]):
        links.append(row)
    book.save(tmp_path / "w.xlsx")
    conversion = scsim.convert_willems(tmp_path / "w.xlsx", 1)
    part, shop, _ = conversion.network.stages
    assert (part.processing_time, shop.processing_time) == (
        scsim.Discrete([2, 4], [0.5, 0.5]),
        scsim.Lognormal(5, 8),
    )
    assert shop.holding_cost == pytest.approx(0.25 * 146 / 365)
    assert conversion.network.demands == (
        scsim.DemandStream("shop", 0.25, 40, service_time=1, fill_rate=0.9),
    )
    assert "1 demands of zero" in " ".join(conversion.assumptions)
    with pytest.raises(scsim.InputError, match="no chain 2"):
        scsim.convert_willems(tmp_path / "w.xlsx", 2)


@needs_workbook
@pytest.mark.parametrize("chain", first(10, range(1, 39)))
def test_every_chain_converts_and_simulates(chain):
    network = scsim.convert_willems(WORKBOOK, chain).network
    # Read by another library, which checks scsim's own reader too.
    header, *rows = (
        CalamineWorkbook.from_path(WORKBOOK).get_sheet_by_name(f"{chain:02}_SD").to_python()
    )
    records = {row[header.index("Stage Name")]: dict(zip(header, row, strict=True)) for row in rows}
    for demand in network.demands:
        record = records[demand.stage]
        assert demand.mean == pytest.approx(record["avgDemand"])
        assert demand.variance**0.5 == pytest.approx(
            record["stdDevDemand"] or 0, abs=1e-3 * demand.mean
        )
    assert ("single-path" in network.classes) == (chain in {*range(3, 16), 17, 18, 29, 31, 37, 38})
    assert scsim.simulate(network, horizon=20, warmup=0, replications=1).holding_cost > 0
