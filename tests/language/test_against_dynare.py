"""Small models, one for each feature, against the numbers that Dynare 5.3 gave for them.

numbers.json holds, for each file and kind of table, the columns after each command in turn.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from support.running import run_quietly

import dsgepy

FOLDER = Path(__file__).parent / "against_dynare"
NUMBERS = json.loads((FOLDER / "numbers.json").read_text())


@pytest.mark.filterwarnings("ignore::dsgepy.errors.DsgeWarning")
@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.mod")))
def test_the_commands_give_dynares_numbers(name, monkeypatch, tmp_path):
    expected, path = dict(NUMBERS[name]), FOLDER / f"{name}.mod"
    if "log_posterior" in expected:
        posterior = dsgepy.load(path).posterior()
        found = posterior.log_posterior(posterior.initial)
        assert found == pytest.approx(expected.pop("log_posterior"), rel=1e-7)
    status, tables = run_quietly(monkeypatch, path, tmp_path / "run")
    assert status == 0
    for kind, versions in expected.items():
        for turn, (table, columns) in enumerate(zip(tables[kind], versions, strict=True)):
            labels = range(3) if kind == "forecast" else table.columns
            table = table.set_axis(list(map(str, labels)), axis=1)
            for column, values in columns.items():
                wanted, where = np.array(values, dtype=float), f"{kind} {turn + 1}, {column}"
                np.testing.assert_allclose(table[column], wanted, 2e-6, 1e-8, err_msg=where)
