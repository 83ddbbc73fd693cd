"""Checks of a model's parameters and shocks, made before anything is solved."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from dsgepy.errors import ModelError, did_you_mean, listing, warn
from dsgepy.front.setup import Setup, split_name
from dsgepy.front.statements import unknown_value
from dsgepy.front.structure import Structure
from dsgepy.language import tree
from dsgepy.solve.qz import Matrix
from dsgepy.solve.responses import is_covariance
from dsgepy.solve.roots import term_sizes, whole_problem
from dsgepy.symbolic.compiled import Compiled
from dsgepy.symbolic.equations import build_system

if TYPE_CHECKING:
    from dsgepy.front.model import Model


def canonical_name(structure: Structure, name: str) -> str:
    """The name of a parameter, standard deviation or correlation, checked and tidily spelt."""
    system = structure.system
    kind, names = split_name(str(name))
    if not kind and name in system.parameters:
        return name
    for noisy in (system.shocks, system.variables):
        if len(set(names)) == {"stderr": 1, "corr": 2}.get(kind) and set(names) <= set(noisy):
            return f"{kind} {','.join(names)}"
    known = [*system.parameters, *(f"stderr {shock}" for shock in system.shocks)]
    remedy = (
        f"Did you mean 'stderr {name}'?" if name in system.shocks else did_you_mean(name, known)
    )
    cause = f"The model has no parameter '{name}'."
    raise ModelError(cause, remedy=remedy or f"Its parameters are {listing(known, 40)}.")


def refuse_overwritten(structure: Structure, names: Collection[str], action: str) -> None:
    for formula in structure.system.closed_form:
        if formula.name in names and formula.name not in structure.compiled.needed:
            raise ModelError(
                f"'{formula.name}' cannot be {action}: steady_state_model overwrites it.",
                formula.place,
                "Choose instead one of the parameters that this line computes it from.",
            )


def warn_of_stale(model: Model, moved: Collection[str], action: str) -> None:
    """Warn of values that were computed once from parameters that now move."""
    structure, setup = model._structure, model._setup
    for name, note in setup.computed_from.items():
        sources = [source for source in note.words if source in moved]
        kind, names = split_name(name)
        if (
            not sources
            or name in moved
            or not (kind or model._plugin or name in structure.compiled.needed)
        ):
            continue
        if kind:
            remedy = (
                f"Use '{name}' itself, or write the parameter into the equations of {names[0]}."
            )
        elif model._plugin:
            remedy = "Set it too."
        else:
            formula = re.search(rf"\b{name}\s*=([^;]*);", note.place.text)
            remedy = (
                f"To make it follow, remove its declaration and write in the model block:  "
                f"# {name} = {formula[1].strip() if formula else '...'};"
            )
        warn(
            f"'{name}' was computed once from {listing(sources)}, which is now {action}. "
            f"It will not follow, and stays at {setup.get(name):.6g}. {remedy}",
            note.place,
        )


def require_values(structure: Structure, setup: Setup, needed: Collection[str]) -> None:
    missing = [n for n, value in setup.values.items() if n in needed and math.isnan(value)]
    for name in missing:
        if name in setup.unknown:
            raise unknown_value(f"'{name}'", setup.unknown[name])
    if not missing:
        return
    file, details = structure.file, []
    natives = [s for s in file.statements if isinstance(s, tree.Native)]
    assigned = {m[1]: s.at for s in natives if (m := re.match(r"\s*(\w+)\s*=", s.text))}
    for name, at in assigned.items():
        if name in missing:
            details.append(f"{file.source.place(at)} assigns '{name}' before it is declared.")
        elif suggestion := did_you_mean(name, missing):
            details.append(f"{file.source.place(at)} assigns the undeclared '{name}'. {suggestion}")
    raise ModelError(
        f"These parameters have no value: {listing(missing, 40)}.",
        file.source.place(file.symbols[missing[0]].at),
        f"Assign each after its declaration, as in '{missing[0]} = 0.5;'.",
        details[:5],
    )


def shock_covariance(structure: Structure, setup: Setup) -> Matrix:
    covariance = setup.covariance(structure.system.shocks)
    if not is_covariance(covariance):
        blocks = structure.file.blocks("shocks")
        raise ModelError(
            "The shocks' covariance matrix is not positive semidefinite.",
            structure.file.source.place(blocks[-1].at) if blocks else None,
            "Lower the correlations, and give a variance to every shock that has a covariance.",
        )
    return covariance


def check_balanced_growth(structure: Structure, inputs: Matrix) -> None:
    """Once detrended, the equations must hold at any level of the trends."""
    if not structure.file.symbols.of_kind("trend_var", "log_trend_var"):
        return
    static = Compiled(build_system(structure.file, trend_level=1.3)).static
    x = inputs[-static.size :]
    sizes = term_sizes(whole_problem(static, inputs).jacobian(x), x)
    for row in np.flatnonzero(~(abs(static.residuals(inputs)) <= 1e-4 * sizes)):
        raise ModelError(
            "This equation has no balanced growth path: its terms grow at different rates.",
            structure.system.static[row].place,
            "Check the deflators of its variables.",
        )
