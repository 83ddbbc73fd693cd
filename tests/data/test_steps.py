import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dsgepy import data
from dsgepy.errors import DataError

NAN = np.nan


def series(values, start="2000Q1", freq="Q"):
    index = pd.period_range(start, periods=len(values), freq=freq)
    return pd.Series(values, index, dtype=float, name="x")


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("mean", [NAN, 20, NAN, NAN]),
        ("sum", [NAN, 60, NAN, NAN]),
        ("last", [2, 30, 6, NAN]),
        ("compound", [NAN, 100 * (1.1 * 1.2 * 1.3 - 1), NAN, NAN]),
    ],
)
def test_only_whole_quarters_get_a_value(how, expected):
    months = series([1, 2, 10, 20, 30, 4, NAN, 6, 7, 8], "2000-02", "M")
    for given in (months, months.to_timestamp()[::-1]):
        quarters = data.to_quarters(given, how)
        assert_allclose(quarters, expected)
        assert str(quarters.index[0]) == "2000Q1"


def test_a_sample_that_stops_days_early_leaves_its_quarter_incomplete():
    days = pd.Series(1.0, pd.bdate_range("2021-01-01", "2021-06-29"))
    assert_allclose(data.to_quarters(days), [1, NAN])


def test_deflating_by_a_level_or_by_inflation():
    nominal = series([50, 55, 66])
    assert_allclose(data.deflate(nominal, series([9, 200, 220, 264], "1999Q4")), 50)
    assert_allclose(data.deflate(nominal.to_frame(), inflation=series([7, 10, 20])), 50)


def test_growth_and_rates():
    assert_allclose(data.log_difference(series(np.exp([0, 0.1, 0.3]))), [NAN, 0.1, 0.2])
    assert_allclose(np.exp(4 * data.quarterly_rate(series([12, 0]))), [1.12, 1])


def test_means_and_trends():
    time = np.arange(12.0)
    assert_allclose(data.remove_mean(series([1, NAN, 3])), [-1, NAN, 1])
    seasonal = series(np.tile([5, 1, -2, 7], 3) + time // 4)
    assert_allclose(data.remove_seasonal_means(seasonal), time // 4 - 1)
    noisy = series(np.sin(time) + time**2).mask(time == 4)
    line = np.polyfit(time[time != 4], noisy.dropna(), 2)
    assert_allclose(data.remove_trend(noisy, 2), noisy - np.polyval(line, time), atol=1e-10)


@pytest.mark.parametrize("smoothing", [6.25, 1600, 129600])
@pytest.mark.parametrize("holes", [[], [0, 2, 17, 18, 39]])
def test_one_sided_hp_ends_each_two_sided_filter(smoothing, holes):
    x = 5 + np.random.default_rng(1).normal(size=40).cumsum()
    x[holes] = NAN
    cycle = data.one_sided_hp(series(x), smoothing).to_numpy()
    for n in range(5, 41):
        known = ~np.isnan(x[:n])
        second = np.diff(np.eye(n), 2, axis=0)
        trend = np.linalg.solve(
            np.diag(known) + smoothing * second.T @ second, np.nan_to_num(x[:n])
        )
        assert_allclose(cycle[n - 1], x[n - 1] - trend[-1], atol=1e-7)


def test_undated_results_line_up_with_the_table():
    table = pd.DataFrame({"x": [1.0, 2.0, 6.0]})
    assert list(table.assign(y=table["x"].pipe(data.remove_mean))["y"]) == [-2, -1, 3]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda: data.log_difference(series([1, 0])), "'x' is 0 in period 2000Q2"),
        (lambda: data.log_difference(series([1, NAN, 2, 3]).dropna()), "gap"),
        (lambda: data.to_quarters(series([1, 2], "2000", "Y")), "from months or days"),
        (lambda: data.to_quarters(series([1]), "median"), "'median'"),
        (lambda: data.remove_seasonal_means(pd.Series([1.0, 2.0])), "need quarters or months"),
        (lambda: data.remove_seasonal_means(series([1, 2, 3, 4, 5])), "2000Q2 is the only"),
        (lambda: data.remove_trend(series([1, 2])), "too few"),
        (lambda: data.one_sided_hp(series([1, 2]), 0), "positive"),
        (lambda: data.deflate(series([1, 2])), "either"),
        (lambda: data.deflate(series([1, 2]), series([1, 2], "2000-01", "M")), "in common"),
        (lambda: data.deflate(series([1, 2, 3]), inflation=series([1, NAN, 1])), "in 2000Q2"),
    ],
)
def test_faults(step, message):
    with pytest.raises(DataError, match=message):
        step()
