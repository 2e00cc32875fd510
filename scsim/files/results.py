"""Results written as JSON, CSV or a workbook."""

from typing import Any

from scsim.files.disk import FilePath, check_output, write_text
from scsim.files.documents import json_text
from scsim.files.sheets.writing import WRITTEN_SUFFIXES, write_tables
from scsim.model import Result
from scsim.model.findings import Finding

RESULT_SUFFIXES = (".json", *WRITTEN_SUFFIXES)


def save_result(result: Finding, path: FilePath) -> None:
    """Write a `Result`, a `Comparison` or any other finding, atomically.

    JSON holds everything. For a `Result`, a workbook has the sheets stages, demands and summary;
    CSV and TSV have a row for each stage with its demand beside it, one for each stream.
    """
    path = check_output(path, RESULT_SUFFIXES)
    data = result.to_dict()
    if path.suffix.lower() == ".json":
        write_text(path, json_text(data))
        return
    if not isinstance(result, Result):
        write_tables(path, {"results": result.rows()})
        return
    stages, demands = result.rows("stages"), result.rows("demands")
    if path.suffix.lower() == ".xlsx":
        items = [
            (k, v) for k, v in (data | data["settings"]).items() if not isinstance(v, list | dict)
        ]
        items += [("note", note) for note in result.notes]
        summary = [{"item": item, "value": value} for item, value in items]
        write_tables(path, {"stages": stages, "demands": demands, "summary": summary})
    else:
        streams: dict[str, list[dict[str, Any]]] = {}
        for demand in demands:
            streams.setdefault(demand["stage"], []).append(demand)
        rows = [row | demand for row in stages for demand in streams.get(row["stage"], [{}])]
        write_tables(path, {"stages": rows})
