"""Gives a user's DataFrame the guarantees of a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsgepy.data.cells import Cell, Column, clean
from dsgepy.data.columns import Request, Table, find_dates
from dsgepy.errors import DataError, Place, warn


def tidy_frame(frame: pd.DataFrame, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Float columns over consecutive periods, oldest first, as from `read_data`.

    The dates may be in the index or in a column. The frame itself is not changed.
    """
    if not isinstance(frame, pd.DataFrame):
        cause = f"The data are a {type(frame).__name__}, not a table with named columns."
        raise DataError(cause, remedy="Give a pandas DataFrame with a column for each series.")
    places = [Place(f"DataFrame, row {number}") for number in range(1, len(frame) + 1)]

    def column(name: object, values: Any) -> Column:
        cells = [Cell(_value(v), place) for v, place in zip(values, places, strict=True)]
        return Column("" if name is None else clean(str(name)), cells)

    levels = [] if _is_row_numbers(frame.index) else range(frame.index.nlevels)
    index = [column(frame.index.names[i], frame.index.get_level_values(i)) for i in levels]
    series = [column(name, values) for name, values in frame.items()]
    request = Request([columns] if isinstance(columns, str) else columns)
    dates, rest = find_dates([*index, *series], request)
    if columns is None:
        rest = [c for c in rest if all(c is not level for level in index)]
    if dates is None and not index:
        _warn_of_dropped_rows(frame.index)
    return Table(dates, rest, Place("DataFrame"), decimal=None).to_frame(request)


def _value(value: Any) -> Any:
    if isinstance(value, str):
        return clean(value)
    if not pd.api.types.is_scalar(value):
        return str(value)
    return "" if pd.isna(value) else value.item() if isinstance(value, np.number) else value


def _is_row_numbers(index: pd.Index) -> bool:
    """pandas' own numbering, which says nothing of time: users reverse and slice it."""
    if index.name is not None or not pd.api.types.is_integer_dtype(index):
        return False
    return len(index) == 0 or not 1800 <= index.min() <= index.max() <= 2100


def _warn_of_dropped_rows(index: pd.Index) -> None:
    steps = np.diff(index)
    if index.is_monotonic_increasing and len(set(steps)) > 1:
        row = int(steps.argmax())
        warn(
            f"The DataFrame has no dates, and its index jumps from {index[row]} to "
            f"{index[row + 1]}. Its rows are taken as consecutive periods. If some were dropped "
            "for missing values, keep them with NaN."
        )
