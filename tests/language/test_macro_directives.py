"""Directives, includes, origins and defines."""

from pathlib import Path

import pytest

from dsgepy.errors import DsgeWarning, ParseError
from dsgepy.language.macros import expand, parse_define
from dsgepy.language.source import Source

pytestmark = pytest.mark.filterwarnings("error")

MAIN = Path("m.mod")


def expand_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return expand(files["m.mod"], folder / "m.mod")


@pytest.mark.parametrize(
    ("text", "dynare"),
    [
        ("@#define a\n@{a}", "1"),
        ("// @#define a=1\n@#ifdef a\nY\n@#endif", "// @#define a=1"),
        ("% @#define a=1\n@#ifdef a\nY\n@#endif", "% @#define a=1"),
        ("/*\n@#define a=1\n*/\n@#ifdef a\nY\n@#endif", "/*\n*/\nY"),
        ("// @{1+1}\n% @{2+2}", "// 2\n% 4"),
        ("  \t@#  IF 1 // c\nY\n@#EndIf // d", "Y"),
        ("@#define a=[1, \\\\ // c\n 2]\n@{a}", "[1, 2]"),
        ("@#define a=1 // c \\\\\nZ\n@{a}", "Z\n1"),
        ("@{1+\n2} x\ny", "3 x\ny"),
        ("@#for i in 1:3 when i<3\n@{i}\n@#endfor\n@{i}", "1\n2\n2"),
        ('@#for (i,j) in ["y"]*[1,2]\n@{i}_@{j}\n@#endfor', "y_1\ny_2"),
        ("@#define i=7\n@{[i for i in 1:2]} @{i}", "[1, 2] 2"),
        ("@#define f(x)=[i for i in 1:x]\n@#define i=9\n@{f(2)} @{i}", "[1, 2] 9"),
        ("@#ifdef a\nx\n@#elseif 0\ny\n@#else\nz\n@#endif", "z"),
        ("@#define f(x)=1\n@#ifdef f\nY\n@#endif", ""),
        ('@#line "a.mod" 5\nx', "x"),
        ("a@b @ {1} @@{1}", "a@b @ {1} @1"),
    ],
)
def test_text_is_dynares(text, dynare):
    assert expand(text, MAIN).text == dynare


def test_file_without_macros_is_unchanged():
    assert expand("var y;\n\n", MAIN) == Source.plain("var y;\n\n", "m.mod")


@pytest.mark.parametrize(
    ("text", "line", "column", "message"),
    [
        ("x\n@#defne a = 1", 2, 3, "Did you mean 'define'?"),
        ("@#define rho = 1\n  y = @{2*rh};", 2, 11, "Did you mean 'rho'?"),
        ("@#define a = 1;", 1, 15, "semicolon"),
        ("@#define a = [1, \\\\\n  zz]", 2, 3, "'zz' is not defined"),
        ('@#define a = "x\n@#define b = "y"', 1, 14, "not closed on its line"),
        ("@#if 1\nx", 1, 3, "never closed"),
        ("@#for i in 1:2\n@#endif", 2, 3, "@#for of line 1 is still open"),
        ("@#if 1\n@#else\n@#else\n@#endif", 3, 3, "follows the @#else of line 2"),
        ("@#endfor", 1, 3, "belongs to no @#for"),
        ("y = @{1", 1, 5, "never closed"),
        ('@#error "a"+"b"', 1, 3, "@#error: ab"),
        ("@#define f=1\n@#define f(x)=2", 2, 3, "already a macro variable"),
        ('@#define f(x)=x+1\n@{f("a")}', 1, 16, "in the call of f at m.mod:2"),
    ],
)
def test_fault_has_its_place(text, line, column, message):
    with pytest.raises(ParseError) as caught:
        expand(text, MAIN)
    assert (caught.value.place.line, caught.value.place.column) == (line, column)
    assert message in str(caught.value)


def test_origins_trace_includes_and_loops(tmp_path):
    files = {
        "m.mod": '@#for i in 1:2\n@#include "a.inc"\n@#endfor\nend',
        "a.inc": "@#define z\n@{i}",
    }
    source, main = expand_files(tmp_path, files), tmp_path / "m.mod"
    assert source.text == "1\n2\nend"
    trail = (f"included from {main}:2", f"in the loop at {main}:1 with i = 2")
    assert source.origins[1:] == ((str(tmp_path / "a.inc"), 2, trail), (str(main), 4, ()))
    with pytest.raises(ParseError) as caught:
        expand_files(tmp_path, files | {"a.inc": "@#define v=[1]\n@{v[i]}"})
    assert caught.value.place.trail == trail


def test_includes_are_found(tmp_path):
    files = {
        "m.mod": '@#includepath "lib"\n@#include "Parts\\A.INC"',
        "parts/a.inc": '@#include "b.inc"\n@#include "c.inc"\n@#include "d.inc"',
        "parts/b.inc": "beside",
        "lib/c.inc": "path",
        "d.inc": "main",
        "parts/d.inc": "shadowed",
    }
    assert expand_files(tmp_path, files).text.split() == ["beside", "path", "main"]


def test_missing_include_gets_a_suggestion(tmp_path):
    with pytest.raises(ParseError, match=r"Did you mean 'shocks\.inc'"):
        expand_files(tmp_path, {"m.mod": '@#include "shock.inc"', "shocks.inc": ""})


def test_cycle_is_refused_unless_guarded(tmp_path):
    with pytest.raises(ParseError, match="cycle") as caught:
        expand_files(tmp_path, {"m.mod": '@#include "a"', "a": '\n@#include "m.mod"'})
    assert caught.value.place.line == 2
    guarded = '@#ifndef a\n@#define a\n@#include "m.mod"\n@#endif\nx'
    assert expand_files(tmp_path, {"m.mod": guarded}).text == "x\nx"


def test_echo_warns():
    with pytest.warns(DsgeWarning) as caught:
        expand('@#define a="s"\n@#define f(x) = 2*x\n@#echo [1,a]\n@#echomacrovars(save)', MAIN)
    assert [str(warning.message) for warning in caught] == [
        "m.mod:3: @#echo: [1, s]",
        'm.mod:4: @#echomacrovars:\n  a = "s"\n  f(x) = 2*x',
    ]


def test_defines_beat_guarded_defaults():
    text = "@#ifndef N\n@#define N=2\n@#endif\n@#define same=1\n@{N} @{v} @{same}"
    defines = {"N": 3, "v": [True, ("a", 0.5)], "same": 1}
    assert expand(text, MAIN, defines).text == "3 [true, (a, 0.5)] 1"


def test_overridden_define_warns_once():
    with pytest.warns(DsgeWarning, match="overrides the value that was given, 3") as caught:
        assert expand("@#define N=2\n@{N}", MAIN, {"N": 3}).text == "2"
    assert len(caught) == 1


@pytest.mark.parametrize("text", ["var y;", "@{1}", "@#if 1\n@#define N=2\n@#endif\n@{N}"])
def test_unread_define_warns(text):
    with pytest.warns(DsgeWarning, match="'N' has no effect"):
        expand(text, MAIN, {"N": 3})


@pytest.mark.parametrize("defines", [{"a": None}, {"a b": 1}, {"a": 10**400}, {1: 1}])
def test_bad_define_is_refused(defines):
    with pytest.raises(ParseError):
        expand("", MAIN, defines)


@pytest.mark.parametrize(
    ("argument", "value"),
    [("a", True), ("a=2*3", 6.0), ("a=US", "US"), ("a=false", False), ('a=[(1,"=")]', [(1, "=")])],
)
def test_parse_define(argument, value):
    name, parsed = parse_define(argument)
    assert (name, parsed, type(parsed)) == ("a", value, type(value))


@pytest.mark.parametrize("argument", ["=1", "a=", "a=[US]", "a=data/x.csv"])
def test_bad_argument_is_refused(argument):
    with pytest.raises(ParseError):
        parse_define(argument)
