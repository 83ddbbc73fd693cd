import csv
import io

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from dsgepy.errors import RunFolderError
from dsgepy.report import latex_escape, print_table, to_latex, write_csv
from dsgepy.report.cells import to_cells


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_csv_keeps_every_digit_and_letter(tmp_path):
    frame = pd.DataFrame({"inflação": [-1 / 3, 1e-300, np.nan]}, ["π", "a,b", 'c"d'])
    path = write_csv(frame, tmp_path / "a.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    back = pd.read_csv(path, index_col=0)
    pd.testing.assert_frame_equal(back, frame)
    assert [float(row[1]) for row in rows(path)[1:3]] == [-1 / 3, 1e-300]


def test_csv_holds_no_formula_and_leaves_the_frame_alone(tmp_path):
    frame = pd.DataFrame({"=a": ["+b", -2.5], "c": pd.Categorical([" @d", "-1.5"])})
    frame.index = pd.MultiIndex.from_tuples([("-e", -1), ("\tf", -2)], names=["=g", "h"])
    before = frame.copy()
    assert rows(write_csv(frame, tmp_path / "a.csv")) == [
        ["'=g", "h", "'=a", "c"],
        ["'-e", "-1", "'+b", "' @d"],
        ["'\tf", "-2", "-2.5", "-1.5"],
    ]
    pd.testing.assert_frame_equal(frame, before)


def test_csv_writes_dates_and_no_bare_row_count(tmp_path):
    dated = pd.Series([1], pd.period_range("2000Q3", periods=1, freq="Q"), name="y")
    assert rows(write_csv(dated, tmp_path / "a.csv")) == [["", "y"], ["2000Q3", "1"]]
    assert rows(write_csv(pd.DataFrame({"y": [1]}), tmp_path / "a.csv")) == [["y"], ["1"]]
    with pytest.raises(RunFolderError, match="missing"):
        write_csv(dated, tmp_path / "missing" / "a.csv")


@pytest.mark.parametrize(
    ("values", "digits", "shown"),
    [
        ([1.23456, -1e-17, 2e-7, np.nan], 4, ["1.2346", "0.0000", "2.00e-07", ""]),
        ([99.99, 0.004], 1, ["100.0", "0.0"]),
        ([0.004, 0.002], 1, ["4.00e-03", "2.00e-03"]),
        ([3, True, None, "a", -np.inf], 2, ["3", "yes", "", "a", "-inf"]),
    ],
)
def test_numbers_as_shown(values, digits, shown):
    assert [row[0] for row in to_cells(pd.Series(values), digits).body] == shown


def test_latex_table():
    frame = pd.DataFrame({"5%": [-0.5, 2e-7], "law": ["a&b", None]}, ["rho_z", "[β]"])
    assert to_latex(frame, "R$", digits=4).splitlines() == [
        r"\begin{table}[htbp]",
        r"\centering",
        r"\caption{R\$}",
        r"\begin{tabular}{lrl}",
        r"\toprule",
        r" & 5\% & law \\",
        r"\midrule",
        r"rho\_z & $-0.5000$ & a\&b \\",
        r"{[}$\beta${]} & $2.00 \times 10^{-7}$ &  \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    assert latex_escape("\\input{x}\n^") == r"\textbackslash{}input\{x\} \textasciicircum{}"


def test_a_narrow_terminal_cuts_no_number_and_reads_no_markup():
    frame = pd.DataFrame([1000.125 + np.arange(12)], ["[/red]\x1b[2J"])
    console = Console(file=io.StringIO(), width=50)
    print_table(frame, "[bold]title", 3, console)
    text = console.file.getvalue()
    assert all(f"{value:.3f}" in text for value in frame.iloc[0])
    assert "[/red]" in text and "[bold]title" in text and "\x1b" not in text


def test_long_text_wraps_in_latex():
    frame = pd.DataFrame({"claim": ["word " * 20], "verdict": ["holds"], "number": [1.0]})
    assert to_latex(frame).startswith(r"\begin{tabular}{p{0.40\linewidth}lr}")
