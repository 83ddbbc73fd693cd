import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from dsgepy.bundled import bundled
from dsgepy.data import BRAZIL_SERIES, brazil_observables, brazil_table, read_data
from dsgepy.errors import DataError, DsgeWarning


@pytest.fixture(scope="module")
def table():
    return brazil_table()[list(BRAZIL_SERIES)]


def test_the_bundled_observables_are_current():
    path = bundled("data") / "brazil_observables.csv"
    assert path.read_text().startswith("quarter,dy_obs,di_obs,r_obs,pi_obs,db_obs,dd_obs\n2000Q3,")
    assert_allclose(read_data(path), brazil_observables(), rtol=0, atol=1e-14)


def test_against_plain_arithmetic():
    raw = pd.read_csv(bundled("data") / "brazil.csv", index_col=0).loc["2000Q2":"2019Q4"]
    growth = np.diff(np.log(raw[["gdp", "investment", "loans", "deposits"]]), axis=0).T
    rate, p = np.log(1 + raw[["selic", "ipca"]].to_numpy()[1:] / 100).T
    expected = np.array([*growth[:2], rate / 4, p, *(growth[2:] - p)]).T
    expected[:, :3] -= expected[:, :3].mean(axis=0)
    for season in range(4):
        expected[season::4, 3:] -= expected[season::4, 3:].mean(axis=0)
    assert expected.shape == (78, 6)
    assert_allclose(brazil_observables(), expected, atol=1e-14)


def test_a_users_table_as_saved_in_brazil(table, tmp_path):
    saved = table.rename(columns=str.upper).rename(lambda p: f"{p.quarter}º trimestre {p.year}")
    saved[::-1].to_csv(tmp_path / "novo.csv", sep=";", decimal=",", encoding="cp1252")
    assert_frame_equal(brazil_observables(tmp_path / "novo.csv"), brazil_observables(table))


def test_blanked_quarters_do_not_enter_the_means(table):
    options = {"end": None, "missing": ("2020Q1", "2020Q4")}
    observables = brazil_observables(table, **options)
    assert str(observables.index[-1]) == "2026Q2"
    assert observables.isna().sum().tolist() == [4] * 6
    changed = table.copy()
    changed.loc["2020Q2"] *= 2
    assert_frame_equal(brazil_observables(changed, **options), observables)


def test_the_sample_ends_with_the_last_complete_quarter(table):
    ragged = table.copy()
    ragged.loc["2026Q2", "loans"] = np.nan
    assert str(brazil_observables(ragged, end=None).index[-1]) == "2026Q1"
    with pytest.warns(DsgeWarning, match="'loans' has no figure for 2026Q2"):
        brazil_observables(ragged, end="2026Q2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end": "2040Q1"}, "does not fit the table"),
        ({"start": "1996Q1"}, "the quarter before"),
        ({"start": "2000"}, "not a quarter"),
        ({"missing": ("2020Q1", "2020Q4")}, "not a range of quarters in the sample"),
    ],
)
def test_faults(table, options, message):
    with pytest.raises(DataError, match=message):
        brazil_observables(table, **options)
