"""From users' files to a clean, dated table."""

from dsgepy.data.brazil import BRAZIL_SERIES, brazil_observables, brazil_table
from dsgepy.data.files import find_datafile, read_data
from dsgepy.data.frames import tidy_frame
from dsgepy.data.steps import (
    deflate,
    log_difference,
    one_sided_hp,
    quarterly_rate,
    remove_mean,
    remove_seasonal_means,
    remove_trend,
    to_quarters,
)

__all__ = [
    "BRAZIL_SERIES",
    "brazil_observables",
    "brazil_table",
    "deflate",
    "find_datafile",
    "log_difference",
    "one_sided_hp",
    "quarterly_rate",
    "read_data",
    "remove_mean",
    "remove_seasonal_means",
    "remove_trend",
    "tidy_frame",
    "to_quarters",
]
