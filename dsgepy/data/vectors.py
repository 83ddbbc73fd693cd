"""Tables from MATLAB's .mat files and .m scripts, where each series is a vector."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsgepy.data.cells import Cell, Column, as_text, shown
from dsgepy.data.columns import Request, Table, match_names
from dsgepy.data.dates import Convention, read_date
from dsgepy.errors import DataError, Place, listing

_DYNARE_NAMES = ("INIT__", "FREQ__", "NAMES__", "DATA__")
_PER_YEAR = {"Y": 1, "H": 2, "Q": 4, "M": 12}


def matlab_table(path: Path, request: Request) -> Table:
    from dsgepy.language.matlab import read_variables

    place = Place(str(path))
    needed = None if request.columns is None else [*request.columns, *_DYNARE_NAMES]
    variables = read_variables(path, needed)
    arrays = _arrays(variables, place)
    wanted = _usual_names(variables, arrays) if request.columns is None else request.columns
    names = list(arrays)
    chosen = [names[i] for i in match_names(wanted, names, place).values()]
    columns = [_column(name, arrays[name], place) for name in chosen]
    if len({len(column.cells) for column in columns}) > 1:
        lengths = listing(f"'{column.name}' has {len(column.cells)}" for column in columns)
        cause = f"The series differ in length: {lengths}."
        raise DataError(cause, place, "Fill the shorter ones with NaN where they have no value.")
    dated = columns and "INIT__" in variables
    dates = _dates(variables, len(columns[0].cells), place) if dated else None
    return Table(dates, columns, place)


def _items(value: Any) -> list[Any]:
    """The texts or numbers in a value, however deeply MATLAB's cells have wrapped them."""
    value = value.ravel().tolist() if isinstance(value, np.ndarray) else value
    value = getattr(value, "rows", value)  # a matrix of characters
    if isinstance(value, list | tuple):
        return [item for part in value for item in _items(part)]
    return [value.strip() if isinstance(value, str) else value]


def _arrays(variables: Mapping[str, Any], place: Place) -> dict[str, np.ndarray]:
    arrays = {
        name: np.atleast_2d(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray | float) and np.asarray(value).dtype.kind in "biufc"
    }
    if "DATA__" in arrays:
        names = _items(variables.get("NAMES__", []))
        if len(names) != arrays["DATA__"].shape[1]:
            cause = f"DATA__ has {arrays['DATA__'].shape[1]} columns and {len(names)} NAMES__."
            raise DataError(cause, place, "List one name for each column.")
        arrays |= {str(name): arrays["DATA__"][:, [i]] for i, name in enumerate(names)}
    return {name: value for name, value in arrays.items() if not name.endswith("__")}


def _usual_names(variables: Mapping[str, Any], arrays: dict[str, np.ndarray]) -> list[str]:
    if "NAMES__" in variables:
        return [str(name) for name in _items(variables["NAMES__"])]
    lengths = {name: a.size for name, a in arrays.items() if a.size == max(a.shape) > 1}
    counts = Counter(lengths.values())
    usual = max(counts, key=lambda length: (counts[length], length), default=0)
    return [name for name, length in lengths.items() if length == usual]


def _column(name: str, array: np.ndarray, place: Place) -> Column:
    if array.size != max(array.shape):
        cause = f"'{name}' is a {' by '.join(map(str, array.shape))} matrix, not a series."
        raise DataError(cause, place, "Store each series as a vector under its own name.")
    values = (array.astype(float) if array.dtype.kind != "c" else array).ravel().tolist()
    return Column(name, [Cell(x, Place(f"{place}, element {i}")) for i, x in enumerate(values, 1)])


def _dates(variables: Mapping[str, Any], rows: int, place: Place) -> Column:
    """Dynare's INIT__ is the first date, and FREQ__ the number of periods in a year."""
    text = " ".join(map(as_text, _items(variables["INIT__"])))
    first = read_date(f"{text}Y" if text.isdecimal() else text, Convention(True, "quarter"))
    frequency = _items(variables.get("FREQ__", []))
    if first is None or first.unit not in _PER_YEAR:
        cause = f"INIT__ is {shown(text)}, which is not a year, a half-year, a quarter or a month."
        raise DataError(cause, place, "Write it as in INIT__ = '1950Q1'.")
    per_year = _PER_YEAR[first.unit]
    if frequency not in ([], [per_year]):
        cause = f"INIT__ = {shown(text)} does not agree with FREQ__ = {as_text(frequency[0])}."
        raise DataError(cause, place, f"Correct INIT__, or write FREQ__ = {per_year}.")
    start = first.year * per_year + (first.month - 1) * per_year // 12
    parts = [divmod(start + row, per_year) for row in range(rows)]
    labels = [f"{year}{first.unit}{part + 1 if per_year > 1 else ''}" for year, part in parts]
    return Column("INIT__", [Cell(label, place) for label in labels])
