"""How a job can end, in the numbers that eOn's server reads."""

from __future__ import annotations

from enum import IntEnum


class Refusal(Exception):
    """The job cannot be run as it is given."""


class SearchStatus(IntEnum):
    """Of a saddle search or a process search."""

    GOOD = 0
    HIGH_ENERGY = 3
    MAX_ITERATIONS = 5
    NOT_CONNECTED = 6
    BAD_PREFACTOR = 7
    HIGH_BARRIER = 8
    MINIMA_NOT_CONVERGED = 9
    FAILED_PREFACTOR = 10
    POTENTIAL_FAILED = 11
    NONLOCAL_ABORT = 13
    NEGATIVE_BARRIER = 14
    NO_NEGATIVE_MODE = 16
    OPTIMIZER_ERROR = 19


class MinimisationStatus(IntEnum):
    """The server takes an end for a minimum unless its status is 1, whatever else went wrong."""

    GOOD = 0
    MAX_ITERATIONS = 1
