"""The values of the macro language, their text and the casts between them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple, TypeAlias, TypeGuard

from dsgepy.language.macros.faults import MAX_NESTING, MAX_VALUE_SIZE, Fault, past_limit

_SHOWN_WIDTH = 60
_REAL = re.compile(r"\s*[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf(inity)?|nan)", re.I | re.A)


class Boolean(Enum):
    """Not Python's bool, because in a macro `true == 1` is false."""

    FALSE = "false"
    TRUE = "true"


class Collection(NamedTuple):
    """An array or a tuple. `size` counts its elements and characters at all levels."""

    kind: str
    items: tuple[Value, ...]
    size: int
    depth: int


Value: TypeAlias = Boolean | float | str | Collection


def boolean(truth: bool) -> Boolean:
    return Boolean.TRUE if truth else Boolean.FALSE


def kind_of(value: Value) -> str:
    if isinstance(value, Collection):
        return value.kind
    return "real" if isinstance(value, float) else "string" if isinstance(value, str) else "boolean"


def is_array(value: Value) -> TypeGuard[Collection]:
    return isinstance(value, Collection) and value.kind == "array"


def size_of(value: Value) -> int:
    if isinstance(value, Collection):
        return value.size
    return len(value) if isinstance(value, str) else 0


def check_size(size: float) -> None:
    if size > MAX_VALUE_SIZE:
        limit = f"{MAX_VALUE_SIZE:,} elements and characters"
        raise past_limit(f"This macro value is larger than the limit of {limit}.")


def collect(kind: str, values: Iterable[Value]) -> Collection:
    items, size, depth = [], 0, 0
    for value in values:
        items.append(value)
        size += 1 + size_of(value)
        check_size(size)
        if isinstance(value, Collection):
            depth = max(depth, value.depth)
    if depth >= MAX_NESTING:
        raise past_limit(f"This {kind} is nested deeper than the limit of {MAX_NESTING} levels.")
    return Collection(kind, tuple(items), size, depth + 1)


def text_of(value: Value, quote: str = "") -> str:
    """What `@{value}` gives. Reals have 15 significant digits, as in Dynare."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, str):
        return quote + value + quote
    if isinstance(value, Boolean):
        return value.value
    inner = ", ".join([text_of(item, quote) for item in value.items])
    return f"[{inner}]" if value.kind == "array" else f"({inner})"


def shown(value: Value) -> str:
    """The value as a message shows it, cut if it is long."""
    if isinstance(value, Collection) and value.size > _SHOWN_WIDTH:
        return "[...]" if value.kind == "array" else "(...)"
    text = text_of(value, '"')
    return text if len(text) <= _SHOWN_WIDTH else text[:_SHOWN_WIDTH] + "..."


def described(value: Value) -> str:
    return f"the {kind_of(value)} {shown(value)}"


def is_true(value: Value) -> bool:
    if isinstance(value, Boolean):
        return value is Boolean.TRUE
    if isinstance(value, float):
        return value != 0
    cause = f"A condition must be a boolean or a real, but this is {described(value)}."
    raise Fault(cause, "Compare it with something, using '==' or 'in'.")


def cast(target: str, value: Value) -> Value:
    """`(target) value`, where the target is bool, real, string, tuple or array."""
    if target == "string":
        text = text_of(value)
        check_size(len(text))
        return text
    if target in ("array", "tuple"):
        return collect(target, value.items if isinstance(value, Collection) else [value])
    single = value
    while isinstance(single, Collection) and len(single.items) == 1:
        single = single.items[0]
    if isinstance(single, str):
        if target == "bool" and single.lower() in ("true", "false"):
            return Boolean(single.lower())
        single = float(single) if _REAL.fullmatch(single) else single
    if isinstance(single, str | Collection):
        cause = f"There is no cast to {target} for {described(value)}."
        raise Fault(cause, "Cast one number, one boolean or a string that spells a number.")
    if target == "bool":
        return boolean(is_true(single))
    return single if isinstance(single, float) else float(is_true(single))
