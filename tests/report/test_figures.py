import io
import itertools
import sys
from subprocess import run

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from scipy import stats

from dsgepy import report
from dsgepy.errors import DsgeError
from dsgepy.report.cross_section import equal_bins
from dsgepy.report.density import density, visible_range
from dsgepy.report.scales import PlainNumbers, positions
from dsgepy.report.stacks import stack

QUARTERS = pd.period_range("2000Q3", periods=40, freq="Q")
LEVELS = [0.05, 0.16, 0.5, 0.84, 0.95]
AWKWARD = r"_R$ \nosuch{ US$"


def responses(shocks=("e", "u"), variables=("y", "c")):
    sizes = 1.0 + np.arange(len(shocks) * len(variables)).reshape(len(shocks), -1, 1)
    coords = {"shock": list(shocks), "variable": list(variables), "period": np.arange(1, 13)}
    return xr.DataArray(sizes * 0.8 ** np.arange(12), coords)


def decomposition(components, periods=QUARTERS):
    values = np.random.default_rng(0).normal(size=(len(periods), 1, len(components)))
    return xr.DataArray(values, {"period": periods, "variable": ["y"], "component": components})


def forecast(variable="y"):
    values = np.reshape(LEVELS, (5, 1, 1)) * np.ones((1, 4, 1))
    return xr.DataArray(
        values, {"quantile": LEVELS, "period": [1, 2, 3, 4], "variable": [variable]}
    )


def mode_check(name="rho"):
    x = np.linspace(0.8, 1.2, 9)[None]
    likelihood = np.where(x > 1.12, -np.inf, 50 - (x - 1) ** 2)
    arrays = {"value": x, "log_likelihood": likelihood, "log_posterior": likelihood - 7}
    lines = {key: (("parameter", "point"), array) for key, array in arrays.items()}
    return xr.Dataset({**lines, "mode": ("parameter", [1.0])}, {"parameter": [name]})


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curve(axes):
    return axes.lines[0].get_ydata()


@pytest.mark.parametrize(
    "draw",
    [
        lambda n: report.plot_irf({n: responses([n, "u"], [n, "c"]).assign_attrs(unit=n)}, title=n),
        lambda n: report.plot_decomposition(decomposition([n, "u"]), "y"),
        lambda n: report.plot_densities({n: np.linspace(0, 1, 50)}),
        lambda n: report.plot_traces({n: np.eye(2)}),
        lambda n: report.plot_mode_check(mode_check(n)),
        lambda n: report.plot_series(pd.DataFrame({n: [1, 2]}, pd.Index([n, "b"], name=n))),
        lambda n: report.plot_forecast(forecast(n)),
        lambda n: report.plot_shares(pd.DataFrame({n: [100.0]}, [n])),
        lambda n: report.plot_cross_section(
            xr.Dataset({n: (("a", "b"), np.eye(2))}, {"b": [n, 1]})
        ),
    ],
)
def test_labels_stay_text_and_settings_stay_put(draw):
    before = matplotlib.rcParams.copy()
    figure = draw(AWKWARD)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert AWKWARD in [text.get_text() for text in figure.findobj(Text)]
    assert matplotlib.rcParams.copy() == before


def test_tables_need_no_matplotlib_and_figures_no_pyplot():
    script = (
        "import sys, pandas; from dsgepy.report import Report, to_latex\n"
        "assert 'matplotlib' not in sys.modules\n"
        "from dsgepy.report import plot_series\n"
        "Report('').figure('a', plot_series(pandas.Series([1, 2])))\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


@pytest.mark.parametrize("variables", ["yc", "abcdfg"])
def test_each_panel_shows_the_response_that_it_names(variables):
    irf = responses(variables=variables)
    figure = report.plot_irf(irf.transpose("period", "variable", "shock"))
    assert len(figure.axes) == 2 * len(variables)
    row = None
    for axes in figure.axes:
        row = axes.get_ylabel() or row
        shock, variable = (row, axes.get_title()) if row in "eu" else (axes.get_title(), row)
        np.testing.assert_array_equal(curve(axes), irf.sel(shock=shock, variable=variable))


def test_models_may_differ_in_their_variables():
    figure = report.plot_irf({"A": responses(), "B": -responses(variables=["c"])}, "e")
    assert legend(figure) == ["A", "B"]
    assert [len(axes.lines) for axes in figure.axes] == [2, 3]
    assert figure.axes[1].lines[1].get_ydata()[0] == -1


def test_names_and_units_come_from_attrs():
    attrs = {"labels": {"y": "Output", "c": "Old"}, "units": {"c": "points"}, "unit": "percent"}
    figure = report.plot_irf(responses().sel(shock="e").assign_attrs(attrs), labels={"c": "New"})
    shown = [(axes.get_title(), axes.texts[0].get_text()) for axes in figure.axes]
    assert shown == [("Output", "percent"), ("New", "points")]


def test_quantiles_give_the_median_and_named_bands():
    levels = xr.DataArray(LEVELS[::-1], {"quantile": LEVELS[::-1]})
    figure = report.plot_irf(responses() * levels, "e", "y")
    assert curve(figure.axes[0])[0] == 0.5
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in figure.axes[0].collections]
    assert tops == [0.95, 0.84]
    assert legend(figure) == ["Median", "68% band", "90% band"]


def test_noise_is_flat_but_a_small_response_is_not():
    irf = responses(variables="abc") * xr.DataArray([1, 1e-17, 1e-9], dims="variable")
    _, noise, small = report.plot_irf(irf, "e").axes
    assert noise.get_ylim() == (-1, 1)
    assert small.get_ylim()[1] < 1e-8


def test_positive_and_negative_parts_stack_apart():
    starts, ends = stack(np.array([[1.0, -2, 3, -4]]))
    assert starts.tolist() == [[0, 0, 1, -2]]
    assert ends.tolist() == [[1, -2, 4, -6]]


def test_many_components_are_told_apart_and_the_legend_covers_nothing():
    names = [f"A rather long name of shock {i}" for i in range(15)] + ["initial conditions"]
    parts = decomposition(names)
    figure = report.plot_decomposition(parts, "y")
    (axes,) = figure.axes
    np.testing.assert_allclose(curve(axes), parts.sum("component")[:, 0])
    assert len({(bars.get_facecolor(), bars.get_hatch()) for bars in axes.patches}) == 16
    assert len(set(axes.patches[-1].get_facecolor()[:3])) == 1
    renderer = FigureCanvasAgg(figure).get_renderer()
    box = figure.legends[0].get_window_extent(renderer)
    assert not box.overlaps(axes.get_tightbbox(renderer))
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_panels_with_long_names_do_not_collide():
    names = [f"Real consumption of the impatient households in region {i}" for i in range(10)]
    figure = report.plot_irf(responses(["e"], names) * -1e-4)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [axes.get_tightbbox(renderer) for axes in figure.axes]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_dates_are_years_and_short_samples_name_their_quarters():
    assert positions(QUARTERS)[:3].tolist() == [2000.5, 2000.75, 2001]
    assert positions(QUARTERS.to_timestamp())[0] == 2000.5
    (axes,) = report.plot_decomposition(decomposition(["e"], QUARTERS[:3]), "y").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["2000Q3", "2000Q4", "2001Q1"]


@pytest.mark.parametrize(
    "ticks", [[0, 2e-5, 4e-5], [-0.5, 0, 0.5], [1.00001, 1.00002], [1e9, 1.5e9], [2000, 2005]]
)
def test_tick_labels_read_back_as_their_values(ticks):
    labels = PlainNumbers().format_ticks(ticks)
    assert [float(label.replace("−", "-")) for label in labels] == ticks
    assert not any(".e" in label for label in labels)


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.uniform(), stats.expon()])
def test_density_estimates_match_the_law_up_to_its_bounds(law):
    x, height = density(law.rvs(50_000, random_state=1), law.logpdf)
    assert law.support()[0] <= x[0] and x[-1] <= law.support()[1]
    assert np.trapezoid(np.abs(height - law.pdf(x)), x) < 0.04


def test_a_long_tail_does_not_squeeze_the_density():
    law = stats.invgamma(1.5)
    sample = law.rvs(50_000, random_state=1)
    low, high = visible_range(sample, law.logpdf, None)
    assert low >= 0 and law.ppf(0.97) < high < law.ppf(0.995)


def test_a_stuck_chain_is_named():
    figure = report.plot_densities({"a": np.ones(9)}, {"a": stats.norm().logpdf}, {"a": 1.0})
    assert legend(figure) == ["All draws equal", "Prior", "Mode"]


def test_traces_are_thinned_at_their_true_positions():
    (axes,) = report.plot_traces({"a": np.arange(1, 20_001.0) * np.ones((2, 1))}).axes
    assert len(curve(axes)) <= 400
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), curve(axes))


def test_mode_check_marks_points_without_a_solution():
    figure = report.plot_mode_check(mode_check())
    assert "No solution" in legend(figure)
    assert np.nanmax(curve(figure.axes[0])) == pytest.approx(0)
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_xdata(), [1.15, 1.2])


def test_a_sweep_shades_the_marked_range():
    frame = pd.DataFrame({"y": [4.0, 3, 2, 1]}, [1, 2, 4, 8])
    figure = report.plot_series(frame, log_x=True, shade=frame.y < 2.5, shade_label="Slack")
    (axes,) = figure.axes
    (patch,) = axes.patches
    x = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
    assert (x.min(), x.max(), axes.get_xscale(), legend(figure)) == (3, 8, "log", ["Slack"])
    figure.savefig(io.BytesIO())


def test_a_forecast_follows_its_history():
    (axes,) = report.plot_forecast(forecast(), pd.DataFrame({"y": 2.0}, QUARTERS)).axes
    assert axes.lines[-1].get_xydata()[:2].tolist() == [[2010.25, 2], [2010.5, 0.5]]


def test_a_distribution_is_shown_by_its_marginals():
    masses = np.array([[0.1, 0.2], [0.3, 0.4]])
    figure = report.plot_cross_section(xr.Dataset({"distribution": (("a", "z"), masses)}))
    heights = [[bar.get_height() for bar in axes.patches] for axes in figure.axes]
    np.testing.assert_allclose(heights, [[0.3, 0.7], [0.4, 0.6]])


def test_an_uneven_grid_does_not_bend_a_distribution():
    x = np.geomspace(0.01, 20, 400)
    edges, masses = equal_bins(x, stats.expon.pdf(x) * np.gradient(x))
    np.testing.assert_allclose(masses, np.diff(stats.expon.cdf(edges)), atol=2e-4)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: report.plot_irf(responses(), variables=["Y"]), "Did you mean 'y'"),
        (lambda: report.plot_irf(responses().isel(period=0)), "dimensions shock, variable, period"),
        (lambda: report.plot_irf({}), "no shock to draw"),
        (lambda: report.plot_irf(responses(range(30), range(30))), "900 panels"),
        (
            lambda: report.plot_irf({u: responses().assign_attrs(unit=u) for u in ("%", "level")}),
            "different units",
        ),
        (lambda: report.plot_forecast(forecast()[1:]), "do not pair"),
        (lambda: report.plot_series(pd.DataFrame({"a": ["x"]})), "'a' does not hold numbers"),
        (lambda: report.plot_series(pd.DataFrame({"a": []})), "empty"),
        (lambda: report.plot_series(pd.Series([1, 2]), log_x=True), "holds 0"),
        (lambda: report.plot_densities({"a": np.array([np.nan])}), "'a' are empty or not all"),
    ],
)
def test_bad_input_is_explained(draw, message):
    with pytest.raises(DsgeError, match=message):
        draw()
