"""Dynare's `options_` as MATLAB lines see it."""

from __future__ import annotations

import re
from collections.abc import MutableMapping
from typing import Any

import numpy as np

from dsgepy.front import options
from dsgepy.language.matlab import as_scalar

_RENAMED = {"TeX": "tex", "mh_nblck": "mh_nblocks"}
_BEYOND_US = ("varobs", "Harvey_scale_factor", "dataset", "logged_steady_state", "also_from")
_ONLY_DISPLAY = ("graph_format", "irf_shocks")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?")


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, bool) or _NUMBER.fullmatch(str(value)) else None


def read_option(lasting: MutableMapping[str, Any], field: str) -> Any:
    """None if the file has not set the option."""
    if field == "steadystate":
        return {"nocheck": float(bool(lasting.get("nocheck")))}
    if field == "forecasts":
        return {"conf_sig": _number(lasting.get("forecast_mass", 0.9))}
    if field == "bandpass":
        band = np.array([options.Options(lasting).passband()], dtype=float)
        return {"indicator": float(bool(lasting.get("bandpass_filter"))), "passband": band}
    return _number(lasting.get(_RENAMED.get(field, field)))


def write_option(lasting: MutableMapping[str, Any], field: str, value: Any) -> bool:
    """False if the change matters and cannot be followed."""
    if field in ("steadystate", "forecasts", "bandpass"):
        if not isinstance(value, dict):
            return False
        names = {"nocheck": "nocheck", "indicator": "bandpass_filter", "passband": "passband"}
        names["conf_sig"] = "forecast_mass"
        return all(_store(lasting, names[part], value[part]) for part in names if part in value)
    if field == "also_from" and isinstance(value, list):
        lasting[field] = [cell if isinstance(cell, str) else as_scalar(cell) for cell in value]
        return True
    name = _RENAMED.get(field, field)
    if name not in options.FOLLOWED and name not in options.REFUSED:
        return name not in _BEYOND_US
    return _store(lasting, name, value) or name in _ONLY_DISPLAY


def _store(lasting: MutableMapping[str, Any], name: str, value: Any) -> bool:
    plain: Any = value if isinstance(value, str) else as_scalar(value)
    if plain is None and isinstance(value, np.ndarray):
        plain = value.ravel().tolist()
    if isinstance(plain, list) and not plain:
        lasting.pop(name, None)
    elif plain is not None:
        lasting[name] = plain
    return plain is not None
