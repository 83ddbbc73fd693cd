"""Helpers that put names on arrays, and find arrays' rows by name."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import fields
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from dsgepy.errors import ModelError, Place, did_you_mean, listing
from dsgepy.solve.qz import Indices, Matrix

Names = str | Iterable[str] | None


def choose(
    wanted: Names, known: Sequence[str], kind: str, place: Place | None = None
) -> tuple[list[str], Indices]:
    """The wanted names (all, for None) and their positions."""
    names = list(dict.fromkeys(known if wanted is None else _as_list(wanted)))
    position = {name: i for i, name in enumerate(known)}
    for name in names:
        if name not in position:
            remedy = did_you_mean(str(name), known) or f"Choose among {listing(known, 40)}."
            raise ModelError(f"The model has no {kind} '{name}'.", place, remedy)
    return names, np.array([position[name] for name in names], dtype=np.int64)


def _as_list(wanted: str | Iterable[str]) -> list[str]:
    return [wanted] if isinstance(wanted, str) else list(wanted)


def among(wanted: Names | bool, names: list[str], known: Sequence[str]) -> list[str]:
    """All of the names for True, none for False, and else those that are wanted."""
    if isinstance(wanted, bool) or wanted is None:
        return names if wanted else []
    return [name for name in choose(wanted, known, "variable")[0] if name in names]


def percent_scales(
    wanted: Names | bool, names: list[str], levels: Matrix, known: Sequence[str]
) -> tuple[Matrix, dict[str, str]]:
    """What turns the wanted variables' deviations into per cent of `levels`, and their units."""
    chosen = among(wanted, names, known)
    is_chosen = np.isin(names, chosen)
    if zero := [names[i] for i in np.flatnonzero(is_chosen & (abs(levels) < 1e-12))]:
        raise ModelError(
            f"The steady state of {listing(zero)} is zero, so there is no deviation in per cent.",
            remedy="Name the other variables, as in percent=['y', 'c'].",
        )
    scales = 100 / np.where(is_chosen, abs(levels), 100)
    return scales, dict.fromkeys(chosen, "% of steady state")


def whole(value: Any, name: str, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or value < least:
        cause = f"'{name}' cannot be {value!r}."
        raise ModelError(cause, remedy=f"Give a whole number of at least {least}.")
    return int(value)


class Tables:
    """A dataclass of results that prints its pandas fields, and shows them in a notebook."""

    def _tables(self) -> dict[str, pd.DataFrame]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}  # type: ignore[arg-type]
        series = {k: v for k, v in values.items() if isinstance(v, pd.Series)}
        frames = {k: v for k, v in values.items() if isinstance(v, pd.DataFrame)}
        return ({type(self).__name__: pd.DataFrame(series)} if series else {}) | frames

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{table}" for name, table in self._tables().items())

    def _repr_html_(self) -> str:
        return "".join(
            f"<h4>{escape(name)}</h4>{table.to_html(max_rows=40, max_cols=20)}"
            for name, table in self._tables().items()
        )
