import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from dsgepy.data import tidy_frame
from dsgepy.errors import DataError, DsgeWarning

QUARTERS = pd.period_range("2000Q3", periods=5, freq="Q", name="period")
CLEAN = pd.DataFrame({"y": [0.5, np.nan, 2.0, -1.25, 3.0]}, QUARTERS)

FORMS = {
    "periods": CLEAN,
    "newest first": CLEAN[::-1],
    "starts": CLEAN.to_timestamp(),
    "ends": CLEAN.to_timestamp(how="end"),
    "time zone": CLEAN.to_timestamp().tz_localize("UTC"),
    "strings": CLEAN.set_axis(list(QUARTERS.astype(str))),
    "date column": CLEAN.to_timestamp().reset_index(names="when")[::-1],
    "two levels": CLEAN.set_index(
        [QUARTERS.year.rename("year"), QUARTERS.quarter.rename("quarter")]
    ),
    "text": CLEAN.assign(y=["0,5", "n/a", " 2", "-1,25", 3]),
    "nullable": CLEAN.astype("Float64"),
    "other columns": CLEAN.rename(columns={"y": " Y"}).assign(z=[np.inf, "a", None, [1], 2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    before = FORMS[form].copy()
    assert_frame_equal(tidy_frame(FORMS[form], ["y"]), CLEAN, check_exact=True)
    assert_frame_equal(FORMS[form], before)


def test_undated_rows_keep_their_order():
    frame = tidy_frame(pd.DataFrame({"y": [1, 2, 3]})[::-1], ["y"])
    assert frame["y"].to_dict() == {1: 3, 2: 2, 3: 1}
    with pytest.warns(DsgeWarning, match="jumps from 0 to 2"):
        tidy_frame(CLEAN.reset_index(drop=True).dropna(), ["y"])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (CLEAN.dropna(), "row 2: .*no row has period 2000Q4"),
        (pd.concat([CLEAN, CLEAN[-1:]]), "row 6: Period 2001Q3 is repeated"),
        (CLEAN.replace(2.0, np.inf), "row 3: 'inf' in 'y'"),
        (CLEAN.assign(y=[1, 2, "two", 4, 5]), "row 3: 'two' in 'y'"),
        (CLEAN.assign(y=1j), "not a finite number"),
        (CLEAN.rename(columns={"y": "z"}), "no column 'y'"),
        (CLEAN[:0], "no series"),
        (CLEAN.to_numpy(), "not a table with named columns"),
    ],
)
def test_faults(frame, message):
    with pytest.raises(DataError, match=message):
        tidy_frame(frame, ["y"])
