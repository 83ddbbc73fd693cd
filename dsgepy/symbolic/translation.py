"""Syntax trees to sympy expressions. Subclasses say what names mean in their block."""

from __future__ import annotations

import math

from sympy import Expr

from dsgepy.errors import ParseError
from dsgepy.language import tree
from dsgepy.language.source import Source
from dsgepy.symbolic import functions

CONSTANTS = {"inf": math.inf, "nan": math.nan}


class Translator:
    """`shift` moves the whole expression by that many periods."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def name(self, node: tree.Name, shift: int) -> Expr:
        raise ParseError(f"'{node.name}' is not declared.", self.source.place(node.at))

    def call(self, node: tree.Call, shift: int) -> Expr:
        """A call of anything but a built-in function."""
        raise ParseError(f"'{node.name}' is not a function.", self.source.place(node.at))

    def shadows(self, name: str) -> bool:
        """Whether the file uses this name for something other than a built-in function."""
        return False

    def __call__(self, node: tree.Expression, shift: int = 0) -> Expr:
        if isinstance(node, tree.Number):
            return functions.number(node.value)
        if isinstance(node, tree.Name):
            if node.name.lower() in CONSTANTS and not self.shadows(node.name):
                return functions.number(CONSTANTS[node.name.lower()])
            return self.name(node, shift)
        if isinstance(node, tree.Call) and node.name != tree.NEGATE:
            if node.name.lower() not in functions.FUNCTIONS or self.shadows(node.name):
                return self.call(node, shift)
            self.count_arguments(node, *functions.ARGUMENT_COUNTS.get(node.name.lower(), (1,)))
        arguments = []
        for argument in node.arguments:
            arguments.append(self(argument, shift))
        if isinstance(node, tree.Chain):
            return _chain(node.operators, arguments)
        if node.name == tree.NEGATE:
            return functions.negate(*arguments)
        return functions.FUNCTIONS[node.name.lower()](*arguments)

    def count_arguments(self, node: tree.Call, *allowed: int) -> None:
        if len(node.arguments) not in allowed:
            wanted = " or ".join(map(str, allowed))
            raise ParseError(
                f"'{node.name}' takes {wanted} argument(s), but has {len(node.arguments)}.",
                self.source.place(node.at),
                "Check the commas and brackets. A decimal number needs a point, not a comma.",
            )


def _chain(operators: tuple[str, ...], arguments: list[Expr]) -> Expr:
    first, rest = arguments[0], list(zip(operators, arguments[1:], strict=True))
    if operators[0] in ("+", "-"):
        return functions.add(first, *(x if op == "+" else functions.negate(x) for op, x in rest))
    if operators[0] in ("*", "/"):
        factors = (x if op == "*" else functions.invert(x) for op, x in rest)
        return functions.multiply(first, *factors)
    return functions.BINARY[operators[0]](*arguments)
