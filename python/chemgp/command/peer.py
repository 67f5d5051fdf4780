"""Which program is at the other end of a socket, whatever script has started it."""

from __future__ import annotations

import os
import socket
import struct
from pathlib import Path

from .children import Launch


def launch_of(connection: socket.socket) -> Launch | None:
    """Only Linux tells, and only of a UNIX socket."""
    if connection.family != getattr(socket, "AF_UNIX", None) or not hasattr(socket, "SO_PEERCRED"):
        return None
    try:
        process = Path(
            "/proc", str(struct.unpack("3i", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0])
        )
        words = os.fsdecode((process / "cmdline").read_bytes()).rstrip("\0").split("\0")
        directory, given = (process / "cwd").readlink(), (process / "fd" / "0").readlink()
    except OSError:
        return None
    return Launch(words, directory, Path(os.devnull), given if given.is_absolute() else None, is_running=True)
