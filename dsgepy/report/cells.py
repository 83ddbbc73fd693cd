"""A table as text, cell by cell: what the page, LaTeX and the terminal share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from dsgepy.errors import DsgeError

_NOISE = 1e-14


@dataclass(frozen=True)
class Cells:
    """Header and body rows. The first `stubs` columns hold the index."""

    header: list[list[str]]
    body: list[list[str]]
    numeric: list[bool]
    stubs: int


def as_frame(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A Series as a table of one column."""
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise DsgeError(
            f"A table must be a pandas DataFrame or Series, not a {type(table).__name__}.",
            remedy="Convert it with pandas.DataFrame(...), or a DataArray with .to_pandas().",
        )
    return table


def has_index(frame: pd.DataFrame) -> bool:
    """Whether the index says more than an unnamed count of the rows from zero."""
    index = frame.index
    counts = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return not counts or index.name is not None


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def format_cell(value: Any, digits: int, keep_small: bool = True) -> str:
    """A number with `digits` decimals, or with an exponent where they would hide it."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Integral) or not is_number(value) or math.isinf(value):
        return str(value)
    size = abs(value)
    if size >= 1e12 or (keep_small and _NOISE < size < 10.0**-digits):
        return f"{value:.2e}"
    return f"{value:z.{digits}f}"


def _format_column(values: list[Any], digits: int) -> list[str]:
    """With few decimals, a small number beside larger ones is meant to round to zero."""
    sizes = [abs(value) for value in values if is_number(value) and math.isfinite(value)]
    keep_small = digits >= 4 or max(sizes, default=0) < 10.0**-digits
    return [format_cell(value, digits, keep_small) for value in values]


def _label(value: Any) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)


def to_cells(table: pd.DataFrame | pd.Series, digits: int) -> Cells:
    """Format the table."""
    if not isinstance(digits, Integral) or digits < 0:
        raise DsgeError(
            f"A table cannot show {digits!r} decimals.", remedy="Give a whole number from 0."
        )
    frame = as_frame(table)
    stubs = frame.index.nlevels if has_index(frame) else 0
    columns = [[_label(v) for v in frame.index.get_level_values(level)] for level in range(stubs)]
    numeric = [False] * stubs
    for _, column in frame.items():
        columns.append(_format_column(column.tolist(), digits))
        known = column.dropna().tolist()
        numeric.append(2 * sum(map(is_number, known)) >= len(known))
    header = [
        [""] * stubs + [_label(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    header[-1][:stubs] = [_label(name) for name in frame.index.names[:stubs]]
    return Cells(header, [list(row) for row in zip(*columns, strict=True)], numeric, stubs)
