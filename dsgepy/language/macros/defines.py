"""Macro variables that are given from outside the file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Real

from dsgepy.errors import ParseError
from dsgepy.language.macros.evaluation import RESERVED, Evaluator
from dsgepy.language.macros.faults import MAX_NESTING, Budget, Fault, Site, past_limit
from dsgepy.language.macros.syntax import parse
from dsgepy.language.macros.values import Boolean, Collection, Value, boolean, check_size, collect
from dsgepy.language.source import Source

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def parse_define(argument: str) -> tuple[str, object]:
    """Read the NAME=VALUE of `-D`. A bare word is a string, and a bare NAME is true."""
    name, equals, code = (part.strip() for part in argument.partition("="))
    _check_name(name)
    if not equals:
        return name, True
    if _NAME.fullmatch(code) and code.lower() not in ("true", "false", "inf", "nan"):
        return name, code
    site = Site(Source.plain(code, f"-D {name}"), 0)
    try:
        return name, _to_python(Evaluator({}, site).value(parse(code, "expression")))
    except Fault as fault:
        fault.remedy = (
            f"Give a macro expression. Keep its double quotes from the shell: -D '{name}=\"a b\"'."
        )
        raise fault.error(site, ()) from None


def macro_values(defines: Mapping[str, object]) -> dict[str, Value]:
    values = {}
    for name, value in defines.items():
        _check_name(name)
        try:
            values[name] = _from_python(value, Budget())
        except Fault as fault:
            cause = f"The define '{name}' cannot be used. {fault.cause}"
            raise ParseError(cause, remedy=fault.remedy) from None
    return values


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower() in RESERVED:
        remedy = "Begin with a letter, go on with letters, digits and '_', and avoid keywords."
        raise ParseError(f"{name!r} cannot be the name of a macro variable.", remedy=remedy)


def _from_python(value: object, budget: Budget, depth: int = 0) -> Value:
    budget.spend(1)
    if isinstance(value, bool):
        return boolean(value)
    if isinstance(value, str):
        check_size(len(value))
        return str(value)
    if isinstance(value, Real):
        try:
            return float(value)
        except OverflowError:
            raise Fault("The number is too large for a real.", "Give a smaller one.") from None
    if not isinstance(value, list | tuple):
        cause = f"Macros have no value of the type {type(value).__name__}."
        raise Fault(cause, "Give a bool, a number, a string, or a list or tuple of these.")
    if depth >= MAX_NESTING:
        raise past_limit(f"It is nested deeper than the limit of {MAX_NESTING} levels.")
    kind = "array" if isinstance(value, list) else "tuple"
    return collect(kind, [_from_python(item, budget, depth + 1) for item in value])


def _to_python(value: Value) -> object:
    if isinstance(value, Collection):
        items = [_to_python(item) for item in value.items]
        return items if value.kind == "array" else tuple(items)
    return value is Boolean.TRUE if isinstance(value, Boolean) else value
