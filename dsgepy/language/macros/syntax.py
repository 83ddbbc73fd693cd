"""Parses one directive or one expression by grammar/macro.lark."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken

from dsgepy.errors import did_you_mean, listing
from dsgepy.language.grammars import lalr_parser
from dsgepy.language.macros.faults import MAX_NESTING, Fault
from dsgepy.language.macros.values import Boolean, check_size

_FORMS = {
    "define": "NAME = VALUE",
    "if": "CONDITION",
    "ifdef": "NAME",
    "ifndef": "NAME",
    "elseif": "CONDITION",
    "else": "",
    "endif": "",
    "for": "NAME in ARRAY",
    "endfor": "",
    "include": '"FILE"',
    "includepath": '"FOLDER"',
    "echo": "VALUE",
    "error": "VALUE",
    "echomacrovars": "NAME ...",
    "line": '"FILE" NUMBER',
}
_SLIPS = {
    ";": "Macros do not end in a semicolon.",
    "'": "Put a macro string in double quotes.",
    '"': "Close the string with a double quote.",
    "%": "In a directive, only // begins a comment. For a remainder, use mod(a, b).",
    "~": "Write '!' for not, and '!=' for not equal.",
    "=": "Compare with '=='.",
    "@": "Inside a macro, write the bare name without @{...}.",
    "^": "Write (a^b)^c or a^(b^c).",
    "\\": "To continue a directive, end the line with two backslashes.",
}
_CHAINS = ("equality", "order", "member", "union", "intersection", "sum", "product", "power")


class Node(NamedTuple):
    """A rule of the grammar with its parts. `at` is its offset in the code that was parsed."""

    kind: str
    parts: tuple[Any, ...]
    at: int
    depth: int = 1

    def variables(self) -> Iterator[str]:
        """The names that the expression reads."""
        if self.kind in ("variable", "index"):
            yield self.parts[0]
        for part in self.parts:
            if isinstance(part, Node):
                yield from part.variables()


class _Builder(Transformer):
    """Builds nodes during the parse, so that no input can exhaust the stack."""

    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        if data.startswith("_"):
            return super().__default__(data, children, meta)
        present = [child for child in children if child is not None]
        at = next((c.at if isinstance(c, Node) else c.start_pos for c in present), 0)
        depth = 1 + max((child.depth for child in present if isinstance(child, Node)), default=0)
        if depth > MAX_NESTING:
            cause = f"This expression is nested deeper than the limit of {MAX_NESTING} levels."
            raise Fault(cause, "Split it, and name the parts with @#define.", at)
        return Node("chain" if data in _CHAINS else str(data), tuple(children), at, depth)

    def number(self, children: list[Any]) -> Node:
        return Node("constant", (float(children[0]),), children[0].start_pos)

    def string(self, children: list[Any]) -> Node:
        check_size(len(children[0]) - 2)
        return Node("constant", (children[0][1:-1],), children[0].start_pos)

    def boolean(self, children: list[Any]) -> Node:
        return Node("constant", (Boolean(children[0].lower()),), children[0].start_pos)

    def filter(self, children: list[Any]) -> Node:
        """`[i in A when C]` has the shape of a test of membership, but means a loop."""
        head, condition = children
        if head.kind == "chain" and head.parts[1].type == "IN":
            target, _, array = head.parts
            names = target.parts if target.kind == "tuple" else (target,)
            if names and all(name.kind == "variable" for name in names):
                bound = Node("names", tuple(name.parts[0] for name in names), head.at)
                return self.__default__("filter", [bound, array, condition], None)
        cause = "This comprehension does not name its loop variable."
        raise Fault(cause, "Write [NAME in ARRAY when CONDITION].", head.at)


@cache
def _parser() -> Lark:
    return lalr_parser("macro", start=["directive", "expression"], transformer=_Builder())


def parse(code: str, start: str) -> Node:
    """`start` is "directive" or "expression"."""
    try:
        node: Any = _parser().parse(code, start=start)
    except UnexpectedInput as fault:
        token = fault.token if isinstance(fault, UnexpectedToken) else None
        ended = isinstance(token, Token) and token.type == "$END"
        at = len(code.rstrip()) if ended else fault.pos_in_stream or 0
        raise _syntax_fault(code, at, start) from None
    return node


def _syntax_fault(code: str, at: int, start: str) -> Fault:
    remedy = "Put one macro expression here, such as a name or i + 1."
    if start == "directive":
        word = re.split(r"\W", code.lstrip(), maxsplit=1)[0]
        if word.lower() not in _FORMS:
            remedy = did_you_mean(word, _FORMS) or f"The directives are {listing(_FORMS, 20)}."
            return Fault(f"There is no directive '@#{word[:40]}'.", remedy, code.index(word))
        form = f"@#{word.lower()} {_FORMS[word.lower()]}".strip()
        remedy = f"Write '{form}', with at most a // comment after it."
    for string in re.finditer(r'"[^"]*"|//.*', code[:at]):
        if "\n" in string[0]:
            return Fault("This string is not closed on its line.", _SLIPS['"'], string.start())
    found = re.match(r"\w{1,40}|\S", code[at:])
    if found is None:
        return Fault(f"The macro {start} ends too early.", remedy, at)
    cause = f"{found[0]!r} was not expected in this macro {start}."
    return Fault(cause, _SLIPS.get(found[0], remedy), at)
