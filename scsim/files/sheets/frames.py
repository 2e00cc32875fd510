"""Data frames and Parquet files as sheets."""

import io
from decimal import Decimal
from pathlib import Path
from typing import Any

from scsim.errors import InputError
from scsim.files.disk import read_bytes
from scsim.files.sheets.cells import FirstDay, Sheet, as_date, check_cell_count

PARQUET_SUFFIXES = (".parquet", ".pq")
_PARQUET = b"PAR1"


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and (hasattr(source, "iloc") or hasattr(source, "to_pandas"))


def is_parquet(path: Path) -> bool:
    return read_bytes(path, first=len(_PARQUET)) == _PARQUET


def read_parquet(path: Path) -> Sheet:
    data = read_bytes(path)
    try:
        import pandas

        return frame_sheet(pandas.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable"))
    except ImportError:
        raise InputError(
            "Parquet needs pandas and pyarrow; run: pip install pandas pyarrow"
        ) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"the Parquet file cannot be read ({error}); export it again") from error


def frame_sheet(frame: Any) -> Sheet:
    """Row 1 is the header. An index that is more than a count of the rows becomes columns."""
    frame = _as_pandas(frame) if hasattr(frame, "to_pandas") else frame
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index()
    check_cell_count(frame.size)
    columns = []
    for place in range(frame.shape[1]):
        codes, values = _factorized(frame.iloc[:, place])
        cells = [*map(_cell, values.tolist()), ""]  # a missing value has the code -1
        columns.append(list(map(cells.__getitem__, codes.tolist())))
    titles = list(map(_title, frame.columns))
    return Sheet("", dict(enumerate([tuple(map(_cell, titles)), *zip(*columns, strict=True)], 1)))


def _as_pandas(frame: Any) -> Any:
    """A Polars or Arrow table. Beside a null, its whole numbers would be rounded to floats."""
    try:
        return frame.to_pandas(integer_object_nulls=True)
    except TypeError:
        return frame.to_pandas()


def _title(label: Any) -> Any:
    """The last level of a column's label that says anything. A missing date says nothing."""
    if not isinstance(label, tuple):
        return label
    return next((part for part in label[::-1] if str(part) not in ("", "NaT", "nan")), "")


def _factorized(column: Any) -> Any:
    try:
        return column.factorize()
    except TypeError:  # cells such as lists, which can only be shown
        return column.astype(str).factorize()


def _cell(value: Any) -> Any:
    if hasattr(value, "to_pydatetime"):
        return as_date(value.to_pydatetime(warn=False))
    if hasattr(value, "start_time"):  # a period
        return FirstDay.fromordinal(value.start_time.toordinal())
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds() / 86400:.15g} days"
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == int(value) else float(value)
    return value if isinstance(value, str | int | float) or hasattr(value, "year") else str(value)
