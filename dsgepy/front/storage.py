"""The run folder on disk: JSON, CSV and netCDF, from which a fit reopens without other files."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from dsgepy.errors import RunFolderError, listing
from dsgepy.front.fit import Fit
from dsgepy.front.model import Model
from dsgepy.front.plugin import find_plugin
from dsgepy.front.posterior import Posterior
from dsgepy.front.setup import Setup
from dsgepy.front.structure import structure_of
from dsgepy.inference.arviz_bridge import read_netcdf, write_netcdf
from dsgepy.inference.atomic import UNFINISHED, replacing
from dsgepy.inference.draws import Draws
from dsgepy.language.source import Origin, Source
from dsgepy.statespace.filter import log_likelihood
from dsgepy.version import __version__

FORMAT_VERSION = 1
RECORD, DRAWS, DATA, CHECKPOINTS = "run.json", "posterior.nc", "data.csv", "checkpoints"
_LIBRARIES = ("numpy", "scipy", "sympy", "numba", "pandas", "xarray", "arviz", "emcee", "lark")


def contents(folder: Path) -> list[str]:
    """What the folder holds, apart from files that a killed run left half written."""
    if not os.path.isdir(folder):
        return []
    return sorted(p.name for p in folder.iterdir() if not p.name.endswith(UNFINISHED))


def refuse_used(folder: Path, allowed: tuple[str, ...] = ()) -> None:
    own = (RECORD, DRAWS, DATA, CHECKPOINTS, "report.html", "tables", "figures", "latex")
    if held := [name for name in contents(folder) if name in own and name not in allowed]:
        raise RunFolderError(
            f"The folder '{folder}' already holds {listing(held, 4)} of an earlier run.",
            remedy="Choose another folder, or add --resume to finish an interrupted run.",
        )


def _without_folders(value: Any) -> Any:
    """Places keep their file's name alone, so that a shared run does not tell of its machine."""
    if isinstance(value, list):
        return [_without_folders(item) for item in value]
    if not isinstance(value, dict):
        return value
    if {"file", "trail"} <= set(value) and isinstance(value["file"], str):
        return {**value, "file": PureWindowsPath(value["file"]).name, "trail": []}
    return {key: _without_folders(item) for key, item in value.items()}


def new_record(name: str, source: Source, seed: int, options: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"dsgepy": __version__, "python": platform.python_version()}
    origins = [f"{PureWindowsPath(origin.file).name}:{origin.line}" for origin in source.origins]
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {library: metadata.version(library) for library in _LIBRARIES},
        "seed": seed,
        "options": dict(options),
        "model": {"name": name, "text": source.text, "origins": " | ".join(origins)},
    }


def write_record(folder: Path, record: Mapping[str, Any]) -> None:
    with replacing(folder / RECORD) as file:
        file.write(json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def write_estimation(folder: Path, posterior: Posterior, fit: Fit | None) -> dict[str, Any]:
    """Write the data and any draws, and return what run.json needs in order to reopen them."""
    table = posterior._sample.table
    with replacing(folder / DATA) as file:
        file.write(table.to_csv(index_label="period (index)", lineterminator="\n").encode())
    plugin = posterior.model._plugin
    if plugin and plugin.path:
        with replacing(folder / plugin.name) as file:
            file.write(plugin.source)
    if fit is not None:
        write_netcdf(fit._draws, folder / DRAWS)
    return {
        "setup": _without_folders(posterior._calibrated._setup.to_json()),
        "frequency": table.index.freqstr if isinstance(table.index, pd.PeriodIndex) else None,
        "sampled": fit is not None,
        "own_plugin": bool(plugin and plugin.path),
    }


def save_fit(fit: Fit, folder: Path, with_report: bool) -> Path:
    from dsgepy.front.fit_report import report_fit
    from dsgepy.report import Report

    refuse_used(folder, allowed=(CHECKPOINTS,))
    Report.check_folder(folder)
    model, settings = fit.posterior.model, fit._draws.settings
    record = new_record(model.name, model._structure.file.source, settings.seed, settings.to_json())
    write_record(folder, record | {"estimation": write_estimation(folder, fit.posterior, fit)})
    if with_report:
        report = Report(model.name, "Bayesian estimation")
        report_fit(report, fit, model._setup.observed)
        report.write(folder)
    return folder


def _damaged(path: Path, fault: Exception) -> RunFolderError:
    return RunFolderError(
        f"'{path}' is missing or damaged.",
        remedy="Give the folder that 'dsgepy run' or fit.save wrote, with all its files.",
        details=[f"{type(fault).__name__}: {fault}"],
    )


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_bytes())
        version, _, _ = int(record["format_version"]), record["model"]["text"], record["options"]
    except (OSError, ValueError, KeyError, TypeError) as fault:
        raise _damaged(folder / RECORD, fault) from None
    if version > FORMAT_VERSION:
        cause = f"'{folder}' has format version {version}, and this dsgepy reads up to "
        raise RunFolderError(f"{cause}{FORMAT_VERSION}.", remedy="Upgrade dsgepy.")
    return record


def _read_table(folder: Path, frequency: str | None, observed: list[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(folder / DATA, index_col=0, dtype=str)
        if frequency:
            table.index = pd.PeriodIndex(table.index, freq=frequency)
        else:
            table.index = table.index.astype(int)
        return table[observed].astype(float).rename_axis("period")
    except (OSError, ValueError, KeyError) as fault:
        raise _damaged(folder / DATA, fault) from None


def _belong(draws: Draws, posterior: Posterior) -> bool:
    """Whether the saved likelihood at the mode is what this model and these data give."""
    if draws.names != tuple(posterior._initial):
        return False
    sample, point = posterior._sample, posterior._likelihood.point(draws.mode.theta)
    if isinstance(point, str):
        return False
    value = log_likelihood(point.system, sample.values - point.offsets, sample.presample)
    return math.isclose(value, draws.mode.log_likelihood, rel_tol=1e-6, abs_tol=1e-3)


def open_run(folder: str | os.PathLike[str], *, run_code: bool = False) -> Fit:
    """The fit that `dsgepy run` or `Fit.save` wrote. It needs nothing outside the folder.

    A MODEL_steadystate.py that was saved with the run is executed only with `run_code`.
    """
    folder = Path(folder)
    record = read_record(folder)
    if not record.get("estimation", {}).get("sampled"):
        unfinished = (folder / CHECKPOINTS).exists() and "estimation" not in record
        remedy = "Finish it with --resume." if unfinished else "Its results are in tables/."
        raise RunFolderError(f"The run in '{folder}' has no posterior draws.", remedy=remedy)
    try:
        saved, estimation = record["model"], record["estimation"]
        lines = (origin.rpartition(":") for origin in saved["origins"].split(" | "))
        source = Source(saved["text"], tuple(Origin(file, int(line)) for file, _, line in lines))
        setup, frequency = Setup.from_json(estimation["setup"]), estimation["frequency"]
        path = Path(f"{saved['name']}.mod")
    except (ValueError, KeyError, TypeError) as fault:
        raise _damaged(folder / RECORD, fault) from None
    structure = structure_of(source)
    uses_plugin = estimation.get("own_plugin") or structure.file.commands("steady_state_plugin")
    plugin = find_plugin(structure, folder / path.name) if uses_plugin else None
    plugin = plugin and replace(plugin, trusted=run_code)
    model = Model(structure, setup, Path(path.name), plugin, _folder=folder.absolute())
    posterior = Posterior(model, _read_table(folder, frequency, setup.observed))
    draws = read_netcdf(folder / DRAWS)
    if not uses_plugin and not _belong(draws, posterior):
        raise RunFolderError(
            f"The draws in '{folder}' do not belong to the model and data beside them.",
            remedy=f"Restore {RECORD}, {DATA} and {DRAWS} from one and the same run.",
        )
    return Fit(posterior, draws)
