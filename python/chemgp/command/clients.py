"""Shares force calls among i-PI clients, in one thread that never waits on any one of them."""

from __future__ import annotations

import selectors
import socket
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from ase import Atoms
from ase.calculators.calculator import CalculationFailed

from . import ipi
from .children import Child, Launch, Reaper
from .listener import Listener
from .outcomes import NoForces
from .placement import Placement
from .source import Outcome, Source

# In seconds: how often children are looked at; how long one may take to end; and to take in a geometry.
_POLL, _PATIENCE, _SENDING = 0.1, 2.0, 60.0
# So many deaths in a row with no call answered show that the fault is not in the geometry.
_HOPELESS = 3


@dataclass
class _Client:
    connection: socket.socket
    child: Child | None
    received: bytearray = field(default_factory=bytearray)
    task: int | None = None
    talk: Generator[int, bytes, ipi.Answer] | None = None
    wanted: int = 0
    has_geometry: bool = False
    since: float = 0.0


class Clients(Source):
    """Starts one of `launches` whenever work is waiting, or with none waits for up to `workers` clients."""

    def __init__(
        self,
        listener: Listener,
        launches: Sequence[Launch],
        workers: int,
        *,
        placement: Placement,
        on_connection: Callable[[socket.socket], None],
        adapt: Callable[[Launch, Atoms], Launch],
        connect_timeout: float,
        call_timeout: float | None,
    ) -> None:
        self.workers, self._listener, self._spare = workers, listener, deque(launches)
        self._is_started_here, self._placement, self._on_connection = bool(launches), placement, on_connection
        self._connect_timeout, self._call_timeout = connect_timeout, call_timeout
        self._adapt = adapt
        self._reaper = Reaper(listener.path)
        self._clients: list[_Client] = []
        # Clients start one at a time, so that each connection is known to be that child's.
        self._starting: Child | None = None
        self._awaited_since: float | None = None
        self._waiting: deque[int] = deque()
        self._deaths, self._has_answered = 0, False

    def compute(self, frames: Sequence[Atoms]) -> Iterator[tuple[int, Outcome]]:
        self._waiting = deque(range(len(frames)))
        while self._waiting or any(client.talk for client in self._clients):
            for client in list(self._clients):
                if self._waiting and client.talk is None:
                    client.task, client.since = self._waiting.popleft(), time.monotonic()
                    client.talk, client.wanted = self._talk(client, frames[client.task]), -1
                    yield from self._serve(client, is_readable=False)
            self._seek_client(frames)
            readable = self._readable()
            for client in [client for client in self._clients if client.talk]:
                yield from self._serve(client, client.connection in readable)
            if self._listener.socket in readable:
                self._accept()

    def _talk(self, client: _Client, atoms: Atoms) -> Generator[int, bytes, ipi.Answer]:
        client.has_geometry = False
        yield from ipi.make_ready(client.connection.sendall)
        client.has_geometry = True
        return (yield from ipi.ask_forces(client.connection.sendall, atoms, self._placement))

    def _readable(self) -> list[object]:
        with selectors.DefaultSelector() as selector:
            for client in self._clients:
                if client.talk:
                    selector.register(client.connection, selectors.EVENT_READ)
            if self._starting or not (self._is_started_here or len(self._clients) == self.workers):
                selector.register(self._listener.socket, selectors.EVENT_READ)
            return [key.fileobj for key, _ in selector.select(_POLL)] if selector.get_map() else []

    def _accept(self) -> None:
        connection = self._listener.accept()
        connection.settimeout(_SENDING)
        self._clients.append(_Client(connection, self._starting))
        self._starting = self._awaited_since = None
        self._on_connection(connection)

    def _seek_client(self, frames: Sequence[Atoms]) -> None:
        """Starts a client if work waits, and gives up on one that does not come."""
        if self._waiting and self._spare and not self._starting:
            self._starting = Child(self._adapt(self._spare.popleft(), frames[self._waiting[0]]), self._reaper)
        if not (self._starting or (self._waiting and not self._clients)):
            return
        if self._awaited_since is None:
            self._awaited_since = time.monotonic()
            if not self._is_started_here:
                print(f"chemgp: waiting for a client on {self._listener.address}", flush=True)
        # A launcher may end well and leave its client running, so only a failure ends the wait early.
        status = self._starting.status if self._starting else None
        is_late = time.monotonic() - self._awaited_since > self._connect_timeout
        is_gone = self._starting is not None and status is not None and (status != 0 or self._starting.is_gone)
        if not (is_gone or is_late) or self._listener.socket in self._readable():
            return
        address = self._listener.address
        cause = f"no client connected to {address} within {self._connect_timeout:g} s (--connect-timeout)."
        if is_gone:
            cause = f"the client ended with status {status} before it connected to {address}."
        raise NoForces(f"{cause} {self._starting.last_words()}" if self._starting else cause)

    def _serve(self, client: _Client, is_readable: bool) -> Iterator[tuple[int, Outcome]]:
        """Takes the call as far as the bytes that have come allow, and yields it if it has ended."""
        assert client.talk is not None and client.task is not None
        try:
            if is_readable:
                if not (data := client.connection.recv(2**20)):
                    raise ConnectionError
                client.received += data
            elif client.child and client.child.status:
                raise ConnectionError
            elif self._call_timeout and time.monotonic() - client.since > self._call_timeout:
                raise TimeoutError
            if client.wanted < 0:
                client.wanted = next(client.talk)
            while len(client.received) >= client.wanted:
                data, client.received = bytes(client.received[: client.wanted]), client.received[client.wanted :]
                client.wanted = client.talk.send(data)
        except StopIteration as end:
            client.talk, self._has_answered, self._deaths, self.trouble = None, True, 0, ""
            yield client.task, end.value
        except ipi.ProtocolError as error:
            self._dismiss(client, patience=0.2)
            raise NoForces(f"the client {error}. {client.child.last_words() if client.child else ''}") from None
        except OSError as error:
            yield from self._bury(client, is_late=isinstance(error, TimeoutError))

    def _bury(self, client: _Client, is_late: bool) -> Iterator[tuple[int, Outcome]]:
        assert client.task is not None
        status = self._dismiss(client, patience=0 if is_late else _PATIENCE)
        cause = "the client " + ("hung up" if status is None else f"ended with status {status}")
        if is_late:
            cause = "the client did not answer in time"
        self.trouble = f"{cause}. {client.child.last_words() if client.child else ''}".strip()
        self._deaths += not (self._has_answered and client.has_geometry)
        if self._deaths >= _HOPELESS:
            raise NoForces(
                f"no call was answered in {_HOPELESS} starts; check the client's input, and that it has the "
                f"geometry's atoms. The last time, {self.trouble}"
            )
        # One that ended between two calls says nothing of this geometry.
        if client.has_geometry:
            yield client.task, CalculationFailed(cause)
        else:
            self._waiting.appendleft(client.task)

    def _dismiss(self, client: _Client, patience: float) -> int | None:
        self._clients.remove(client)
        client.connection.close()
        if client.child is None:
            return None
        self._spare.appendleft(client.child.launch.original or client.child.launch)
        return client.child.end(patience)

    def start_afresh(self) -> None:
        for client in list(self._clients):
            with suppress(OSError):
                client.connection.sendall(ipi.message("EXIT"))
            self._dismiss(client, _PATIENCE)

    def close(self) -> None:
        with ExitStack() as steps:
            steps.callback(self._reaper.close)
            steps.callback(self._listener.close)
            if self._starting:
                steps.callback(self._starting.end, 0)
            for client in self._clients:
                with suppress(OSError):
                    client.connection.sendall(ipi.message("EXIT"))
                steps.callback(self._dismiss, client, 0 if client.talk else _PATIENCE)
