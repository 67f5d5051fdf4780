"""Makes the source of forces that the command line asks for."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from ase import Atoms

from ..ase.conditions import digest
from .children import Launch
from .clients import Clients
from .inputs import check_client, code_of
from .listener import Listener
from .named import Named
from .outcomes import BadInput
from .source import Source

_OF_CLIENTS = ("socket", "port", "host", "run", "clients", "directory", "code", "connect_timeout", "call_timeout")
_SHELL_SIGN = re.compile(r"[|;&]+|\d?>.*|&>.*")
# In seconds. A client that the user starts may wait in a queue.
_TO_START, _TO_COME = 60.0, 600.0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_source(arguments: Namespace) -> None:
    given = [name for name in _OF_CLIENTS if getattr(arguments, name) is not None]
    if arguments.calculator is not None:
        if given:
            raise BadInput(f"{_flag(given[0])}: is for an i-PI client, and cannot go with --calculator")
        return
    if arguments.set:
        raise BadInput("--set: is for a --calculator")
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
    for name in "charge", "multiplicity", "spin":
        mark = "{charge}" if name == "charge" else "{multiplicity}"
        if getattr(arguments, name) is not None and mark not in (arguments.run or ""):
            raise BadInput(
                f"--{name}: the protocol cannot send it; set it in the client's input, or put {mark} in --run"
            )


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


def _clients(arguments: Namespace, atoms: Atoms, folder: Path) -> Clients:
    name = None if arguments.port else arguments.socket or f"chemgp_{os.getpid()}"
    charge, workers = atoms.info.get("charge", 0), arguments.clients or 1
    multiplicity = atoms.info.get("multiplicity", 1 + (int(atoms.numbers.sum()) - charge) % 2)
    if (charge or multiplicity > 2) and not re.search(r"\{(charge|multiplicity)\}", arguments.run or ""):
        cause = f"the geometry states charge {charge} and multiplicity {multiplicity}, which the protocol cannot send"
        print(f"chemgp: warning: {cause}; the client's own input must have them", file=sys.stderr)
    values = {"socket": name, "port": arguments.port, "charge": charge, "multiplicity": multiplicity}
    numbers = range(1, workers + 1) if arguments.run is not None else []
    launches = [_launch(arguments, {**values, "client": number}, folder) for number in numbers]
    inputs = launches[0].inputs() if launches else []
    code = arguments.code or (code_of(launches[0].words) if launches else None)
    if code:
        check_client(code, inputs, atoms)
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
        is_triangular=code == "lammps",
        connect_timeout=arguments.connect_timeout or (_TO_START if launches else _TO_COME),
        call_timeout=arguments.call_timeout,
    )
    # A wrapper script can change unseen, so only a known code's input vouches.
    if code and inputs:
        clients.fingerprint = digest([arguments.run, contents])
    return clients


def open_source(arguments: Namespace, atoms: Atoms, folder: Path) -> Source:
    """`folder` takes the clients' logs."""
    if arguments.calculator is not None:
        return Named(arguments.calculator, dict(arguments.set), atoms)
    return _clients(arguments, atoms, folder)
