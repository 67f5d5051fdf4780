"""Gaussian-process surrogates for saddle searches. `chemgp.ase` has the ASE optimisers."""

from ._library import version
from .errors import (
    BusyError,
    CancelledError,
    CheckpointError,
    ChemGPError,
    EvaluationFailed,
    FileError,
    InconsistentDataError,
    InvalidArgumentError,
    MemoryLimitError,
    NotConvergedError,
    NumericalError,
    UnknownNameError,
    WrongStateError,
)
from .model import Model, Prediction
from .proxy import Proxy
from .search import Rate, Search
from .thermo import Thermochemistry, eckart_factor, eyring_rate, thermochemistry, wigner_factor

__version__ = version()
__all__ = [
    "BusyError",
    "CancelledError",
    "CheckpointError",
    "ChemGPError",
    "EvaluationFailed",
    "FileError",
    "InconsistentDataError",
    "InvalidArgumentError",
    "MemoryLimitError",
    "Model",
    "NotConvergedError",
    "NumericalError",
    "Prediction",
    "Proxy",
    "Rate",
    "Search",
    "Thermochemistry",
    "UnknownNameError",
    "WrongStateError",
    "eckart_factor",
    "eyring_rate",
    "thermochemistry",
    "wigner_factor",
]
