"""Turns Lark's complaint about a statement into a message with cause and remedy."""

from __future__ import annotations

import re
import unicodedata

from lark import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from dsgepy.errors import ParseError, did_you_mean
from dsgepy.language.keywords import RULES
from dsgepy.language.source import Source

_COMMENT = re.compile(r"(?://|%)[^\n]*|/\*[\s\S]*?\*/|'[^'\n]*'|\$[^$]*\$")
_WORDS = {
    "SEMICOLON": "';'",
    "RPAR": "')'",
    "RSQB": "']'",
    "EQUAL": "'='",
    "COMMA": "','",
    "NAME": "a name",
    "NUMBER": "a number",
    "WORD": "a name or a value",
    "STRING": "a text in single quotes",
    **{word.upper(): f"'{word}'" for word in ("var", "stderr", "corr", "periods", "values", "end")},
}
_HABITS = (
    (r"\d@,\d", "A number has a decimal comma.", "Write it with a point, as in 1.5."),
    (r"\*@\*", "'**' is not an operator.", "Write powers with '^'."),
    (r"[-+*/=(]\s*\w+@\[", "'[' cannot follow a name.", "Write leads and lags as x(+1), x(-1)."),
    (r"\bvar \w+ stderr@", "A ';' is missing before 'stderr'.", "Write 'var e; stderr 0.01;'."),
)
"""Slips that come from other languages. @ marks where the parser stopped."""


def _masked(text: str) -> str:
    """The text with comments blanked and quoted parts filled in, at the same offsets."""
    return _COMMENT.sub(lambda m: re.sub(r"[^\n]", "_" if m[0][0] in "'$" else " ", m[0]), text)


def _open_bracket(code: str) -> int | None:
    """The offset of the last '(' of the current entry that is still open."""
    opened: list[int] = []
    start = code.rfind(";") + 1
    for offset, character in enumerate(code[start:], start):
        if character == "(":
            opened.append(offset)
        elif character == ")" and opened:
            opened.pop()
    return opened[-1] if opened else None


def _strange_character(character: str) -> tuple[str, str]:
    if character in "'\"$":
        return f"The {character} here is out of place or never closed.", "Close or remove it."
    if character.isascii():
        return f"The character '{character}' has no meaning here.", "Remove or replace it."
    title = unicodedata.name(character, f"U+{ord(character):04X}").lower()
    return (
        f"The character '{character}' ({title}) can stand only in comments and labels.",
        "Retype it in plain ASCII. Such characters often come with text pasted from a PDF.",
    )


def explain(fault: UnexpectedInput, source: Source, start: int, end: int) -> ParseError:
    """The error for a statement that spans `start` to `end` of the source."""
    text = source.text[start:end]
    if isinstance(fault, UnexpectedCharacters):
        cause, remedy = _strange_character(fault.char)
        return ParseError(cause, source.place(start + (fault.pos_in_stream or 0)), remedy)
    assert isinstance(fault, UnexpectedToken)
    token = fault.token
    offset = len(text) if token.type == "$END" else token.start_pos or 0
    before = _masked(text[:offset]).rstrip()
    expected = {_WORDS[name] for name in fault.accepts or fault.expected if name in _WORDS}
    found = "the end of the file" if token.type == "$END" else f"'{token[:30]}'"
    bracket = _open_bracket(before)

    def error(at: int, cause: str, remedy: str) -> ParseError:
        return ParseError(cause, source.place(start + at), remedy)

    for pattern, cause, remedy in _HABITS:
        if re.search(pattern, f"{before[-80:]}@{text[offset : offset + 2]}"):
            return error(offset, cause, remedy)
    if token == "^" and "^" in before[before.rfind(";") + 1 :] and "';'" in expected:
        return error(offset, "A power of a power is ambiguous.", "Write (a^b)^c or a^(b^c).")
    if bracket is not None and "')'" in expected and token in (";", "=", ""):
        return error(bracket, "This '(' is never closed.", f"Add a ')' before {found}.")
    if bracket is None and token == ")":
        return error(offset, "This ')' closes nothing.", "Remove it, or add the missing '('.")
    if "';'" in expected and not before.endswith(";") and "\n" in text[len(before) : offset]:
        cause = f"A ';' is missing before {found} on the next line."
        return error(len(before), cause, "End every statement and equation with ';'.")
    word = re.search(r"(?:^|;)\s*(\w+)$", before)
    if word and word.start(1) and word[1].lower() in RULES:
        cause = f"'{word[1]}' starts a new statement, but the block above has not ended."
        return error(word.start(1), cause, "Close the block with 'end;'.")
    if token.type in ("NAME", "NUMBER", "LPAR") and "TIMES" in (fault.accepts or ()):
        remedy = "Write products with '*', and end each equation with ';'."
        return error(offset, f"An operator is missing before {found}.", remedy)
    keywords = [word.strip("'") for word in expected if word[1:-1].isalpha()]
    wanted = " or ".join(sorted(expected)) or "something else"
    remedy = did_you_mean(str(token), keywords) or f"Write {wanted} here."
    return error(offset, f"Syntax error at {found}.", remedy)
