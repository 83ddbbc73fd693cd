"""Turns a file as it was saved into text with plain line ends."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from dsgepy.errors import DsgeError, ParseError, Place, did_you_mean

MAX_FILE_BYTES = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
_LEGACY = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def decode(raw: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, marked or not. A byte that is not UTF-8 is Windows-1252, or
    failing that Latin-1: files that were edited on several machines mix the two."""
    encoding = _encoding(raw)
    if encoding.startswith("utf-8"):
        text = raw.decode(encoding, "surrogateescape")
        text = _STRAY.sub(lambda stray: _LEGACY[stray[0]], text)
    else:
        text = raw.decode(encoding, "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def read_bytes(
    path: Path, place: Place | None = None, error: type[DsgeError] = ParseError
) -> bytes:
    """The file's bytes. `place` is the line that asks for the file, if one does."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        remedy = did_you_mean(path.name, beside) or "Check the name and the folder."
        raise error(f"The file '{path}' does not exist.", place, remedy) from None
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or fault
        cause = f"The file '{path}' cannot be read: {reason}."
        raise error(cause, place, "Give the path of a file that you may read.") from None
    if len(raw) > MAX_FILE_BYTES:
        cause = f"The file '{path}' is larger than the limit of {MAX_FILE_BYTES // 10**6} MB."
        raise error(cause, place, "Check that this is the file you meant.")
    return raw


def read_text(path: Path, place: Place | None = None, error: type[DsgeError] = ParseError) -> str:
    text = decode(read_bytes(path, place, error))
    if "\x00" in text:
        raise error(f"The file '{path}' is not a text file.", place, "Save it as plain text.")
    return text
