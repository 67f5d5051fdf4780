"""Loads the shared library and converts arguments for it."""

from __future__ import annotations

import ctypes
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._declarations import FUNCTIONS
from .errors import InvalidArgumentError, error_for

Array = NDArray[np.float64]


def _locate() -> Path:
    """CHEMGP_LIBRARY, else the copy that pip built, else a checkout's own build."""
    if chosen := os.environ.get("CHEMGP_LIBRARY"):
        return Path(chosen)
    package = Path(__file__).resolve().parent
    built = package.parent.parent / "target" / "release"
    for path in [*package.glob("_native*"), built / "libchemgp.so", built / "libchemgp.dylib", built / "chemgp.dll"]:
        if path.is_file():
            return path
    raise ImportError("the chemgp library is not built; run `pip install .` or set CHEMGP_LIBRARY to its path")


library = ctypes.CDLL(str(_locate()))
for _name, (_returns, _arguments) in FUNCTIONS.items():
    _function = getattr(library, _name)
    _function.restype, _function.argtypes = _returns, _arguments


def version() -> str:
    return str(library.chemgp_version().decode())


def _converted(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data
    if isinstance(argument, str):
        if "\0" in argument:
            raise InvalidArgumentError(f"{argument!r}: contains a NUL")
        return os.fsencode(argument)
    # ctypes would wrap such a number round without a word.
    if isinstance(argument, int) and not -(2**63) <= argument < 2**63:
        raise InvalidArgumentError(f"{argument}: does not fit in 64 bits")
    return argument


def call(name: str, *arguments: Any) -> None:
    """Calls a function that returns a status, and raises its error."""
    if status := getattr(library, name)(*map(_converted, arguments)):
        raise error_for(status, library.chemgp_last_error().decode(errors="replace"))


def reals(name: str, values: ArrayLike, size: int | None = None) -> Array:
    """A contiguous array of doubles. The C API trusts lengths that it is not given, so they are checked here."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    if size is not None and array.size != size:
        raise InvalidArgumentError(f"{name}: has {array.size} values, but {size} are expected")
    return array


def flags(name: str, values: ArrayLike, size: int | None = None) -> NDArray[np.int32]:
    array = reals(name, values, size)
    if not np.isin(array, (0, 1)).all():
        raise InvalidArgumentError(f"{name}: must be a mask of true and false, not indices")
    return array.astype(np.int32)


def rows(name: str, values: ArrayLike, width: int) -> Array:
    """A batch of geometries, one per row."""
    array = reals(name, values)
    if array.size % width or (array.ndim > 1 and array.size != len(array) * width):
        raise InvalidArgumentError(f"{name}: has shape {array.shape}, but each of its rows needs {width} values")
    return array.reshape(-1, width)
