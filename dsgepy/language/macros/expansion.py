"""Carries out the directives and writes the expanded text, with the origin of each line."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from dsgepy.errors import ParseError, Place, did_you_mean, warn
from dsgepy.language.decoding import read_text
from dsgepy.language.macros.blocks import Directive, Line, plain_source, read_blocks
from dsgepy.language.macros.defines import macro_values
from dsgepy.language.macros.evaluation import Evaluator, Function
from dsgepy.language.macros.faults import (
    MAX_CHARACTERS,
    MAX_INCLUDE_DEPTH,
    MAX_LINES,
    Fault,
    Site,
    Trail,
    past_limit,
)
from dsgepy.language.macros.includes import find_include, portable
from dsgepy.language.macros.syntax import Node
from dsgepy.language.macros.values import Collection, Value, described, shown, size_of, text_of
from dsgepy.language.source import Origin, Source

_STEPS_PER_NOTICE = 200


def expand(text: str, file: Path, defines: Mapping[str, object] | None = None) -> Source:
    """Expand the macros in `text`, the content of `file`. `defines` are set before line 1."""
    source = plain_source(text, str(file))
    macros = Evaluator(macro_values(defines or {}), Site(source, 0))
    if "@#" in text or "@{" in text:
        source = _Expansion(file, macros).run(source)
    for name in sorted(macros.unread):
        hint = did_you_mean(name, sorted(macros.asked.union(macros.variables) - {name}))
        message = f"The define '{name}' has no effect: the file never reads its value. {hint}"
        warn(message.strip(), Place(str(file)))
    return source


class _Context(NamedTuple):
    """How a block was reached. `includes` has each file on the way, and the line that asked."""

    file: Path
    trail: Trail = ()
    includes: tuple[tuple[Path, Site, Trail], ...] = ()
    conditional: bool = False


_Block = tuple[Sequence[Line | Directive], _Context]


class _Expansion:
    def __init__(self, main: Path, macros: Evaluator) -> None:
        self._main = main
        self._macros = macros
        self._budget = macros.budget
        self._folders: dict[Path, None] = {}
        self._files: dict[Path, list[Line | Directive]] = {}
        self._lines: list[str] = []
        self._origins: list[Origin] = []
        self._characters = 0

    def run(self, source: Source) -> Source:
        """Inner blocks wait on a stack of generators, so nesting costs no recursion."""
        stack = [self._walk(read_blocks(source, self._budget, ()), _Context(self._main))]
        while stack:
            if inner := next(stack[-1], None):
                stack.append(self._walk(*inner))
            else:
                stack.pop()
        return Source("\n".join(self._lines), tuple(self._origins) or source.origins[:1])

    def _walk(self, body: Sequence[Line | Directive], context: _Context) -> Iterator[_Block]:
        try:
            for statement in body:
                self._macros.site = statement.site
                self._budget.spend(1)
                if isinstance(statement, Line):
                    self._write(statement, context)
                elif statement.node.kind == "for":
                    yield from self._loop(statement, context)
                elif statement.node.kind in ("if", "ifdef", "ifndef"):
                    yield self._choose(statement), context._replace(conditional=True)
                elif statement.node.kind == "include":
                    yield self._include(statement, context)
                else:
                    self._carry_out(statement, context)
        except Fault as fault:
            raise fault.error(self._macros.site, context.trail) from None

    def _text(self, node: Node) -> str:
        value = self._macros.value(node)
        if isinstance(value, Collection):
            self._budget.spend(value.size)
        return text_of(value)

    def _write(self, line: Line, context: _Context) -> None:
        pieces = []
        for piece in line.pieces:
            if not isinstance(piece, str):
                self._macros.site = piece.site
                piece = self._text(piece.node)
            pieces.append(piece)
            self._characters += len(piece)
            if self._characters > MAX_CHARACTERS:
                raise past_limit(
                    f"The expansion passes the limit of {MAX_CHARACTERS:,} characters."
                )
        text = "".join(pieces)
        self._lines.append(text)
        origin = Origin(str(context.file), line.number, context.trail)
        self._origins += [origin] * (1 + text.count("\n"))
        if len(self._origins) > MAX_LINES:
            raise past_limit(f"The expansion passes the limit of {MAX_LINES:,} lines.")

    def _choose(self, block: Directive) -> Sequence[Line | Directive]:
        self._budget.spend(2)
        for branch in (block, *block.branches):
            self._macros.site = branch.site
            kind, parts = branch.node.kind, branch.node.parts
            if kind in ("ifdef", "ifndef"):
                if self._macros.has_variable(str(parts[0])) == (kind == "ifdef"):
                    return branch.body
            elif kind == "else" or self._macros.holds(parts[0]):
                return branch.body
        return ()

    def _loop(self, loop: Directive, context: _Context) -> Iterator[_Block]:
        """As in Dynare, `when` picks all its elements before the first turn."""
        names, array, condition = loop.node.parts[0].parts
        self._budget.spend(3 + len(loop.code) // 100)
        label = names.parts[0] if len(names.parts) == 1 else f"({', '.join(names.parts)})"
        start = f"in the loop at {context.file}:{loop.number} with {label[:100]} = "
        for item in list(self._macros.selection(names, array, condition)):
            self._macros.site = loop.site
            self._budget.spend(3 + len(context.trail) // 4 + min(size_of(item), 20))
            self._macros.bind(names, item)
            trail = (start + shown(item), *context.trail)
            yield loop.body, _Context(context.file, trail, context.includes, context.conditional)

    def _path_name(self, directive: Directive) -> str:
        name = self._macros.value(directive.node.parts[0])
        if not isinstance(name, str):
            cause = f"@#{directive.node.kind} needs a string, but this is {described(name)}."
            raise Fault(cause, "Put the path in double quotes.", directive.node.at)
        self._budget.spend(10 + len(name))
        return name

    def _include(self, directive: Directive, context: _Context) -> _Block:
        name, site = self._path_name(directive), directive.site
        folders = [self._main.parent, *self._folders, context.file.parent]
        try:
            self._budget.spend(len(folders) + len(context.trail))
            path = find_include(name, folders, self._budget)
        except Fault as fault:
            fault.at = directive.node.at
            raise
        includes = (*context.includes, (path, site, context.trail))
        if len(includes) > MAX_INCLUDE_DEPTH:
            raise self._too_deep(includes)
        trail = (f"included from {context.file}:{directive.number}", *context.trail)
        if path not in self._files:
            text = read_text(path, site.place(directive.node.at, context.trail))
            self._budget.spend(len(text) // 50)
            source = plain_source(text, str(path), trail)
            self._files[path] = read_blocks(source, self._budget, trail)
        return self._files[path], _Context(path, trail, includes, context.conditional)

    def _too_deep(self, includes: Sequence[tuple[Path, Site, Trail]]) -> ParseError:
        """A file may include itself under a guard, so a cycle is refused only at the limit."""
        seen = {os.path.realpath(self._main)}
        for path, site, trail in includes:
            if os.path.realpath(path) in seen:
                cause = f"The includes form a cycle: '{path}' is included from within itself."
                return ParseError(cause, site.place(0, trail), "Remove one of these includes.")
            seen.add(os.path.realpath(path))
        cause = f"The includes are nested deeper than the limit of {MAX_INCLUDE_DEPTH} files."
        return ParseError(cause, site.place(0, trail), "Include more of them from the main file.")

    def _carry_out(self, directive: Directive, context: _Context) -> None:
        """The directives without a body. @#line does nothing, as in Dynare."""
        parts = directive.node.parts
        match directive.node.kind:
            case "define":
                value = self._macros.value(parts[1]) if parts[1] else 1.0
                self._define(str(parts[0]), value, context)
            case "define_function":
                parameters = tuple(map(str, parts[1].parts)) if parts[1] else ()
                self._budget.spend(3 + len(parameters) + len(directive.code) // 100)
                code = directive.code[directive.node.at :].strip()
                function = Function(parameters, parts[2], directive.site, code)
                self._macros.define_function(parts[0], function)
            case "includepath":
                self._folders[self._main.parent / portable(self._path_name(directive))] = None
            case "echo":
                self._notify(f"@#echo: {self._text(parts[0])}")
            case "echomacrovars":
                self._list_macros(parts)
            case "error":
                cause = f"The file stops itself with @#error: {self._text(parts[0])}"
                raise Fault(cause, "Check the macro variables that lead to this line.")

    def _define(self, name: str, value: Value, context: _Context) -> None:
        given = self._macros.given.get(name)
        if given is not None:
            self._budget.spend(size_of(given) // 20)
        if given is not None and given != value and not context.conditional:
            self._macros.unread.discard(name)
            self._notify(
                f"This @#define sets '{name}' to {shown(value)} and so overrides the value that"
                f" was given, {shown(given)}. To make it a default, put it between"
                f" '@#ifndef {name}' and '@#endif'."
            )
        self._macros.assign(name, value)

    def _list_macros(self, names: Sequence[str]) -> None:
        variables, functions = self._macros.variables, self._macros.functions
        lines = ["@#echomacrovars:"]
        for name in names or [*sorted(variables), *sorted(functions)]:
            if name in variables:
                self._budget.spend(1 + size_of(variables[name]))
                lines.append(f"{name} = " + text_of(variables[name], '"'))
            elif name in functions:
                lines.append(functions[name].code)
        self._budget.spend(len(names))
        self._notify("\n  ".join(lines))

    def _notify(self, message: str) -> None:
        self._budget.spend(_STEPS_PER_NOTICE + len(message) // 10)
        warn(message, self._macros.site.place())
