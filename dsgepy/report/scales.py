"""Axis ticks: plain numbers, dates, and a range that does not magnify rounding noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from dsgepy.report.style import SMALL, font, text_width

NOISE = 1e-13


class PlainNumbers(Formatter):
    """Tick labels that carry the whole number, with no offset or factor in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.10g}".replace("-", "−")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if len(values) < 2 or values[0] == values[1]:
            return [self(value) for value in values]
        step, largest = abs(values[1] - values[0]), max(map(abs, values))
        decimals = next((d for d in range(20) if abs(round(step, d) - step) < 1e-3 * step), 20)
        labels = []
        for value in values:
            if abs(value) < 1e-6 * step:
                labels.append("0")
            elif 3e-4 <= largest < 1e6:
                labels.append(f"{value:.{decimals}f}")
            else:
                places = max(0, math.ceil(math.log10(largest / step))) + 1
                mantissa, power = f"{value:.{places}e}".split("e")
                labels.append(f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}")
        return [label.replace("-", "−") for label in labels]


def ticks(most: int, integer: bool = False) -> MaxNLocator:
    """Round numbers, with at most `most` steps between them."""
    return MaxNLocator(max(2, most), steps=[1, 2, 5, 10], integer=integer)


def flatten_noise(axes: Axes, noise: float = NOISE) -> None:
    """Widen the vertical range where the values differ by rounding only. No value changes."""
    low, high = axes.dataLim.intervaly
    if not np.isfinite([low, high]).all():
        return
    level = max(abs(low), abs(high))
    if level <= noise:
        axes.set_ylim(-1, 1)
        axes.set_yticks([0])
    elif high - low <= 1e-11 * level:
        axes.set_ylim(low - 0.05 * level, high + 0.05 * level)


def positions(index: pd.Index) -> np.ndarray:
    """Where the entries lie on an axis. Dates are in years: 2001Q3 is 2001.5."""
    if isinstance(index, pd.PeriodIndex):
        index = index.asfreq("D", how="start")
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        days = index.day - 1 + index.hour / 24
        return np.asarray(index.year + (index.month - 1 + days / 31) / 12, dtype=float)
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.arange(len(index), dtype=float)


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def index_axis(axes: Axes, index: pd.Index, inches: float) -> None:
    """Span the horizontal axis over the index, with ticks that suit its kind and the width."""
    x = positions(index)
    low, high = np.nanmin(x), np.nanmax(x)
    if high > low:
        axes.set_xlim(low, high)
    if pd.api.types.is_numeric_dtype(index):
        whole = pd.api.types.is_integer_dtype(index)
        axes.xaxis.set_major_locator(ticks(min(8, int(inches / 0.45)), integer=whole))
    elif is_dated(index) and high - low >= 3:
        axes.xaxis.set_major_locator(ticks(int(inches / 0.4), integer=True))
    else:
        dates = isinstance(index, pd.DatetimeIndex)
        words = [str(entry)[:16] for entry in (index.strftime("%Y-%m-%d") if dates else index)]
        room = max(1, int(inches / (text_width("\n".join(words), SMALL) + 0.15)))
        every = math.ceil(len(words) / room)
        axes.set_xticks(x[::every], words[::every], **font(SMALL))


def log_axis(axes: Axes) -> None:
    """Make the horizontal axis logarithmic, labelled 1, 2, 5, 10 or by decades."""
    low, high = axes.get_xlim()
    axes.set_xscale("log")
    if high <= 5 * low:
        axes.xaxis.set_major_locator(ticks(4))
    else:
        steps = (1, 2, 5) if high <= 100 * low else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=7))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
