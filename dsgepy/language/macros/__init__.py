"""Dynare's macro processor: `@#` directives and `@{...}` substitutions."""

from dsgepy.language.macros.defines import parse_define
from dsgepy.language.macros.expansion import expand

__all__ = ["expand", "parse_define"]
