"""Reads the text format in which Octave saves variables by default, even to a .mat file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from dsgepy.errors import Place
from dsgepy.language.matlab import values as v
from dsgepy.language.matlab.operators import colon
from dsgepy.language.matlab.values import Cell, Characters, Unknown

OPENING = re.compile(rb"\s*[#%] (Created by Octave|name:)")
_ENTRY = re.compile(r"^[#%] name: (\S+)\n[#%] type: (?:global )?(.+)\n", re.MULTILINE)
_FIELD = re.compile(r"[#%] (\w+): (.*)\n")
_PLAIN = re.compile(r"(float |u?int\d+ )?(scalar|matrix)|bool( matrix)?|null_matrix")
_MAX_DEPTH = 20


def read_octave_text(text: str, place: Place) -> dict[str, Any]:
    """Raises ValueError if the text is damaged."""
    reader, variables = _Reader(text, place), {}
    while _ENTRY.search(text, reader.at):
        name, value = reader.entry(0)
        variables[name] = value
    return variables


class _Reader:
    def __init__(self, text: str, place: Place) -> None:
        self.text, self.at = text, 0
        self.lacking = Unknown(place, "the file holds a kind of value that is not interpreted")

    def entry(self, depth: int) -> tuple[str, Any]:
        match = _ENTRY.search(self.text, self.at)
        if match is None or depth > _MAX_DEPTH:
            raise ValueError("it is cut short or nested too deeply")
        self.at, (name, kind) = match.end(), match.groups()
        if kind.endswith("string"):
            return name, self._string()
        if kind == "scalar struct":
            self._shape()
            count = int(self._field("length"))
            return name, dict(self.entry(depth + 1) for _ in range(count))
        if kind == "struct":
            self._shape()
            for _ in range(int(self._field("length"))):
                self.entry(depth + 1)
            return name, self.lacking
        if kind == "cell":
            shape = self._shape()
            cells = [self.entry(depth + 1)[1] for _ in range(int(np.prod(shape)))]
            return name, Cell(cells, shape) if len(shape) == 2 else self.lacking
        if kind in ("object", "class", "function handle"):
            raise ValueError(f"'{name}' is of the type {kind}")
        return name, self._numbers(kind)

    def _field(self, name: str) -> str:
        match = _FIELD.match(self.text, self.at)
        if match is None or match[1] != name:
            raise ValueError(f"the entry '{name}' is missing")
        self.at = match.end()
        return match[2]

    def _line(self) -> str:
        start, self.at = self.at, self.text.index("\n", self.at) + 1
        return self.text[start : self.at]

    def _shape(self) -> tuple[int, ...]:
        if self.text.startswith(" rows", self.at + 1):
            return int(self._field("rows")), int(self._field("columns"))
        self._field("ndims")
        return tuple(map(int, self._line().split()))

    def _string(self) -> Any:
        if not self.text.startswith(" elements", self.at + 1):
            return self.lacking
        rows = []
        for _ in range(int(self._field("elements"))):
            length = abs(int(self._field("length")))
            rows.append(self.text[self.at : self.at + length])
            self.at += length + 1
        return Characters(tuple(rows)) if len(rows) > 1 else "".join(rows)

    def _numbers(self, kind: str) -> Any:
        if not (_PLAIN.fullmatch(kind) or kind in ("diagonal matrix", "range", "double_range")):
            return self.lacking
        by_columns = self.text.startswith(" ndims", self.at + 1)
        shape = self._shape() if kind.endswith("matrix") else (1, 1)
        if kind.endswith("range"):
            self._line()
        following = _ENTRY.search(self.text, self.at)
        words = self.text[self.at : following.start() if following else None].split()
        numbers = np.array([float("nan" if word == "NA" else word) for word in words])
        if kind.endswith("range"):
            return colon(*numbers[[0, 2, 1]].tolist())
        if len(shape) > 2 or np.prod(shape, dtype=float) > v.MAX_ELEMENTS:
            return self.lacking
        if kind == "diagonal matrix":
            matrix = np.zeros(shape)
            np.fill_diagonal(matrix, numbers)
        else:
            matrix = numbers.reshape(shape, order="F" if by_columns else "C")
        return v.simplify(matrix != 0 if kind.startswith("bool") else matrix)
