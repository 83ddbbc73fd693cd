"""Finds and reads data files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dsgepy.data.frames import tidy_frame
from dsgepy.errors import DataError, Place, did_you_mean, listing

_EXTENSIONS = (".m", ".mat", ".csv", ".xls", ".xlsx")


def read_data(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
) -> pd.DataFrame:
    """A file's series as float columns, oldest row first."""
    frame = pd.read_csv(path, float_precision="round_trip")
    if frame.columns[0] == "quarter":
        frame.index = pd.PeriodIndex(frame.pop("quarter"), freq="Q", name="period")
    return tidy_frame(frame, columns)


def find_datafile(name: str, folder: Path, place: Place | None = None) -> Path:
    """The file that Dynare's `datafile=name` means, with or without its extension."""
    path = folder / name
    found = [p for p in (path, *(Path(f"{path}{e}") for e in _EXTENSIONS)) if p.is_file()]
    if len(found) > 1:
        raise DataError(f"'{name}' could be {listing(found)}.", place, "Add the extension.")
    if not found:
        remedy = did_you_mean(name, [p.name for p in folder.iterdir()])
        raise DataError(f"The data file '{name}' does not exist.", place, remedy)
    return found[0]
