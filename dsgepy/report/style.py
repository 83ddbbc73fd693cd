"""Colours, line styles, and the names and units that a figure shows."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsgepy.errors import DsgeError, did_you_mean, listing

INK, MUTED, RULE = "#1a1a1a", "#595959", "#8c8c8c"
BLUE, RED = "#0072b2", "#d55e00"
SMALL, NORMAL, LARGE = 7.5, 8.5, 11.0

# The palettes of Okabe and Ito (2008) and Tol (2021). Dark and light fills alternate, so that
# neighbours in a stack differ in greyscale too.
_LINES = (BLUE, RED, "#009e73", INK, "#cc79a7", "#e69f00", "#56b4e9", "#882255")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.3, 1, 1.3)), (0, (8, 2)))
_FILLS = (BLUE, "#e69f00", "#009e73", "#f0e442", "#882255", "#88ccee", RED, "#ddaacc", "#332288")
_HATCHES = (None, "/////", "....", "xxxx", "\\\\\\\\\\")
_GREYS = {"initial conditions": "#cfcfcf", "measurement error": "#858585"}

_LETTER_WIDTH = 0.58 / 72  # inches per letter and point of font size


def line_style(number: int) -> dict[str, Any]:
    """The colour and dashes of the line with this number."""
    return {
        "color": _LINES[number % len(_LINES)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.4,
    }


def fill_styles(names: Iterable[Hashable]) -> list[dict[str, Any]]:
    """A fill for each part of a stack: greys for what is no shock, hatches once colours run out."""
    styles: list[dict[str, Any]] = []
    number = 0
    for name in names:
        if str(name) in _GREYS:
            colour, hatch = _GREYS[str(name)], None
        else:
            cycle, position = divmod(number, len(_FILLS))
            colour, hatch = _FILLS[position], _HATCHES[cycle % len(_HATCHES)]
            number += 1
        styles.append({"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0})
    return styles


def font(size: float, colour: str = INK) -> dict[str, Any]:
    """Options under which matplotlib takes a text literally."""
    return {"fontsize": size, "color": colour, "parse_math": False, "usetex": False}


def text_width(text: str, size: float) -> float:
    """About how many inches the longest line takes."""
    return max(map(len, text.split("\n"))) * size * _LETTER_WIDTH


def text_height(text: str, size: float) -> float:
    """How many inches the lines take."""
    return (text.count("\n") + 1) * size * 1.25 / 72 if text else 0.0


def wrap(text: str, inches: float, size: float, most: int = 3) -> str:
    """The text broken into at most `most` lines of the given width."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    letters = max(8, int(inches / (size * _LETTER_WIDTH)))
    return "\n".join(textwrap.wrap(printable, letters, max_lines=most, placeholder=" …"))


@dataclass(frozen=True)
class Names:
    """Long names and units, by short name."""

    labels: Mapping[Any, str]
    units: Mapping[Any, str]
    default_unit: str

    @classmethod
    def of(cls, results: Iterable[Any], labels: Mapping[str, str] | None = None) -> Names:
        """Read them from the results' `attrs`. The first result wins, and `labels` over all."""
        long_names: dict[Any, str] = {}
        units: dict[Any, str] = {}
        unit = ""
        for result in reversed(list(results)):
            long_names.update(result.attrs.get("labels") or {})
            if isinstance(result.attrs.get("units"), Mapping):
                units.update(result.attrs["units"])
            unit = result.attrs.get("unit") or unit
        return cls({**long_names, **(labels or {})}, units, unit)

    def label(self, name: Hashable) -> str:
        return str(self.labels.get(name) or name)

    def distinct(self, names: Iterable[Hashable]) -> list[str]:
        """Labels for a legend: where two long names are the same, the short name is added."""
        pairs = [(self.label(name), name) for name in names]
        uses = Counter(label for label, _ in pairs)
        return [label if uses[label] == 1 else f"{label} ({name})" for label, name in pairs]

    def unit(self, name: Hashable) -> str:
        return str(self.units.get(name, self.default_unit) or "")


def choose(wanted: str | Iterable[str] | None, known: Iterable[Any], kind: str) -> list[Any]:
    """The wanted names in their order, or all the known ones for None."""
    names = list(dict.fromkeys(known))
    chosen = names if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if not chosen:
        raise DsgeError(f"There is no {kind} to draw.", remedy=f"Give at least one {kind}.")
    for name in chosen:
        if name not in names:
            hint = did_you_mean(str(name), map(str, names))
            raise DsgeError(
                f"The result has no {kind} '{name}'.", remedy=hint or f"It has {listing(names)}."
            )
    return chosen


def require_dims(array: Any, dims: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    """Refuse an array whose dimensions are not the given ones, or that is empty."""
    found = getattr(array, "dims", ())
    if set(found) - set(optional) != set(dims):
        raise DsgeError(
            f"The figure needs a DataArray with the dimensions {listing(dims)}, but got a "
            f"{type(array).__name__} with {listing(found) or 'none'}.",
            remedy="Select along any other dimension with .sel(), and keep these.",
        )
    for dim in found:
        if not array.sizes[dim]:
            raise DsgeError(f"There is no {dim} to draw.", remedy=f"Give at least one {dim}.")


def require_same_units(results: Mapping[str, Any], variables: Iterable[Hashable]) -> None:
    """Refuse to draw one variable in two different units on one axis."""
    names = {key: Names.of([result]) for key, result in results.items()}
    for variable in variables:
        units = {key: own.unit(variable) for key, own in names.items() if own.unit(variable)}
        if len(set(units.values())) > 1:
            raise DsgeError(
                f"The results give '{variable}' in different units, so they cannot share an axis.",
                details=[f"{key}: {unit}" for key, unit in units.items()],
                remedy='Convert them to one unit, and state it in .attrs["units"].',
            )


def numbers(frame: pd.DataFrame) -> np.ndarray:
    """The cells of a table that is to be drawn."""
    if frame.empty:
        raise DsgeError("The table to draw is empty.", remedy="Give at least one row and column.")
    columns = []
    for name, column in frame.items():
        try:
            columns.append(column.to_numpy(dtype=float, na_value=np.nan))
        except (TypeError, ValueError):
            raise DsgeError(
                f"The column '{name}' does not hold numbers.", remedy="Leave it out of the figure."
            ) from None
    return np.column_stack(columns)
