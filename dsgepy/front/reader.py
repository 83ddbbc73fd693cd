"""Goes through a file in order, as Dynare would, and keeps track of what it sets."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from dsgepy.errors import (
    DsgeError,
    ModelError,
    Place,
    UnsupportedError,
    listing,
    warn,
)
from dsgepy.front import options
from dsgepy.front.expressions import Expressions, after_block, targets_of
from dsgepy.front.matlab_options import read_option, write_option
from dsgepy.front.model import Model
from dsgepy.front.plugin import find_plugin
from dsgepy.front.setup import Note, Setup, pair
from dsgepy.front.statements import Statements
from dsgepy.front.structure import Structure
from dsgepy.language import tree
from dsgepy.language.decoding import read_text
from dsgepy.language.keywords import LACKING, OPTIMAL_POLICY
from dsgepy.language.matlab import Hosted, Interpreter, NativeLine, Unknown, as_scalar

Handler = Callable[["Reader", "tree.Command | tree.Lacking"], None]

_CHANGES_THE_MODEL = (
    "osr method_of_moments model_remove model_replace model_options var_remove "
    "estimated_params_remove"
).split()
_SOLVES = ("steady", "check", "stoch_simul")
_OPPOSITES = {"print": "noprint", "graph": "nograph"}
_NATIVE_ASSIGNMENT = re.compile(r"(?:^|[;,])\s*(\w+)\s*=(?!=)([^;]*)")


class Reader:
    """Calls `handle` for each command, after noting its options. It is the MATLAB lines' host."""

    def __init__(
        self, structure: Structure, path: Path, handle: Handler, changes: Mapping[str, float]
    ) -> None:
        self.structure, self.path, self.handle, self.changes = structure, path, handle, changes
        system = structure.system
        values = dict.fromkeys(system.inputs, 0.0) | dict.fromkeys(system.parameters, math.nan)
        policy = structure.file.lacking(*OPTIMAL_POLICY)
        self.setup, self.plugin = Setup(values), None if policy else find_plugin(structure, path)
        self.statements = Statements(structure.file, self.setup, Expressions(self))
        self.matlab = Interpreter(self, path.parent)
        self.place = structure.file.source.place
        self.results: dict[str, Any] = {}
        """The fields of Dynare's `oo_` that MATLAB lines can read."""
        self.lacking: dict[str, Place] = {}
        self._doubt: DsgeError | None = None
        self._snapshot: tuple[Setup, Model] | None = None
        self._assigned_since: set[str] = set()
        self._unsettled: tuple[Model, Place] | None = None
        self._in_logs = False
        """Whether Dynare would now hold the logarithms in `oo_.steady_state`."""
        self._modes_written = False
        blocks = structure.file.blocks("steady_state_model")
        interpreted = [] if system.closed_form or self.plugin else blocks
        self._interpreted = [setting for block in interpreted for setting in block.entries]
        targets = {name for setting in self._interpreted for name in targets_of(setting)}
        self._set_with_steady_state = structure.set_by_closed_form | {*system.parameters} & targets
        for statement in policy:
            self._depends_on(statement)

    def run(self) -> None:
        items: list[NativeLine | Hosted] = []
        for statement in self.structure.file.statements:
            place = self.place(statement.at)
            if isinstance(statement, tree.Native):
                items.append(NativeLine(statement.text, place))
                self._note_assignments(statement, place)
            elif not isinstance(statement, tree.Declaration) or statement.keyword == "varobs":
                items.append(Hosted(statement, place))
        self.matlab.run(items)
        left_out = [hosted.statement for hosted in self.matlab.unreached]
        if self._doubt and any(isinstance(statement, tree.Command) for statement in left_out):
            raise self._doubt

    def _note_assignments(self, line: tree.Native, place: Place) -> None:
        symbols = self.structure.file.symbols
        for match in _NATIVE_ASSIGNMENT.finditer(line.text):
            name, right = match.groups()
            sources = self.statements.sources(set(re.findall(r"\w+", right)))
            self.statements.native_sources[name] = sources
            declared = name in symbols and symbols[name].at < line.at
            if declared and symbols[name].kind == "parameters" and match[0].startswith(";"):
                warn(
                    f"As in Dynare, this does not set the parameter '{name}': the line starts as "
                    "MATLAB, and so is MATLAB to its end. Put the assignment on a line of its own.",
                    place,
                )

    def report_skipped(self) -> None:
        lines = sorted({(place.file, place.line) for place in self.matlab.skipped})
        if lines:
            where = listing((f"{Path(file).name}:{line}" for file, line in lines), 8)
            warn(f"{len(lines)} line(s) of MATLAB, such as plotting, were skipped: {where}.")

    def model(self) -> Model:
        """The model as the file stands now."""
        if self._doubt:
            raise self._doubt
        if self._snapshot is None or self._snapshot[0] != self.setup:
            setup = deepcopy(self.setup)
            whole = after_block(self, self._interpreted) if self._interpreted else setup
            model = Model(self.structure, whole, self.path, self.plugin)
            self._snapshot = setup, model.with_parameters(self.changes) if self.changes else model
        return self._snapshot[1]

    def adopt(self, estimates: Mapping[str, float]) -> None:
        """After an estimation, later commands see its estimates."""
        self._before_a_change()
        self.results.clear()
        for name, value in estimates.items():
            self.setup.set(name, float(value))

    def give_up(self, error: DsgeError) -> None:
        """From here on the model is unknown, for this reason."""
        self._doubt = self._doubt or error

    # The steady state is computed only when a later line needs it, or will change its inputs.

    def _settle(self) -> None:
        if self._unsettled is None:
            return
        (model, place), self._unsettled = self._unsettled, None
        names = [*self.structure.system.variables, *self._set_with_steady_state]
        try:
            names += model._answer.equilibrium.parameters if self.plugin else []
            values = dict(zip(self.structure.system.inputs, model._steady.tolist(), strict=True))
        except DsgeError as error:
            for name in names:
                self.setup.unknown[name] = Note(error.place or place, (error.cause,))
            return
        for name in names:
            if name not in self._assigned_since:
                self.statements.store(name, values[name])

    def _before_a_change(self) -> None:
        """A plugin needs no guess, and its equilibrium may take minutes."""
        if not self.plugin or self.plugin.path:
            self._settle()

    # Statements

    def execute(self, statement: Any) -> None:
        if isinstance(statement, tree.Command):
            self._command(statement)
        elif isinstance(statement, tree.Lacking):
            self._lacking(statement)
        elif isinstance(statement, tree.Declaration):
            self.setup.observed = list(dict.fromkeys(item.name for item in statement.names))
        elif isinstance(statement, tree.Block):
            if statement.keyword in ("initval", "endval"):
                self._before_a_change()
            self.statements.block(statement)
        else:
            self._before_a_change()
            self.statements.assign(statement)
            self._assigned_since.add(statement.name)
            self.matlab.variables[statement.name] = self._value(statement.name)

    def _depends_on(self, statement: tree.Lacking) -> None:
        keyword, place = statement.keyword, self.place(statement.at)
        cause = f"dsgepy lacks {LACKING[keyword]}, and the results depend on '{keyword}'."
        self.give_up(UnsupportedError(cause, place, "Use Dynare for this part."))

    def _lacking(self, statement: tree.Lacking) -> None:
        keyword, place = statement.keyword, self.place(statement.at)
        self.lacking[keyword] = place
        if keyword in _CHANGES_THE_MODEL:
            self._depends_on(statement)
        elif keyword in ("heteroskedastic_shocks", "filter_initial_state", "data", "prior"):
            self.setup.options["lacking"] = keyword
        self.handle(self, statement)

    def _command(self, command: tree.Command) -> None:
        keyword, place = command.keyword, self.place(command.at)
        given = {name.lower(): value for name, value in command.options.items()}
        options.vet(keyword, given, place)
        lasting = self.setup.options
        if keyword == "periods":
            lasting["periods"] = "".join(command.arguments)
        elif keyword == "unit_root_vars":
            lasting["diffuse_filter"] = True
        elif keyword == "load_params_and_steady_state":
            self._load_values(self.path.parent / next(iter(command.options), ""), place)
        elif keyword == "forecast":
            renamed = {"periods": "periods", "conf_sig": "forecast_mass"}
            lasting.update({renamed[name]: given[name] for name in renamed if name in given})
        elif keyword in (*_SOLVES, "estimation", "calib_smoother", "shock_decomposition"):
            self._keep_options(keyword, given)
            if keyword not in ("steady", "check"):
                self.setup.command = place
        if keyword == "steady":
            self._follow_homotopy(place)
        self.handle(self, command)
        if keyword in _SOLVES:
            self._note_solving(place)

    def _note_solving(self, place: Place) -> None:
        if not self._doubt:
            self._unsettled, self._assigned_since = (self.model(), place), set()

    def _keep_options(self, keyword: str, given: Mapping[str, tree.Option]) -> None:
        """All options hold for later commands, except the order of approximation."""
        lasting = self.setup.options
        if keyword in ("stoch_simul", "estimation"):
            lasting.pop("order", None)
        lasting.update(given)
        lasting.update({off: False for on, off in _OPPOSITES.items() if on in given})
        if isinstance(given.get("bandpass_filter"), list):
            lasting.update(passband=given["bandpass_filter"], bandpass_filter=True)
        self._note_rewritten_files()
        if keyword == "estimation":
            lasting.setdefault("order", "1")
            self._modes_written |= str(lasting.get("mode_compute")) not in ("0", "0.0")
        loglinear = options.Options(lasting).flag("loglinear")
        self._in_logs = loglinear and keyword not in ("steady", "check")

    def _note_rewritten_files(self) -> None:
        """A file that a skipped line would have written must not be read in its old state."""
        for option in ("datafile", "mode_file"):
            self.setup.unknown.pop(f"option {option}", None)
            name = str(self.setup.options.get(option, ""))
            for ending in ("", ".mat", ".m", ".csv", ".xls", ".xlsx") if name else ():
                if writer := self.matlab.writer_of(self.path.parent / (name + ending)):
                    reason = f"it writes '{name}', and dsgepy writes no file for MATLAB lines"
                    self.setup.unknown[f"option {option}"] = Note(writer, (reason,))
        own_mode = rf"(.*[/\\])?{re.escape(self.path.stem)}_(mh_)?mode(\.mat)?"
        if self._modes_written and re.fullmatch(own_mode, str(self.setup.options.get("mode_file"))):
            assert self.setup.command is not None
            self.setup.unknown["option mode_file"] = Note(self.setup.command, ("it writes it",))

    def _follow_homotopy(self, place: Place) -> None:
        moves, self.statements.homotopy = self.statements.homotopy, []
        if moves:
            self._settle()
            first = {name: self.setup.values[name] if a is None else a for name, a, _ in moves}
            for share in np.linspace(0, 1, 11):
                for name, _, last in moves:
                    self.statements.store(name, float((1 - share) * first[name] + share * last))
                self._unsettled = self.model(), place
                self._settle()

    def _load_values(self, path: Path, place: Place) -> None:
        self._before_a_change()
        for number, line in enumerate(read_text(path, place).split("\n"), 1):
            words = line.split()
            try:
                name, value = (
                    (words[0], float(*words[1:])) if len(words) > 1 else ("", float(*words))
                )
            except (ValueError, TypeError):
                cause, at = "This is not a name and a number.", Place(str(path), number, 1, line)
                raise ModelError(cause, at, "Write one 'name value' pair on each line.") from None
            if name in self.setup.values:
                self.statements.store(name, value)
            elif name and not name.startswith("AUX_"):
                warn(f"'{name}' in {path.name} is not declared, and is left out.", place)

    # What MATLAB lines see of the model

    def parameter_names(self) -> Sequence[str]:
        return self.structure.system.parameters

    def get_parameter(self, name: str) -> float | Unknown:
        if self._unsettled and (
            name in self.structure.system.variables
            or name in self._set_with_steady_state
            or self.plugin
        ):
            self._settle()
        return self._value(name)

    def _value(self, name: str) -> float | Unknown:
        note = self.setup.unknown.get(name)
        return Unknown(note.place, note.words[0]) if note else self.setup.values[name]

    def set_parameter(self, name: str, value: float | Unknown, place: Place) -> None:
        self._before_a_change()
        known = Note(value.place, (value.reason,)) if isinstance(value, Unknown) else float(value)
        self.statements.store(name, known)
        self._assigned_since.add(name)
        names = set(re.findall(r"(?<!['\w])\w+", place.text.partition(",")[2]))
        self.statements.note_sources(name, names, place)

    def _column(self, names: Sequence[str]) -> Any:
        values = [self.get_parameter(name) for name in names]
        unknown = any(isinstance(value, Unknown) for value in values)
        return None if unknown else np.array(values).reshape(-1, 1)

    def read_field(self, root: str, field: str) -> Any:
        system = self.structure.system
        if root == "options_":
            return read_option(self.setup.options, field)
        if root == "oo_":
            if field == "exo_steady_state":
                return self._column(system.shocks)
            if field == "steady_state" or (field == "dr" and "dr" not in self.results):
                levels = self._column(system.variables)
                if levels is not None and self._in_logs:
                    levels = np.log(levels) if (levels > 0).all() else None
                return levels if levels is None or field != "dr" else {"ys": levels}
            return self.results.get(field)
        return {
            "endo_names": list(system.variables),
            "exo_names": list(system.shocks),
            "orig_endo_nbr": float(len(system.variables)),
            "endo_nbr": None if system.auxiliaries else float(len(system.variables)),
            "exo_nbr": float(len(system.shocks)),
            "Sigma_e": self.setup.covariance(system.shocks),
            "fname": self.path.stem,
        }.get(field)

    def write_field(self, root: str, field: str, value: Any, place: Place) -> None:
        system = self.structure.system
        names = {"steady_state": system.variables, "exo_steady_state": system.shocks}.get(field, ())
        shape = value.shape if isinstance(value, np.ndarray) else (1, 1) if as_scalar(value) else ()
        if root == "options_":
            if not write_option(self.setup.options, field, value):
                self.doubt(place, f"it changes the option {field}")
        elif (root, field) == ("M_", "Sigma_e") and shape == (len(system.shocks),) * 2:
            matrix = np.atleast_2d(value)
            for i, j in zip(*np.tril_indices(len(matrix)), strict=True):
                key = pair(system.shocks[i], system.shocks[j])
                self.setup.covariances[key] = float(matrix[i, j])
            if not (np.diag(matrix) >= 0).all():
                self.doubt(place, "it gives a shock a negative variance")
        elif root == "oo_" and names and shape == (len(names), 1) and not self._in_logs:
            self._before_a_change()
            for name, level in zip(names, np.ravel(value), strict=True):
                self.statements.store(name, float(level))
        elif root == "oo_" and not names:
            self.results[field] = value
        elif (root, field) != ("M_", "dname"):
            self.doubt(place, f"it changes {root}.{field}")

    def solved(self, place: Place) -> None:
        self.results.clear()
        self._in_logs = options.Options(self.setup.options).flag("loglinear")
        self._note_solving(place)

    def doubt(self, place: Place, reason: str) -> None:
        self._doubt = self._doubt or UnsupportedError(
            f"This MATLAB line could change the results, and dsgepy cannot follow it: "
            f"{reason.rstrip('.')}.",
            place,
            "Replace it with plain assignments, or remove it if it changes nothing. "
            "docs/matlab.md lists the MATLAB that is understood.",
        )
