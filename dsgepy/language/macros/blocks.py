"""Splits a file into lines of text and directives, and nests the directives into blocks."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from dsgepy.errors import ParseError, Place
from dsgepy.language.macros.faults import MAX_LINES, MAX_NESTING, Budget, Fault, Site, Trail
from dsgepy.language.macros.syntax import Node, parse
from dsgepy.language.source import Source

_DIRECTIVE = re.compile(
    r'[ \t]*+@#[ \t]*+((?:"[^"]*+"|\\\\[ \t]*+(?://[^\n]*+)?\n|//[^\n]*+|[^\n])*+)'
)
_TEXT = re.compile(r"(?:[^@\n]++|@(?!\{))*+")
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*+"|[^"}])*+)\}')
_OPENERS = ("if", "ifdef", "ifndef", "for")
_STEPS_PER_CHARACTER = 4
_STEPS_PER_PARSE = 20


class Substitution(NamedTuple):
    node: Node
    site: Site


class Line(NamedTuple):
    number: int
    site: Site
    pieces: tuple[str | Substitution, ...]


@dataclass
class Directive:
    """`body` is what a loop or a branch holds. `branches` are the @#elseif and @#else of an if."""

    node: Node
    site: Site
    code: str
    number: int
    body: list[Line | Directive] = field(default_factory=list)
    branches: list[Directive] = field(default_factory=list)

    @property
    def last_branch(self) -> Directive:
        return self.branches[-1] if self.branches else self

    @property
    def closer(self) -> str:
        return "endfor" if self.node.kind == "for" else "endif"


def plain_source(text: str, file: str, trail: Trail = ()) -> Source:
    if text.count("\n") > MAX_LINES:
        cause = f"The file has more than the limit of {MAX_LINES:,} lines."
        raise ParseError(cause, Place(file, trail=trail), "Check that this is the file you meant.")
    return Source.plain(text, file)


def read_blocks(source: Source, budget: Budget, trail: Trail) -> list[Line | Directive]:
    reader = _Reader(source, budget)
    try:
        return reader.read()
    except Fault as fault:
        raise fault.error(reader.site, trail) from None


class _Reader:
    def __init__(self, source: Source, budget: Budget) -> None:
        self.site = Site(source, 0)
        self._source = source
        self._budget = budget
        self._parsed: dict[tuple[str, str], Node] = {}
        self._top: list[Line | Directive] = []
        self._open: list[Directive] = []

    def read(self) -> list[Line | Directive]:
        text, start, number = self._source.text, 0, 1
        while start <= len(text):
            if match := _DIRECTIVE.match(text, start):
                node = self._parse(match, "directive")
                self._nest(Directive(node, self.site, match[1], number))
                end = match.end()
            else:
                end = self._read_line(start, number)
            number += 1 + text.count("\n", start, end)
            start = end + 1
        if self._open:
            block = self._open[-1]
            self.site = block.site
            cause = f"This @#{block.node.kind} is never closed."
            raise Fault(cause, f"Add @#{block.closer}, at the start of a line of the same file.")
        return self._top

    def _body(self) -> list[Line | Directive]:
        return self._open[-1].last_branch.body if self._open else self._top

    def _parse(self, match: re.Match[str], start: str) -> Node:
        self.site = Site(self._source, match.start(1))
        self._budget.spend(4)
        key = (match[1], start)
        if key not in self._parsed:
            self._budget.spend(_STEPS_PER_PARSE + _STEPS_PER_CHARACTER * len(match[1]))
            self._parsed[key] = parse(*key)
        return self._parsed[key]

    def _read_line(self, start: int, number: int) -> int:
        """Add the line of text that begins at `start`, and give the offset of its end."""
        text, end = self._source.text, start
        pieces: list[str | Substitution] = []
        while plain := _TEXT.match(text, end):
            pieces.append(plain[0])
            end = plain.end()
            self.site = Site(self._source, end)
            self._budget.spend(2)
            if not text.startswith("@{", end):
                break
            match = _SUBSTITUTION.match(text, end)
            if match is None:
                raise Fault("This '@{' is never closed.", "Add '}', and close any string in it.")
            pieces.append(Substitution(self._parse(match, "expression"), self.site))
            end = match.end()
        self._body().append(Line(number, Site(self._source, start), tuple(pieces)))
        return end

    def _nest(self, directive: Directive) -> None:
        kind = directive.node.kind
        if kind in ("endif", "endfor"):
            self._innermost(kind, kind)
            self._open.pop()
        elif kind in ("elseif", "else"):
            block = self._innermost(kind, "endif")
            if block.last_branch.node.kind == "else":
                cause = f"This @#{kind} follows the @#else of line {block.last_branch.number}."
                raise Fault(cause, "Make @#else the last branch, or add a missing @#endif.")
            block.branches.append(directive)
        else:
            self._body().append(directive)
            if kind in _OPENERS:
                self._open.append(directive)
            if len(self._open) > MAX_NESTING:
                cause = f"The blocks are nested deeper than the limit of {MAX_NESTING} levels."
                raise Fault(cause, "Look for a missing @#endif or @#endfor.")

    def _innermost(self, kind: str, closer: str) -> Directive:
        if not self._open:
            opener = closer.removeprefix("end")
            cause = f"This @#{kind} belongs to no @#{opener}."
            raise Fault(cause, f"Remove it, or begin an earlier line with @#{opener}.")
        block = self._open[-1]
        if block.closer != closer:
            cause = f"This @#{kind} comes while the @#{block.node.kind} of line {block.number}"
            raise Fault(f"{cause} is still open.", f"Close that first with @#{block.closer}.")
        return block
