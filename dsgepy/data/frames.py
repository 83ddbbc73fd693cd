"""Checks a user's DataFrame."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd


def tidy_frame(frame: pd.DataFrame, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Float columns over consecutive periods, oldest first."""
    frame = (frame if columns is None else frame[list(columns)]).astype(float)
    if isinstance(frame.index, pd.PeriodIndex):
        return frame.sort_index()
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="period"))
