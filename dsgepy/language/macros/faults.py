"""Faults in macros, the places they point to, and the limits that keep an expansion finite."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from dsgepy.errors import ParseError, Place
from dsgepy.language.source import Source

MAX_STEPS = 2_000_000
MAX_LINES = 500_000
MAX_CHARACTERS = 20_000_000
MAX_VALUE_SIZE = 1_000_000
MAX_NESTING = 100
MAX_INCLUDE_DEPTH = 50

_CALLS_SHOWN = 5

Trail = tuple[str, ...]


class Site(NamedTuple):
    """Where the code of a directive or a substitution begins."""

    source: Source
    offset: int

    def place(self, at: int = 0, trail: Trail = ()) -> Place:
        return replace(self.source.place(self.offset + at), trail=trail)


class Fault(Exception):
    """A fault whose place is filled in on its way out. `at` counts from the start of `site`."""

    def __init__(self, cause: str, remedy: str, at: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.at = at
        self.site: Site | None = None
        self.calls: list[str] = []

    def error(self, site: Site, trail: Trail) -> ParseError:
        trail = (*self.calls[:_CALLS_SHOWN], *trail)
        return ParseError(self.cause, (self.site or site).place(self.at or 0, trail), self.remedy)


def past_limit(excess: str) -> Fault:
    return Fault(excess, "Look for a range, a loop or a recursion that goes further than meant.")


class Budget:
    """Counts work in steps, each about as costly as evaluating one operator."""

    def __init__(self) -> None:
        self._left = MAX_STEPS

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise past_limit(f"The macros take more than the limit of {MAX_STEPS:,} steps.")
