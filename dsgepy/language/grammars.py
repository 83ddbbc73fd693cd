"""Loads the Lark grammars of grammar/."""

from __future__ import annotations

from typing import Any

from lark import Lark

from dsgepy.bundled import bundled


def lalr_parser(name: str, **options: Any) -> Lark:
    """An LALR parser for grammar/NAME.lark. Building it takes time, so callers keep it."""
    text = (bundled("grammar") / f"{name}.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", **options)
