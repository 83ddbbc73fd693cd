"""Finds the file that an @#include names, also when the name was written on Windows."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from dsgepy.errors import did_you_mean, listing
from dsgepy.language.macros.faults import Budget, Fault

_STEPS_PER_LOOK = 30


def portable(name: str) -> Path:
    return Path(name.replace("\\", "/"))


def find_include(name: str, folders: Sequence[Path], budget: Budget) -> Path:
    """The first exact match in the folders, else the only one that differs in letter case."""
    paths = [folder / portable(name) for folder in dict.fromkeys(folders)]
    budget.spend(len(paths) * (_STEPS_PER_LOOK + len(name)))
    for path in paths:
        if os.path.isfile(path):
            return path
    for path in paths:
        matches = [match for match in _in_any_case(path, budget) if os.path.isfile(match)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            cause = f"The name '{name}' fits files that differ only in case: {listing(matches)}."
            raise Fault(cause, "Write the name exactly as one of them has it.")
    nearby = [entry for path in paths for entry in _entries(path.parent)]
    searched = listing(dict.fromkeys(f"'{folder}'" for folder in folders))
    remedy = did_you_mean(portable(name).name, nearby)
    raise Fault(
        f"The file '{name[:200]}' to include is not in {searched}.",
        remedy or "Put it beside the model, or name its folder with @#includepath.",
    )


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (OSError, ValueError):
        return []


def _in_any_case(path: Path, budget: Budget) -> list[Path]:
    matches = [Path()]
    for part in path.parts:
        found = []
        for folder in matches:
            budget.spend(_STEPS_PER_LOOK)
            if os.path.isdir(folder / part):
                found.append(folder / part)
                continue
            entries = _entries(folder)
            budget.spend(len(entries) // 2)
            found += [folder / entry for entry in entries if entry.lower() == part.lower()]
        matches = found
    return matches
