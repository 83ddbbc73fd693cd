"""Macro expressions. The expected text is what Dynare 5.3 writes with `savemacro`."""

from pathlib import Path

import pytest

from dsgepy.errors import DsgeWarning, ParseError
from dsgepy.language.macros import expand

PRELUDE = """\
@#define v = [4, 5, 6]
@#define s = "abc"
@#define r = 1
@#define f(x) = x + r
@#define g(r) = f(1)
"""

DYNARE = {
    "1/3": "0.333333333333333",
    "1e15": "1e+15",
    "1e-5": "1e-05",
    "123456789012345678": "1.23456789012346e+17",
    "-1/0": "-inf",
    "log(0)": "-inf",
    "10^400": "inf",
    "0^-1": "inf",
    "exp(1000)": "inf",
    "-0": "-0",
    "Inf": "inf",
    "TRUE": "true",
    "-2^2": "-4",
    "2^-1^2": "0.5",
    "!0==1": "false",
    "1<2==true": "true",
    "true==1": "false",
    '"a"!=1': "true",
    "true&&2": "true",
    "0&&zz": "false",
    "1||zz": "true",
    "1:3+1": "[1, 2, 3, 4]",
    "6:-2.1:-1": "[6, 3.9, 1.8, -0.3]",
    "0:.1:.3": "[0, 0.1, 0.2]",
    "3:1": "[]",
    "[1:3]": "[[1, 2, 3]]",
    "[1,2]|[2,3,3]": "[1, 2, 3]",
    "[1,1,2]|[3]": "[1, 1, 2, 3]",
    "[1,2,2,3]&[3,2,2,3]": "[3, 2, 2, 3]",
    "[1,2,2]-[1]": "[2, 2]",
    "[1]|[2]&[3]": "[1]",
    "1 in [1]|[2]": "true",
    "1 IN (1,2)": "true",
    "true in [1]": "false",
    "[1,2]*[3]": "[(1, 3), (2, 3)]",
    "[1]*([2]*[3])": "[(1, 2, 3)]",
    "[1,2]^0": "[1, 2]",
    "()": "()",
    "(1,)": "(1)",
    "length((1,2))": "2",
    'isempty("")': "true",
    "isarray(1:2)": "true",
    "sum([])": "0",
    "mod(-5,3)": "-2",
    "round(2.5)": "3",
    "ceil(-.4)": "-0",
    "sign(-2)": "-1",
    "max(1,nan)": "1",
    "normpdf(1,2,3)": "0.125794409230998",
    "normcdf(1,2,3)": "0.369441340181764",
    "gamma(0)": "inf",
    "lgamma(0)": "inf",
    "cbrt(-8)": "-2",
    "EXP(1)": "2.71828182845905",
    "ln(2)": "0.693147180559945",
    '(bool)"FALSE"': "false",
    "(bool)[0]": "false",
    '( real )"1e2"': "100",
    '(string)[1,"a"]': "[1, a]",
    "(string)2^2": "4",
    '(string)1+"a"': "1a",
    "(array)(1,2)": "[1, 2]",
    "(real)(tuple)3": "3",
    '"a}b"': "a}b",
    '"a//b"': "a//b",
    "[i in 1:5 when i>2]": "[3, 4, 5]",
    "[(i,j) in (1:2)^2 when i<j]": "[(1, 2)]",
    "[(j,i+1) for (i,j) in (1:2)*(1:2) when i<j]": "[(2, 2)]",
    "v[1,2:3]": "[4, 5, 6]",
    "v[2:2]": "5",
    "v[3:2]": "[]",
    "s[1,3]": "ac",
    "g(2)": "2",
    "defined(f)": "true",
    "defined(a)": "false",
}


def evaluate(code):
    return expand(PRELUDE + "@{" + code + "}", Path("m.mod")).text


@pytest.mark.parametrize(("code", "text"), DYNARE.items())
def test_value_is_dynares(code, text):
    assert evaluate(code) == text


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("2^3^2", "Write (a^b)^c"),
        ("true+1", "cannot join the boolean true and the real 1"),
        ('1&&"a"', 'this is the string "a"'),
        ("v[0]", "The index 0 is outside 'v'"),
        ("v[1.5]", "whole number"),
        ("r[1]", "Only arrays and strings"),
        ("v(1)", "square brackets"),
        ("f", "It is a function"),
        ("f(1,2)", "takes 1 argument, not 2"),
        ("lenght(v)", "Did you mean 'length'?"),
        ("sum([1,true])", "needs reals"),
        ("(real)[6.6,7.7]", "no cast to real"),
        ('(real)"8.8 in a string"', "no cast to real"),
        ("[i for i in (1,2)]", "runs over an array"),
        ("[i+j for (i,j) in [(1,2,3)]]", "has 2 variables"),
        ("[1 when 1]", "does not name its loop variable"),
        ("'a'", "double quotes"),
        ("1+", "ends too early"),
    ],
)
def test_fault_is_explained(code, message):
    with pytest.raises(ParseError) as caught:
        evaluate(code)
    assert message in str(caught.value)


def test_long_sum():
    assert evaluate("+".join(["1"] * 5000)) == "5000"


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("@#define f(a,b)=a-b\n@#define a=1\n@#define b=5\n@{f(b,a)}", "0"),
        ("@#define f(x)=x\n@#define g(r)=f(r)\n@#define r=1\n@{g(5)}", "1"),
    ],
)
def test_captured_argument_follows_dynare_and_warns(text, result):
    with pytest.warns(DsgeWarning, match="Dynare reads"):
        assert expand(text, Path("m.mod")).text == result
