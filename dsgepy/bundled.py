"""Finds grammar/, models/ and data/: inside an installed package, or beside it in a clone."""

from __future__ import annotations

import re
from pathlib import Path


def bundled(folder: str) -> Path:
    package = Path(__file__).resolve().parent
    inside = package / "_bundled" / folder
    return inside if inside.is_dir() else package.parent / folder


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.mod"))}


def opening_comment(text: str) -> str:
    """The text of the /* */ comment with which a model file starts, if it does."""
    text = text.lstrip()
    comment = text[2:].partition("*/")[0] if text.startswith("/*") else ""
    return re.sub(r"(?m)^[ \t]*\*+ ?", "", comment).strip()
