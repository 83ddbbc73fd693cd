import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from dsgepy.data import read_data
from dsgepy.errors import DataError

CLEAN = pd.DataFrame(
    {"y": [1.5, np.nan, 5.0], "c": [2.0, 4.0, 6.25]},
    pd.period_range("1950Q4", periods=3, freq="Q", name="period"),
)
UNDATED = CLEAN.set_axis(pd.RangeIndex(1, 4, name="period"))
VECTORS = "y = [1.5\nNaN\n5];\nc = [2 4 6.25];\n"


def script(folder, text):
    (folder / "series.m").write_text(text)
    return folder / "series.m"


def test_scripts(tmp_path):
    dated = "FREQ__ = 4;\nINIT__ = '1950Q4';\nNAMES__ = {'y'; 'c'};\nz = [1 2 3];\n" + VECTORS
    assert_frame_equal(read_data(script(tmp_path, dated)), CLEAN)
    assert_frame_equal(read_data(script(tmp_path, "INIT__ = '1Y';\n" + VECTORS)), UNDATED)
    sliced = "x = [3 2; NaN 4; 10 6.25];\ny = x(:,1)/2;\nc = x(:,2);\n"
    assert_frame_equal(read_data(script(tmp_path, sliced), ["y", "c"]), UNDATED)


@pytest.mark.parametrize("names", [np.array(["y", "c"], object), np.array(["y", "c"])])
def test_mat_files(tmp_path, names):
    path = tmp_path / "series.mat"
    savemat(
        path, {"y": CLEAN[["y"]].to_numpy(), "c": CLEAN["c"].to_numpy(), "n": 3, "m": np.eye(3)}
    )
    assert_frame_equal(read_data(path), UNDATED)
    savemat(path, {"DATA__": CLEAN.to_numpy(), "NAMES__": names, "INIT__": "1950Q4", "FREQ__": 4})
    assert_frame_equal(read_data(path), CLEAN)
    assert_frame_equal(read_data(path, ["c"]), CLEAN[["c"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VECTORS + "c = [1 2];", "'y' has 3, 'c' has 2"),
        (VECTORS + "c = 1;", "'y' has 3, 'c' has 1"),
        (VECTORS + "c = [1 2; 3 4];", "2 by 2 matrix"),
        (VECTORS + "c = [1 Inf 2];", "element 2: 'inf' in 'c'"),
        (VECTORS + "c = unheard_of(c);", "unheard_of"),
        (VECTORS + "INIT__ = 'soon';", "INIT__ is 'soon'"),
        (VECTORS + "INIT__ = '1950Q1'; FREQ__ = 12;", "does not agree"),
        ("y = [1 2];", "no column 'c'"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read_data(script(tmp_path, text), ["y", "c"])
