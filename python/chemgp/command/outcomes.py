"""The ways in which the command ends, and its warnings."""

import sys
from enum import IntEnum


class Exit(IntEnum):
    CONVERGED = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    NO_FORCES = 3


class BadInput(Exception):
    """The user's arguments or files; the message names the cause."""


class NoForces(Exception):
    """The source of forces cannot work at any geometry."""


class Signalled(BaseException):
    """Like KeyboardInterrupt, no calculator should take this for its own failure."""

    def __init__(self, number: int) -> None:
        self.number = number


def warn(message: str) -> None:
    print(f"chemgp: warning: {message}", file=sys.stderr)
