"""A lock on an open file, which ends with the file or the process."""

from __future__ import annotations

import sys
from typing import IO


def lock(file: IO[str]) -> None:
    """Raises BlockingIOError if another process holds it."""
    if sys.platform == "win32":
        import msvcrt

        try:
            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError(*error.args) from None
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
