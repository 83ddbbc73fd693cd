"""Carries out the code blocks of docs/tutorial.md in order, as a reader would."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dsgepy.cli import main

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"


def follow(page):
    """The names that the page's Python leaves behind."""
    names = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "dynare":
            Path("small.mod").write_text(code)
        elif language == "sh":
            for program, *arguments in map(shlex.split, code.splitlines()):
                in_this_process = ["--workers", "1"] if arguments[0] == "run" else []
                assert program == "dsgepy" and main(arguments + in_this_process) == 0
        else:
            assert language == "python"
            Path("block.py").write_text(code)
            names = runpy.run_path("block.py", names)
    return names


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = follow(PAGE.read_text("utf-8"))

    assert (names["responses"].sel(shock="e_i", period=1, variable=["x", "pi"]) < 0).all()
    assert "indetermina" in capsys.readouterr().out.lower()
    observables = names["observables"]
    assert len(observables) == 64 and np.allclose(observables.mean(), 0)

    fit = names["fit"]
    assert fit.converged
    np.testing.assert_allclose(fit.posterior.data, observables)
    table = pd.read_csv("first/tables/posterior.csv", index_col=0)
    assert table["mean"].to_dict() == pytest.approx(fit.draws.mean().to_dict())
    page = Path("first/report.html").read_text("utf-8")
    for part in ("Impulse responses", "Historical decomposition", "Smoothed shocks and fit"):
        assert f"<h2>{part}</h2>" in page

    calm, hawkish = (irf.sel(shock="e_u", variable="pi")[0] for irf in names["cases"].values())
    assert 0 < hawkish < calm
    for file in ("policy.pdf", "paper/figures/cost_push.pdf", "paper/tables/estimates.tex"):
        assert Path(file).stat().st_size > 0
