"""Makes the source of forces that the command line asks for."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import socket
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..ase.conditions import digest
from . import espresso_cell
from .children import Launch
from .clients import Clients
from .inputs import check_client, code_of
from .listener import Listener
from .named import Named
from .outcomes import BadInput, warn
from .peer import launch_of
from .placement import Placement
from .pooled import Pooled
from .record import SystemRecord
from .source import Source
from .zero_forces import ZeroForceCheck

_OF_CLIENTS = ("socket", "port", "host", "run", "clients", "directory", "code", "connect_timeout", "call_timeout")
_SHELL_SIGN = re.compile(r"[|;&]+|\d?>.*|&>.*")
# In seconds. A client that the user starts may wait in a queue.
_TO_START, _TO_COME = 60.0, 600.0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_source(arguments: Namespace) -> None:
    given = [name for name in _OF_CLIENTS if getattr(arguments, name) is not None]
    if arguments.calculator is not None:
        if given := given + ["negate_stress"] * bool(arguments.negate_stress):
            raise BadInput(f"{_flag(given[0])}: is for an i-PI client, and cannot go with --calculator")
        return
    if arguments.set:
        raise BadInput("--set: is for a --calculator")
    if arguments.workers or arguments.scheduler is not None:
        raise BadInput("--workers, --scheduler: are for a --calculator; i-PI clients share the calls with --clients")
    if sys.platform == "win32" and (arguments.run is not None or not arguments.port):
        raise BadInput("on Windows, give --calculator, or --port and start the client yourself")
    if arguments.socket is not None and arguments.port:
        raise BadInput("--socket: cannot go with --port")
    if arguments.socket is None and not arguments.port and "{socket}" not in (arguments.run or ""):
        raise BadInput("no source of forces: give --socket NAME or --port N for a client, or --calculator NAME")
    if arguments.socket is not None and not re.fullmatch(r"[^/\s\0]{1,90}", arguments.socket):
        raise BadInput("--socket: must be the short name that the client's input has, without spaces or a folder")
    for name, needed in ("host", "port"), ("directory", "run"):
        if name in given and needed not in given:
            raise BadInput(f"{_flag(name)}: needs {_flag(needed)}")
    if "host" in given and not arguments.host:
        raise BadInput("--host: is empty")


def _words(command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise BadInput(f"--run: {error}") from None
    if not words:
        raise BadInput("--run: is empty")
    if signs := [
        word for word in words if _SHELL_SIGN.fullmatch(word) and re.search(rf"(?<!\S){re.escape(word)}", command)
    ]:
        raise BadInput(f"--run: no shell reads it, so {signs[0]} has no meaning; the client's output goes to its log")
    # As in a shell, the words before the program set its environment.
    return ["env", *words] if re.match(r"\w+=", words[0]) else words


def _launch(arguments: Namespace, values: dict[str, object], folder: Path) -> Launch:
    def filled(word: str) -> str:
        return re.sub(r"\{(\w+)\}", lambda mark: str(values.get(mark[1], mark[0])), word)

    words, standard_input = list(map(filled, _words(arguments.run))), None
    if re.fullmatch(r"<\S+", words[-1]) and arguments.run.rstrip().endswith(_words(arguments.run)[-1]):
        words[-1:] = ["<", words[-1][1:]]
    if words[-2:-1] == ["<"]:
        words, standard_input = words[:-2], Path(words[-1])
    if not words:
        raise BadInput("--run: names no program")
    directory = Path(filled(arguments.directory or "."))
    return Launch(words, directory, folder / f"client-{values['client']}.log", standard_input)


def _check_electrons_reach(arguments: Namespace, record: SystemRecord, code: str | None) -> None:
    """For a client whose input is not read."""
    for what, flags in ("charge", ["--charge"]), ("multiplicity", ["--multiplicity", "--spin"]):
        origin, value = record.origins.get(what), getattr(record, what)
        if not record.unread or origin is None or f"{{{what}}}" in (arguments.run or ""):
            continue
        advice = f"set it in the client's input, or pass it on by {{{what}}} in --run"
        if origin in flags:
            raise BadInput(f"{origin}: the protocol cannot send it; leave the flag out and {advice}")
        if code != "lammps" and (value if what == "charge" else value > record.lowest_multiplicity):
            warn(f"{origin} states {what} {value}, which the protocol cannot send; {advice}")


class _Recognition:
    """Checks the input of a known code, as soon as the command or the connection shows which code it is."""

    def __init__(self, arguments: Namespace, launch: Launch | None, record: SystemRecord) -> None:
        self._arguments, self._record, self.placement, self._is_checked = arguments, record, Placement(), False
        self.code = arguments.code or (code_of(launch.words) if launch else None)
        self._launch = launch
        self.on_fixed_basis: Callable[[], None] = lambda: None
        self._check(launch)

    def _check(self, launch: Launch | None) -> None:
        if self._record.has_variable_cell:
            self.placement.virial_sign = -1 if self._arguments.negate_stress else 1
        if self.code:
            self.placement.is_lammps = self.code == "lammps"
            self.placement.has_walls |= check_client(self.code, launch, self._record)

    def can_start_at_any_cell(self) -> bool:
        """And has a basis that may depend on it."""
        is_rewritable = self._launch is not None and espresso_cell.input_of(self._launch) is not None
        return (
            self._launch is not None
            and self.code not in ("lammps", "abinit")
            and (self.code != "pw.x" or is_rewritable)
        )

    def meet(self, connection: socket.socket) -> None:
        if self._is_checked:
            return
        self._is_checked, record = True, self._record
        if launch := launch_of(connection):
            before = record.charge, record.multiplicity or record.lowest_multiplicity
            self.code = self.code or code_of(launch.words)
            self._check(launch)
            if before != (record.charge, record.multiplicity or record.lowest_multiplicity):
                print(f"chemgp: the client has charge {record.charge} and multiplicity {record.multiplicity}")
                warn("thermochemistry takes the multiplicity from the geometry file, so state it there too")
        if record.has_variable_cell and self.code != "lammps" and not self.can_start_at_any_cell():
            self.on_fixed_basis()
            warn(
                "this client cannot be restarted at the last cell; put the result into its input, and run again from it"
            )
        if self._arguments.run is not None:
            _check_electrons_reach(self._arguments, record, self.code)
        if self.code != "nwchem" and record.atoms.cell.rank < 3:
            self.placement.fit(record.atoms)
            warn(
                f"the geometry has no cell, so the client gets a box of {self.placement.side:g} Å; --cell gives another"
            )


def _clients(arguments: Namespace, record: SystemRecord, folder: Path) -> Clients:
    name = None if arguments.port else arguments.socket or f"chemgp_{os.getpid()}"
    workers, record.unread = arguments.clients or 1, "the client's input"
    numbers = range(1, workers + 1) if arguments.run is not None else []

    def filled() -> list[Launch]:
        values = {"socket": name, "port": arguments.port, "charge": record.charge}
        values["multiplicity"] = record.multiplicity or record.lowest_multiplicity
        return [_launch(arguments, {**values, "client": number}, folder) for number in numbers]

    recognition = _Recognition(arguments, next(iter(filled()), None), record)
    record.settle()
    code, launches = recognition.code, filled()
    if arguments.run is None:
        _check_electrons_reach(arguments, record, code)
    inputs = launches[0].inputs() if launches else []
    if code not in (None, "lammps") and len(set(map(repr, ((x.words, x.directory) for x in launches)))) < len(launches):
        raise BadInput(
            f"--clients: copies of {code} would overwrite each other's files; add --directory 'run{{client}}'"
        )
    watched = inputs + launches[0].included() if launches else []
    contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in watched]
    clients = Clients(
        Listener(name, arguments.host, arguments.port),
        launches,
        workers,
        placement=recognition.placement,
        on_connection=recognition.meet,
        adapt=espresso_cell.for_cell if code == "pw.x" and record.has_variable_cell else lambda launch, _: launch,
        connect_timeout=arguments.connect_timeout or (_TO_START if launches else _TO_COME),
        call_timeout=arguments.call_timeout,
    )
    # A wrapper script can change unseen, so only a known code's input vouches.
    if code and inputs:
        clients.fingerprint = digest([arguments.run, contents, *["negated"] * bool(arguments.negate_stress)])
    clients.may_keep_basis = record.has_variable_cell and bool(launches) and recognition.can_start_at_any_cell()
    recognition.on_fixed_basis = partial(setattr, clients, "may_keep_basis", False)
    return clients


def open_source(arguments: Namespace, record: SystemRecord, folder: Path) -> Source:
    """`folder` takes the clients' logs."""
    if arguments.workers or arguments.scheduler is not None:
        return Pooled(arguments, record, folder)
    if arguments.calculator is not None:
        return Named(arguments.calculator, dict(arguments.set), record)
    return ZeroForceCheck(_clients(arguments, record, folder), record.atoms)
