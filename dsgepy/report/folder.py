"""A report's files on disk: safe names, and writing that loses nothing."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from dsgepy.errors import RunFolderError, listing

PAGE, COMPARISONS = "report.html", "paper.csv"

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_LIST_OF_FILES = re.compile(rb'<meta name="dsgepy-files" content="([^"]*)">')
_OWN_FILE = re.compile(r"paper\.csv|(tables|figures)/[\w-]+\.(csv|tex|png|pdf|svg)", re.ASCII)


class FileNames:
    """Gives out file names that are valid and distinct on every system, whatever the case."""

    def __init__(self, fallback: str) -> None:
        self._fallback = fallback
        self._taken: set[str] = set()

    def claim(self, name: object) -> str:
        letters = unicodedata.normalize("NFKD", str(name))
        plain = "".join(c for c in letters if not unicodedata.combining(c))
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", plain)[:80].strip("_-") or self._fallback
        stem += "_" if _DEVICES.fullmatch(stem) else ""
        unique, number = stem, 1
        while unique.lower() in self._taken:
            number += 1
            unique = f"{stem}-{number}"
        self._taken.add(unique.lower())
        return unique


def _unwritable(folder: Path, reason: object) -> RunFolderError:
    return RunFolderError(
        f"The report cannot be written to '{folder}': {reason}.",
        remedy="Choose another folder, or make this one writable and free some space.",
    )


def _refuse_existing(folder: Path, files: Iterable[str]) -> None:
    existing = [name for name in files if os.path.lexists(folder / name)]
    if existing:
        raise RunFolderError(
            f"The folder '{folder}' already holds {listing(existing, 3)}.",
            remedy="Choose another folder, or move the earlier report away.",
        )


def check_folder(folder: Path, overwrite: bool) -> None:
    """Fail now if writing a report here could fail later. Nothing is left behind."""
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        for path in (nearest, folder / "tables", folder / "figures"):
            if os.path.lexists(path) and not path.is_dir():
                raise _unwritable(folder, f"'{path}' is not a folder")
        if not overwrite:
            found = (p.relative_to(folder).as_posix() for p in sorted(folder.glob("*/*")))
            _refuse_existing(folder, [PAGE, COMPARISONS, *filter(_OWN_FILE.fullmatch, found)])
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise _unwritable(folder, error.strerror) from error


def _earlier_files(folder: Path) -> list[str]:
    """The tables and figures that the page in this folder lists as its own."""
    page = folder / PAGE
    listed = _LIST_OF_FILES.search(page.read_bytes()) if page.is_file() else None
    names = listed[1].decode("ascii", "replace").split() if listed else []
    return [name for name in names if _OWN_FILE.fullmatch(name)]


def write_files(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    """Write all files aside, then move them in order, so that a full disk spoils nothing.

    An earlier report's other files go, lest their numbers pass for this report's.
    """
    check_folder(folder, overwrite=True)
    if not overwrite:
        _refuse_existing(folder, reversed(list(files)))
    aside = {name: folder / f"{name}.{os.getpid()}.part" for name in files}
    try:
        for name, content in files.items():
            aside[name].parent.mkdir(parents=True, exist_ok=True)
            aside[name].write_bytes(content)
        for name in set(_earlier_files(folder)) - set(files):
            (folder / name).unlink(missing_ok=True)
        for name, path in aside.items():
            path.replace(folder / name)
    except OSError as error:
        raise _unwritable(folder, error.strerror) from error
    finally:
        for path in aside.values():
            with contextlib.suppress(OSError):
                path.unlink()
