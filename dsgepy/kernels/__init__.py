"""The numba code: arrays in, arrays out, no names."""

from __future__ import annotations

import importlib


def compiled_already() -> bool:
    """Load the likelihood's kernels from the cache. False if they must be compiled first.

    Importing `dsgepy.statespace.fast` then compiles them, once per installation.
    """
    return importlib.import_module("dsgepy.kernels.compiling").loads("dsgepy.kernels.kalman")
