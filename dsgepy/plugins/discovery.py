"""Finds a plugin: installed under an entry point, or as a Python file beside the model."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from dsgepy.errors import DsgeError, Place, PluginError, did_you_mean, listing

GROUP = "dsgepy.plugins"


@contextmanager
def blaming(name: str, place: Place | None) -> Iterator[None]:
    """Whatever a plugin's code raises becomes our error, with the line that raised it."""
    try:
        yield
    except DsgeError as error:
        error.place = error.place or place
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        raise PluginError(
            f"The plugin {name} failed with {type(error).__name__}: {error}",
            place,
            "Correct the plugin, or the parameters that it was given.",
            [
                f"{frame.filename}:{frame.lineno}: {frame.line}"
                for frame in frames[:1] + frames[1:][-2:]
            ],
        ) from error


def installed(name: str, place: Place | None) -> Any:
    found = metadata.entry_points(group=GROUP)
    if name not in found.names:
        remedy = did_you_mean(name, found.names)
        remedy = (
            remedy or f"Install its package. These are installed: {listing(sorted(found.names))}."
        )
        raise PluginError(f"There is no plugin called '{name}'.", place, remedy)
    with blaming(name, place):
        return found[name].load()


@lru_cache(maxsize=8)
def from_source(path: Path, code: bytes) -> ModuleType:
    """Runs the user's own file, once for each content that it has."""
    module = ModuleType(f"dsgepy_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    with blaming(path.name, Place(str(path))):
        exec(compile(code, path, "exec", dont_inherit=True), module.__dict__)
    return module
