"""How the kernels are compiled, and where the machine code is kept."""

from __future__ import annotations

import functools
import hashlib
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Without numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = ("compiling", "simd", "dense", "solution", "kalman")


@functools.cache
def _digest() -> str:
    """Kernels inline each other, but numba only notices a change in a function's own file."""
    files = (Path(__file__).with_name(f"{name}.py") for name in _SOURCES)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile on import, for one signature, with M and V for C-ordered matrices and vectors.

    The code is cached beside the source or else in the user's cache folder. If neither can be
    written, each process compiles for itself.
    """
    full = signature.replace("M", "f8[:, ::1]").replace("V", "f8[::1]")

    def compile_now(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest()}"
        try:
            return numba.njit(full, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            return numba.njit(full, **_OPTIONS)(function)

    return compile_now


class _NotCachedError(Exception):
    pass


class _Refusal(event.Listener):
    def on_start(self, event: Any) -> None:
        raise _NotCachedError

    def on_end(self, event: Any) -> None:
        pass


def loads(module: str) -> bool:
    """Import a module of kernels, but give up and return False as soon as one must be compiled."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            importlib.import_module(module)
    except _NotCachedError:
        return False
    return True
