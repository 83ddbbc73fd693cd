"""The operators of the macro language."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dsgepy.language.macros.faults import Budget, Fault
from dsgepy.language.macros.functions import ieee
from dsgepy.language.macros.values import (
    Collection,
    Value,
    boolean,
    cast,
    check_size,
    collect,
    described,
    is_array,
    is_true,
    size_of,
)

# Copying or comparing this many elements costs about one step.
_ELEMENTS_PER_STEP = 20

_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else ieee("divide", a, b),
    "^": lambda a, b: ieee("power", a, b),
}
_ORDER: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
_OPERANDS = {
    "+": "two reals, two strings or two arrays",
    "-": "two reals or two arrays",
    "*": "two reals or two arrays",
    "/": "two reals",
    "^": "two reals, or an array and a whole number",
    "|": "two arrays",
    "&": "two arrays",
    "in": "an array or a tuple on its right",
} | dict.fromkeys(_ORDER, "two reals or two strings")


def unary(symbol: str, value: Value, budget: Budget) -> Value:
    if symbol == "!":
        return boolean(not is_true(value))
    if symbol.startswith("("):
        budget.spend(size_of(value))
        return cast(symbol[1:-1].strip(), value)
    if not isinstance(value, float):
        cause = f"The sign '{symbol}' needs a real, but this is {described(value)}."
        raise Fault(cause, "Convert it with (real).")
    return -value if symbol == "-" else value


def binary(symbol: str, left: Value, right: Value, budget: Budget) -> Value:
    if isinstance(left, float) and isinstance(right, float) and symbol in _ARITHMETIC:
        return _ARITHMETIC[symbol](left, right)
    size = size_of(left) + size_of(right)
    budget.spend(size // _ELEMENTS_PER_STEP)
    if symbol in ("==", "!="):
        return boolean((left == right) == (symbol == "=="))
    if symbol in _ORDER and isinstance(left, float | str) and type(left) is type(right):
        return boolean(_ORDER[symbol](left, right))
    if symbol == "in" and isinstance(right, Collection):
        return boolean(left in right.items)
    if symbol == "+" and isinstance(left, str) and isinstance(right, str):
        check_size(size)
        return left + right
    if symbol == "^" and is_array(left) and isinstance(right, float) and right.is_integer():
        return _cartesian_power(left, int(right), budget)
    if symbol in ("+", "-", "*", "|", "&") and is_array(left) and is_array(right):
        return _on_arrays(symbol, left, right, budget)
    cause = f"The operator '{symbol}' cannot join {described(left)} and {described(right)}."
    remedy = f"Give it {_OPERANDS[symbol]}. The casts (real), (string) and (array) convert values."
    raise Fault(cause, remedy)


def _on_arrays(symbol: str, left: Collection, right: Collection, budget: Budget) -> Collection:
    if symbol == "+":
        size = left.size + right.size
        check_size(size)
        return Collection("array", left.items + right.items, size, max(left.depth, right.depth))
    if symbol == "*":
        return _cartesian_product(left, right, budget)
    budget.spend(len(left.items) + len(right.items))
    if symbol == "-":
        removed = set(right.items)
        return collect("array", (item for item in left.items if item not in removed))
    present = set(left.items)
    if symbol == "&":
        return collect("array", (item for item in right.items if item in present))
    added = [item for item in dict.fromkeys(right.items) if item not in present]
    return collect("array", [*left.items, *added])


def _cartesian_product(left: Collection, right: Collection, budget: Budget) -> Collection:
    """All pairs, as tuples. An element that is a tuple gives its own elements to the pair."""
    size = left.size * len(right.items) + right.size * len(left.items)
    check_size(size)
    budget.spend(1 + size + left.size + right.size)
    heads, tails = (
        [x.items if isinstance(x, Collection) and x.kind == "tuple" else (x,) for x in side.items]
        for side in (left, right)
    )
    return collect("array", (collect("tuple", head + tail) for head in heads for tail in tails))


def _cartesian_power(array: Collection, times: int, budget: Budget) -> Collection:
    product = array
    for _ in range(times - 1):
        budget.spend(5)
        product = _cartesian_product(product, array, budget)
    return product


def real_range(bounds: Sequence[Value], budget: Budget) -> Collection:
    """`start:stop` or `start:step:stop`. Steps add up with their rounding, as in Dynare."""
    reals = []
    for bound in bounds:
        if not isinstance(bound, float):
            cause = f"A range is made of reals, but this one has {described(bound)}."
            raise Fault(cause, "Put the range in parentheses if it is part of a longer expression.")
        reals.append(bound)
    item, stop = reals[0], reals[-1]
    step = reals[1] if len(reals) == 3 else 1.0
    items = []
    while (step > 0 and item <= stop) or (step < 0 and item >= stop):
        items.append(item)
        check_size(len(items))
        item += step
    budget.spend(len(items) // 2)
    return Collection("array", tuple(items), len(items), 1)


def subscript(name: str, value: Value, indices: Sequence[Value], budget: Budget) -> Value:
    """`name[indices]`, counting from 1. A single index gives the element, not an array of it."""
    if not indices:
        return value
    if not isinstance(value, str) and not is_array(value):
        cause = f"Only arrays and strings take an index, but '{name}' is {described(value)}."
        raise Fault(cause, "Convert it with (array), or drop the index.")
    items = value if isinstance(value, str) else value.items
    chosen: list[Any] = []
    for position in _flattened(indices):
        budget.spend(1)
        if not (isinstance(position, float) and position.is_integer()):
            cause = f"An index must be a whole number, but this is {described(position)}."
            raise Fault(cause, "Give whole numbers, or arrays of them.")
        if not 1 <= position <= len(items):
            cause = f"The index {position:g} is outside '{name}', whose length is {len(items)}."
            raise Fault(cause, "Indices count from 1.")
        chosen.append(items[int(position) - 1])
    if isinstance(value, str):
        return "".join(chosen)
    return chosen[0] if len(chosen) == 1 else collect("array", chosen)


def _flattened(indices: Sequence[Value]) -> Iterator[Value]:
    for index in indices:
        yield from index.items if is_array(index) else (index,)
