"""The socket that clients connect to."""

from __future__ import annotations

import errno
import os
import socket
import stat
from contextlib import suppress

from .outcomes import BadInput

LOOPBACK = "127.0.0.1"
# The clients' own, fixed in their source.
_UNIX_PREFIX = "/tmp/ipi_"


def _is_dead_socket(path: str) -> bool:
    """A datagram cannot reach a stream's server, which would take a true connection for its client."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return stat.S_ISSOCK(os.lstat(path).st_mode) and probe.connect_ex(path) == errno.ECONNREFUSED


class Listener:
    def __init__(self, name: str | None, host: str | None, port: int | None) -> None:
        self.path = None if name is None else _UNIX_PREFIX + name
        self.address = self.path or f"{host or LOOPBACK}:{port}"
        try:
            self.socket = self._bind(self.path) if self.path else _serve(host or LOOPBACK, port or 0)
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "is in use by another program; choose another" if is_taken else error.strerror or error
            raise BadInput(f"{'--socket' if self.path else '--port'}: {self.address}: {cause}") from None

    @staticmethod
    def _bind(path: str) -> socket.socket:
        with suppress(FileNotFoundError):
            if _is_dead_socket(path):
                os.unlink(path)
        server = socket.socket(socket.AF_UNIX)
        try:
            server.bind(path)
        except OSError:
            server.close()
            raise
        os.chmod(path, 0o600)
        server.listen()
        return server

    def accept(self) -> socket.socket:
        connection = self.socket.accept()[0]
        if self.path is None:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def close(self) -> None:
        self.socket.close()
        with suppress(FileNotFoundError):
            if self.path and _is_dead_socket(self.path):
                os.unlink(self.path)


def _serve(host: str, port: int) -> socket.socket:
    return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
