"""Interprets the MATLAB that people put in .mod files. Nothing is ever executed."""

from dsgepy.language.matlab.datafiles import read_variables
from dsgepy.language.matlab.interpreter import Interpreter
from dsgepy.language.matlab.scanning import Hosted, NativeLine
from dsgepy.language.matlab.values import Unknown, Value, as_scalar
from dsgepy.language.matlab.workspace import Host

__all__ = [
    "Host",
    "Hosted",
    "Interpreter",
    "NativeLine",
    "Unknown",
    "Value",
    "as_scalar",
    "read_variables",
]
