"""Whatever the input, the macro processor gives a source or one of our errors."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsgepy.errors import ParseError
from dsgepy.language.macros import expand
from dsgepy.language.macros.functions import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::dsgepy.errors.DsgeWarning")

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=250)


def repeated(first, step):
    return f"@#define a = {first}\n@#for i in 1:200\n@#define a = {step}\n@#endfor\n@{{a}}"


RUNAWAYS = {
    "endless range": "@{1:inf}",
    "stalled range": "@{1e20:1e21}",
    "cartesian power": "@{(1:1000)^9}",
    "doubling string": repeated('"x"', "a + a"),
    "doubling array": repeated("[1]", "a + a"),
    "doubling tree": repeated("[1]", "[a, a]"),
    "deep array": repeated("1", "[a]"),
    "recursion": "@#define f(x) = f(x + 1)\n@{f(1)}",
    "recursion in a filter": "@#define f(x) = [1 for i in [1] when f(x)]\n@{f(1)}",
    "deep expression": "@{" + "-" * 5000 + "1}",
    "deep blocks": "@#if 1\n" * 5000,
    "nested loops": "@#for i in 1:1e5\n@#for j in 1:1e5\n@#endfor\n@#endfor",
    "long output": "@#for i in 1:1e4\n" + "x" * 10_000 + "\n@#endfor",
    "many lines": "\n" * 600_000,
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_runaway_meets_a_limit(name):
    with pytest.raises(ParseError, match="limit of"):
        expand(RUNAWAYS[name], Path("m.mod"))


def test_include_depth_is_limited(tmp_path):
    for level in range(60):
        (tmp_path / str(level)).write_text(f'@#include "{level + 1}"')
    with pytest.raises(ParseError, match="limit of 50 files"):
        expand('@#include "0"', tmp_path / "m.mod")


def check(text):
    try:
        source = expand(text, Path("m.mod"))
    except ParseError as error:
        assert error.remedy
        assert 1 <= error.place.line <= text.count("\n") + 1
    else:
        assert len(source.origins) == source.text.count("\n") + 1


def compound(inner):
    symbols = ["+", "-", "*", "/", "^", ":", "|", "&", "&&", "||", "==", "<", " in ", ","]
    prefixes = ["-", "!", "(bool)", "(real)", "(string)", "(array)", "(tuple)"]
    several = st.lists(inner, min_size=1, max_size=3).map(",".join)
    return st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from(symbols), inner),
        st.builds("{}({})".format, st.sampled_from(prefixes), inner),
        st.builds("{}({})".format, st.sampled_from([*sorted(BUILT_IN), "f"]), several),
        st.builds("{}[{}]".format, st.sampled_from(["", "v"]), several),
        st.builds("[{} for i in {} when {}]".format, inner, inner, inner),
    )


ATOMS = ["0", "1", "2", "-1.5", "nan", "true", '"a"', '""', "[]", "v", "i"]
WORDS = [
    *(f"\n@#{word} " for word in ("define", "if", "ifdef", "else", "elseif", "endif", "for")),
    *(f"\n@#{word} " for word in ("endfor", "echo", "echomacrovars", "includepath", "line")),
    *["@{", "}", "\n", "\\\\", "//", '"', "(", ")", "[", "]", "=", ",", ":", " in ", " when "],
    *ATOMS,
]


@SEEDED
@given(st.recursive(st.sampled_from(ATOMS), compound, max_leaves=6))
def test_any_expression(code):
    check("@#define v = [1, 2]\n@#define f(x) = [x]\n@{" + code + "}")


@SEEDED
@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=14))
def test_any_text(words):
    check("".join(words))


@pytest.mark.parametrize("name", sorted(BUILT_IN))
def test_built_in_takes_extreme_reals(name):
    for x in ("inf", "-inf", "nan", "0", "-1", "1e308", "-1e308", "1e-320"):
        for count in (1, 2, 3):
            check("@{" + f"{name}({','.join([x] * count)})" + "}")
