"""A median with nested bands, from quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dsgepy.errors import DsgeError, listing
from dsgepy.report.panels import Panels

_OPACITY = 0.17


class Bands:
    """Quantile levels, paired from the outside in: 0.05 with 0.95, 0.16 with 0.84, and so on."""

    def __init__(self, levels: Any) -> None:
        self.levels = np.asarray(levels, dtype=float)
        order = np.argsort(self.levels)
        middle = np.isclose(self.levels[order], 0.5)
        lower = order[(self.levels[order] < 0.5) & ~middle]
        upper = order[(self.levels[order] > 0.5) & ~middle][::-1]
        if len(lower) != len(upper) or not ((self.levels >= 0) & (self.levels <= 1)).all():
            raise DsgeError(
                f"The quantiles {listing(self.levels)} do not pair into bands.",
                remedy="Give as many levels between 0 and 0.5 as between 0.5 and 1.",
            )
        self.median = int(order[middle][0]) if middle.any() else None
        self.pairs = list(zip(lower, upper, strict=True))

    def draw(self, axes: Axes, x: np.ndarray, values: np.ndarray, style: dict[str, Any]) -> None:
        """Draw `values`, which have a row per quantile."""
        for low, high in self.pairs:
            fill = {"color": style["color"], "alpha": _OPACITY}
            if len(x) == 1:
                axes.vlines(x, values[low], values[high], linewidth=8, **fill)
            else:
                axes.fill_between(x, values[low], values[high], linewidth=0, **fill)
        if self.median is not None:
            axes.plot(x, values[self.median], marker="o" if len(x) == 1 else "", **style)

    def add_keys(self, panels: Panels, colour: str) -> None:
        """Name the bands in the legend, the narrowest first."""
        for depth, (low, high) in reversed(list(enumerate(self.pairs, start=1))):
            start, end = 100 * self.levels[low], 100 * self.levels[high]
            central = np.isclose(start + end, 100)
            label = f"{end - start:.4g}% band" if central else f"Quantiles {start:g}% to {end:g}%"
            panels.key(label, Patch(color=colour, alpha=1 - (1 - _OPACITY) ** depth, linewidth=0))
