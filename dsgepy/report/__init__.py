"""Figures, tables and the HTML report. Names load on first use: matplotlib is slow to import."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsgepy.report.builder import Report as Report
    from dsgepy.report.cross_section import plot_cross_section as plot_cross_section
    from dsgepy.report.latex import latex_escape as latex_escape
    from dsgepy.report.latex import to_latex as to_latex
    from dsgepy.report.posterior import plot_densities as plot_densities
    from dsgepy.report.posterior import plot_mode_check as plot_mode_check
    from dsgepy.report.posterior import plot_traces as plot_traces
    from dsgepy.report.responses import plot_irf as plot_irf
    from dsgepy.report.series import plot_forecast as plot_forecast
    from dsgepy.report.series import plot_series as plot_series
    from dsgepy.report.stacks import plot_decomposition as plot_decomposition
    from dsgepy.report.stacks import plot_shares as plot_shares
    from dsgepy.report.tables import print_table as print_table
    from dsgepy.report.tables import write_csv as write_csv

_HOMES = {
    "Report": "builder",
    "latex_escape": "latex",
    "plot_cross_section": "cross_section",
    "plot_decomposition": "stacks",
    "plot_densities": "posterior",
    "plot_forecast": "series",
    "plot_irf": "responses",
    "plot_mode_check": "posterior",
    "plot_series": "series",
    "plot_shares": "stacks",
    "plot_traces": "posterior",
    "print_table": "tables",
    "to_latex": "latex",
    "write_csv": "tables",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
