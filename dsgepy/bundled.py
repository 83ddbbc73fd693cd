"""Finds grammar/, models/ and data/: inside an installed package, or beside it in a clone."""

from __future__ import annotations

from pathlib import Path


def bundled(folder: str) -> Path:
    package = Path(__file__).resolve().parent
    inside = package / "_bundled" / folder
    return inside if inside.is_dir() else package.parent / folder
