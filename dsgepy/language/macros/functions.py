"""The built-in functions of the macro language."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from dsgepy.language.macros.faults import Budget, Fault
from dsgepy.language.macros.values import Collection, Value, boolean, described, is_array, kind_of


def ieee(name: str, *arguments: float) -> float:
    """The function of `math` with this name, giving inf or nan as C does where Python raises."""
    try:
        return float(_STRICT[name](*arguments))
    except (ArithmeticError, ValueError):
        import numpy as np

        with np.errstate(all="ignore"):
            return float(getattr(np, name)(*arguments))


def _whole(rounding: Callable[[float], int], x: float) -> float:
    return math.copysign(rounding(x), x) if math.isfinite(x) else x


def _half_away_from_zero(x: float) -> int:
    fraction, whole = math.modf(abs(x))
    return int(whole) + (fraction >= 0.5)


def _gamma(x: float) -> float:
    try:
        return math.gamma(x)
    except (OverflowError, ValueError):
        return math.nan if x <= -1 else math.copysign(math.inf, x)


def _lgamma(x: float) -> float:
    try:
        return math.lgamma(x)
    except (OverflowError, ValueError):
        return math.inf


def _normpdf(x: float, mean: float = 0.0, std: float = 1.0) -> float:
    z = ieee("divide", x - mean, std)
    return ieee("divide", 1.0, std * math.sqrt(2 * math.pi) * ieee("exp", z * z / 2))


def _normcdf(x: float, mean: float = 0.0, std: float = 1.0) -> float:
    return 0.5 * (1 + math.erf(ieee("divide", x - mean, std) / math.sqrt(2)))


_PARTIAL = ("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "sqrt")
_STRICT: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in (*_PARTIAL, "fmod")},
    "divide": lambda a, b: a / b,
    "power": math.pow,
}
_ON_REALS: dict[str, Callable[..., float]] = {
    **{name: partial(ieee, name) for name in _PARTIAL},
    "ln": partial(ieee, "log"),
    "mod": partial(ieee, "fmod"),
    "atan": math.atan,
    "cbrt": math.cbrt,
    "erf": math.erf,
    "erfc": math.erfc,
    "floor": partial(_whole, math.floor),
    "ceil": partial(_whole, math.ceil),
    "trunc": partial(_whole, math.trunc),
    "round": partial(_whole, _half_away_from_zero),
    "sign": lambda x: float((x > 0) - (x < 0)),
    "gamma": _gamma,
    "lgamma": _lgamma,
    "max": max,
    "min": min,
    "normpdf": _normpdf,
    "normcdf": _normcdf,
}
_COUNTS = {"mod": (2,), "max": (2,), "min": (2,), "normpdf": (1, 3), "normcdf": (1, 3)}
_TYPE_TESTS = ("isboolean", "isreal", "isstring", "istuple", "isarray")

BUILT_IN = frozenset([*_ON_REALS, *_TYPE_TESTS, "length", "isempty", "empty", "sum"])


def check_count(name: str, given: int, allowed: Sequence[int]) -> None:
    if given not in allowed:
        wanted = " or ".join(map(str, allowed))
        noun = "argument" if wanted == "1" else "arguments"
        cause = f"The macro function '{name}' takes {wanted} {noun}, not {given}."
        raise Fault(cause, "Correct the call.")


def call_built_in(name: str, arguments: Sequence[Value], budget: Budget) -> Value:
    check_count(name, len(arguments), _COUNTS.get(name, (1,)))
    if name in _ON_REALS:
        return _ON_REALS[name](*_reals(name, arguments))
    (value,) = arguments
    if name in _TYPE_TESTS:
        return boolean(name == "is" + kind_of(value))
    if name == "sum":
        if not is_array(value):
            raise _wrong_type(name, "an array", value)
        budget.spend(value.size // 5)
        total = 0.0
        for term in _reals(name, value.items):  # Python's sum rounds otherwise from 3.12 on.
            total += term
        return total
    if not isinstance(value, str | Collection):
        raise _wrong_type(name, "a string, an array or a tuple", value)
    length = len(value if isinstance(value, str) else value.items)
    return float(length) if name == "length" else boolean(length == 0)


def _reals(name: str, values: Sequence[Value]) -> list[float]:
    reals = []
    for value in values:
        if not isinstance(value, float):
            raise _wrong_type(name, "reals", value)
        reals.append(value)
    return reals


def _wrong_type(name: str, wanted: str, value: Value) -> Fault:
    cause = f"The macro function '{name}' needs {wanted}, but was given {described(value)}."
    return Fault(cause, "The casts (real), (string) and (array) convert values.")
